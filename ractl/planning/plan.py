"""A pointing together with what it achieves."""

from dataclasses import dataclass

import numpy as np

from ractl.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Where to point N elements, and what K users then get with the method's own receiver."""

    method: str
    """The method that ran; never "auto"."""
    receiver: str
    """"mrc", "mmse" or "zf"."""
    zenith_deg: Floats
    azimuth_deg: Floats
    beamformers: Complexes
    """(N, K) of unit norm: user k's signal is `beamformers[:, k].conj() @ received`."""
    sinr_db: Floats
    rate_bps_hz: Floats
    history_db: Floats
    """The least SINR at the start and after each iteration; one value for a one-shot method."""
    solve_s: float
    bound_db: float | None = None
    """From `best`: no pointing gives a higher least SINR on this channel."""
    bound_proven: bool = False
    """False if `bound_db` is only an estimate."""

    @property
    def min_sinr_db(self) -> float:
        return float(np.min(self.sinr_db))
