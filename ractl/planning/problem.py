"""What every planner is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.antenna import Antenna
from ractl.physics.paths import PathSet, channel


@dataclass(frozen=True)
class Problem:
    """The paper's (P1): point each element within its cone to raise the least SINR."""

    paths: PathSet
    antenna: Antenna
    transmit_snr: Floats
    """(K,)"""
    max_zenith: Floats
    """(N,)"""
    seed: int = 0

    @property
    def element_count(self) -> int:
        return len(self.max_zenith)

    def scaled_channel(self, boresights: Floats) -> Complexes:
        return channel(self.paths, self.antenna, boresights) * np.sqrt(self.transmit_snr)


@dataclass(frozen=True)
class Pointing:
    boresights: Floats
    """(N, 3)"""
    earlier_min_sinrs: tuple[float, ...] = ()
    """An iterative method's objective at each iterate before this one."""


Planner = Callable[[Problem], Pointing]
