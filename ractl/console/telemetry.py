"""What has been heard, estimated and commanded, kept for the page."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.control import compute, events
from ractl.control.constraints import as_received
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import are_magnitudes, as_matrix
from ractl.formats.rig import Rig
from ractl.physics.units import to_db
from ractl.planning.plan import Plan
from ractl.planning.powers import PowerPlan

HISTORY_S = 60
_LEAST_SPACING_S = 0.08

Kind = Literal["listening", "probing", "cycle"]


@dataclass(frozen=True, eq=False)
class Sample:
    number: int
    time_s: float
    """On the monotonic clock."""
    kind: Kind
    levels_db: Floats
    """(K,) of the telemetry's `quantity`."""
    predicted_db: float | None
    """The least of them."""
    sum_rate_bps_hz: float | None
    """On a wideband rig."""


class Telemetry:
    """One job writes it at a time. Others may read, since each field is replaced whole."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.samples: deque[Sample] = deque(maxlen=round(HISTORY_S / _LEAST_SPACING_S))
        self.quantity = "SINR"
        """Or "SNR", where users share no subcarrier, or the radio gives no phase."""
        self.radio_trouble: str | None = None
        self.estimate: Estimate | None = None
        self.plan: Plan | None = None
        self.cycle: int | None = None
        self.is_tracking = False
        self.target_deg: tuple[Floats, Floats] | None = None
        """Each element's zenith and azimuth."""

    @property
    def user_count(self) -> int | None:
        return len(self.samples[-1].levels_db) if self.samples else None

    def take(self, event: events.Event) -> None:
        self.cycle = event.cycle
        if isinstance(event, events.Sounded):
            self.hear(
                as_matrix(event.soundings), "cycle" if event.purpose == "cycle" else "probing"
            )
        elif isinstance(event, events.Estimated):
            self.estimate, self.is_tracking = event.estimate, event.tracking
        elif isinstance(event, events.Planned):
            self.plan = event.plan
        elif isinstance(event, events.Commanded):
            self.target_deg = event.zenith_deg, event.azimuth_deg

    def hear(self, h: Complexes, kind: Kind) -> None:
        self.radio_trouble, now_s = None, time.monotonic()
        last = self.samples[-1] if self.samples else None
        if last and last.kind == kind and now_s < last.time_s + _LEAST_SPACING_S:
            return
        rig, plan = self._rig, self.plan if kind == "cycle" else None
        has_phase = not are_magnitudes(h)
        levels_db, rates = _scores(rig, as_received(rig, h), plan, has_phase)
        self.quantity = "SINR" if has_phase and not rig.band else "SNR"
        self.samples.append(
            Sample(
                last.number + 1 if last else 0,
                now_s,
                kind,
                levels_db,
                _predicted_db(plan) if plan else None,
                None if rates is None else float(rates.sum()),
            )
        )


def _scores(
    rig: Rig, h: Complexes, plan: Plan | None, has_phase: bool
) -> tuple[Floats, Floats | None]:
    """With the plan's receiver, or else the best one. Only a wideband rig has rates."""
    transmit_snr = rig.transmit_snr(h.shape[1])
    if rig.band and plan:
        return compute.scores(rig, h, plan)
    if rig.band:
        sharing = compute.sharing(rig)
        snrs = sharing.snrs(h, transmit_snr)
        allocation = sharing.allocate(snrs)
        return to_db(allocation.effective_snrs(snrs)), sharing.rates(allocation, snrs)
    if not has_phase:
        return to_db(transmit_snr * np.sum(np.abs(h) ** 2, axis=0)), None
    return compute.sinr_db(rig, h, plan.receiver if plan else "mmse"), None


def _predicted_db(plan: Plan) -> float:
    return float(plan.snr_db.min()) if isinstance(plan, PowerPlan) else plan.min_sinr_db
