"""The one channel type: a true scene and an estimate are both a set of paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.antenna import Antenna
from ractl.physics.wavefronts import Wavefronts, wavefronts


@dataclass(frozen=True, eq=False)
class PathSet:
    """P paths from K users to the array. Turning an antenna changes none of it."""

    positions_m: Floats
    """(N, 3) the elements."""
    wavelength_m: float
    directions: Floats
    """(P, 3) unit vectors from the origin towards the point where each path last starts."""
    ranges_m: Floats
    """(P,) the distance to that point; infinite for a plane wave."""
    gains: Complexes
    """(P, K) each user's channel through each path to an isotropic element at the origin."""
    delays_s: Floats | None = None
    """(P, K) from the user to the origin; None where unknown, as in a narrowband estimate."""
    polarisations: Complexes | None = None
    """(P, 3) the unit electric field of each wave; None where polarisation is not modelled."""
    chain_gains: Complexes | None = None
    """(N,) what each receive chain multiplies by, if a fit found that the chains differ."""
    phase_centre_m: float | None = None
    """In front of each pivot, if a fit found it there. It then stands in for the antenna's own."""
    has_phase: bool = True
    """False if fitted to magnitudes alone: then only the magnitudes of its channel hold."""

    def __len__(self) -> int:
        return len(self.gains)

    @property
    def user_count(self) -> int:
        return int(self.gains.shape[1])

    @cached_property
    def wavefronts(self) -> Wavefronts:
        """Their phasors include the chains' gains."""
        waves = wavefronts(self.positions_m, self.wavelength_m, self.directions, 1 / self.ranges_m)
        if self.chain_gains is None:
            return waves
        return replace(waves, phasors=waves.phasors * self.chain_gains[:, None])

    def as_fitted(self, antenna: Antenna) -> Antenna:
        """The antenna with the phase centre that goes with these paths."""
        if self.phase_centre_m is None:
            return antenna
        return replace(antenna, phase_centre=2 * np.pi * self.phase_centre_m / self.wavelength_m)


def path_fields(paths: PathSet, antenna: Antenna, frames: Floats) -> Floats | Complexes:
    """(..., N, P): what elements in these frames (..., N, 3, 3) hear of each path."""
    return paths.as_fitted(antenna).field(frames, paths.wavefronts.directions, paths.polarisations)


def channel(paths: PathSet, antenna: Antenna, boresights: Floats) -> Complexes:
    """h (N, K), received over sent amplitude, with the elements pointing at `boresights`."""
    fields = path_fields(paths, antenna, antenna.orient(boresights))
    return (fields * paths.wavefronts.phasors) @ paths.gains


def channel_gradient(paths: PathSet, antenna: Antenna, boresights: Floats) -> Complexes:
    """(N, 3, K): the derivative of each row of h in that element's own boresight."""
    waves, frames = paths.wavefronts, antenna.orient(boresights)
    slopes = paths.as_fitted(antenna).boresight_gradient(
        frames, waves.directions, paths.polarisations
    )
    return (slopes * waves.phasors[..., None]).mT @ paths.gains
