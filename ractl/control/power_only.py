"""What a cycle of the loop can say when the radio gives no phase."""

from typing import Any

import numpy as np

from ractl.arrays import Floats
from ractl.control.loop import Cycle
from ractl.estimation.soundings import as_matrix
from ractl.planning.powers import PowerPlan


def snrs_db(cycle: Cycle, plan: PowerPlan) -> tuple[Floats, Floats]:
    """Each user's SNR in the cycle's first sounding, and in its last."""
    rows = cycle.soundings
    first, last = (rows[rows.pose == pose] for pose in (rows.pose[0], rows.pose[-1]))
    return plan.snr_db_on(as_matrix(first)), plan.snr_db_on(as_matrix(last))


def with_powers(summary: dict[str, Any], cycle: Cycle, plan: PowerPlan) -> dict[str, Any]:
    """A cycle's summary with the SNRs, and with None for each SINR that cannot be known."""
    unknown = {
        key: np.full(np.shape(value), None).tolist()
        for key, value in summary.items()
        if key.endswith("sinr_db") and np.isnan(value).any()
    }
    known = {"predicted_snr_db": plan.snr_db, "measured_snr_db": snrs_db(cycle, plan)[1]}
    return summary | unknown | {key: value.tolist() for key, value in known.items()}
