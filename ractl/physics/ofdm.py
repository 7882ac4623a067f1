"""The channel by subcarrier, as in the paper's Appendix E. L counts subcarriers."""

from dataclasses import dataclass

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.errors import InputError
from ractl.physics.antenna import Antenna
from ractl.physics.paths import PathSet, path_fields
from ractl.physics.units import SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class Band:
    subcarrier_count: int
    bandwidth_hz: float
    cyclic_prefix: int = 0
    """In samples."""

    @property
    def spacing_hz(self) -> float:
        return self.bandwidth_hz / self.subcarrier_count

    @property
    def offsets_hz(self) -> Floats:
        """(L,) above the carrier, where subcarrier 0 lies."""
        return self.spacing_hz * np.arange(self.subcarrier_count, dtype=float)

    @property
    def symbol_samples(self) -> int:
        return self.subcarrier_count + self.cyclic_prefix


@dataclass(frozen=True, eq=False)
class Spectra:
    """All of a wideband channel that does not depend on the pointing."""

    across: Complexes
    """(L, N, P): each path at each element, relative to the origin. Beam squint is in here."""
    gains: Complexes
    """(L, P, K) at the origin."""

    @classmethod
    def of(cls, paths: PathSet, band: Band) -> "Spectra":
        if paths.delays_s is None:
            raise InputError("a wideband channel needs the paths' delays, and these have none")
        waves = paths.wavefronts
        turning = -2j * np.pi * band.offsets_hz[:, None, None]
        return cls(
            waves.phasors * np.exp(turning * (waves.extra_lengths_m / SPEED_OF_LIGHT_M_S)),
            paths.gains * np.exp(turning * paths.delays_s),
        )

    def channel(self, fields: Floats | Complexes) -> Complexes:
        """h (N, K, L), from what each element hears of each path (N, P)."""
        return np.moveaxis((fields * self.across) @ self.gains, 0, -1)


def channel_in_band(
    paths: PathSet, antenna: Antenna, frames: Floats, band: Band | None
) -> Complexes:
    """h (N, K, L) for elements in these frames (N, 3, 3); without a band, h (N, K)."""
    fields = path_fields(paths, antenna, frames)
    if band is None:
        return np.asarray((fields * paths.wavefronts.phasors) @ paths.gains)
    return Spectra.of(paths, band).channel(fields)
