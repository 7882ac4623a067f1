"""Cycles and plans as plain records, and the one figure that each kind of plan raises."""

from typing import Any, NamedTuple

import numpy as np

from ractl.control.loop import Cycle
from ractl.control.power_only import snrs_db, with_powers
from ractl.planning.plan import Plan
from ractl.planning.powers import PowerPlan
from ractl.planning.wideband.plan import WidebandPlan


class Aim(NamedTuple):
    name: str
    unit: str
    predicted: float


def aim_of(plan: Plan) -> Aim:
    if isinstance(plan, WidebandPlan):
        return Aim("sum rate", "bit/s/Hz", plan.sum_rate_bps_hz)
    if isinstance(plan, PowerPlan):
        return Aim("least SNR", "dB", float(plan.snr_db.min()))
    return Aim("least SINR", "dB", plan.min_sinr_db)


def measured_aim(cycle: Cycle) -> float:
    if isinstance(cycle.plan, WidebandPlan):
        return float(cycle.measured_rate_bps_hz.sum())
    if isinstance(cycle.plan, PowerPlan):
        return float(snrs_db(cycle, cycle.plan)[1].min())
    return cycle.measured_min_sinr_db


def recorded_aim(summary: dict[str, Any], kind: str) -> float:
    """The same from a cycle's summary, NaN if unknown; `kind` is "predicted" or "measured"."""
    keys = (f"{kind}_sum_rate_bps_hz", f"{kind}_snr_db")
    key = next((key for key in keys if key in summary), f"{kind}_sinr_db")
    return float(np.array(summary[key], dtype=float).min())


def cycle_summary(cycle: Cycle) -> dict[str, Any]:
    summary = {
        "cycle": cycle.number,
        "time_s": cycle.time_s,
        "method": cycle.plan.method,
        "zenith_deg": cycle.zenith_deg.tolist(),
        "azimuth_deg": cycle.azimuth_deg.tolist(),
        "predicted_min_sinr_db": cycle.predicted_min_sinr_db,
        "measured_min_sinr_db": cycle.measured_min_sinr_db,
        "predicted_sinr_db": cycle.plan.sinr_db.tolist(),
        "measured_sinr_db": cycle.measured_sinr_db.tolist(),
        "start_sinr_db": cycle.start_sinr_db.tolist(),
        "probed": cycle.probed,
        "tracking": cycle.tracking,
        "moved": cycle.moved,
        "kept_best": cycle.kept_best,
        "path_count": len(cycle.estimate.paths),
        "residual_db": cycle.estimate.residual_db.tolist(),
    }
    if isinstance(cycle.plan, WidebandPlan):
        summary |= allocation_summary(cycle.plan) | {
            "predicted_sum_rate_bps_hz": cycle.plan.sum_rate_bps_hz,
            "measured_sum_rate_bps_hz": float(cycle.measured_rate_bps_hz.sum()),
            "measured_rate_bps_hz": cycle.measured_rate_bps_hz.tolist(),
            "start_sum_rate_bps_hz": float(cycle.start_rate_bps_hz.sum()),
        }
    return with_powers(summary, cycle, cycle.plan) if isinstance(cycle.plan, PowerPlan) else summary


def allocation_summary(plan: WidebandPlan) -> dict[str, Any]:
    return {
        "allocation": plan.allocation.owners.tolist(),
        "power_share": plan.allocation.power_shares.tolist(),
    }
