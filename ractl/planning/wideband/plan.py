"""A pointing and an allocation, with what they achieve."""

from dataclasses import dataclass

from ractl.arrays import Floats
from ractl.planning.plan import Plan
from ractl.planning.wideband.allocation import Allocation


@dataclass(frozen=True, eq=False, kw_only=True)
class WidebandPlan(Plan):
    """Here `sinr_db` is each user's effective SNR over its own subcarriers.

    `beamformers` is (N, L), a column a subcarrier, and `history_db` holds only the final value.
    """

    allocation: Allocation
    history_bps_hz: Floats
    """The sum rate that the method saw at the start and after each iteration."""

    @property
    def sum_rate_bps_hz(self) -> float:
        return float(self.rate_bps_hz.sum())
