"""The one channel type: a true scene and an estimate are both a set of paths."""

from dataclasses import dataclass
from functools import cached_property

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

    def __len__(self) -> int:
        return len(self.gains)

    @property
    def user_count(self) -> int:
        return int(self.gains.shape[1])

    @cached_property
    def wavefronts(self) -> Wavefronts:
        return wavefronts(self.positions_m, self.wavelength_m, self.directions, 1 / self.ranges_m)


def channel(paths: PathSet, antenna: Antenna, boresights: Floats) -> Complexes:
    """h (N, K), received over sent amplitude, with the elements pointing at `boresights`."""
    waves = paths.wavefronts
    field = antenna.field(antenna.orient(boresights), waves.directions)
    return (field * waves.phasors) @ paths.gains


def channel_gradient(paths: PathSet, antenna: Antenna, boresights: Floats) -> Complexes:
    """(N, 3, K): the derivative of each row of h in that element's own boresight."""
    waves = paths.wavefronts
    slopes = antenna.boresight_gradient(antenna.orient(boresights), waves.directions)
    return (slopes * waves.phasors[..., None]).mT @ paths.gains
