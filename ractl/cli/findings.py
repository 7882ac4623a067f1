"""Tells what a fit found out about the bench, and what it could not know."""

import numpy as np

from ractl.arrays import Ints
from ractl.cli.output import note
from ractl.estimation.estimator import Estimate
from ractl.physics.units import to_db
from ractl.planning.plan import Plan
from ractl.planning.powers import PowerPlan


def note_findings(fitted: Estimate) -> None:
    paths = fitted.paths
    if not paths.has_phase:
        note(
            "note: the soundings have no usable phase, so each user gets one path, from how its "
            "power changes as the elements turn; echoes and interference cannot be known"
        )
    elif not fitted.is_coherent:
        note("note: the users' phases differ from pose to pose, and were fitted")
    if paths.chain_gains is not None:
        spread_db = np.ptp(to_db(np.abs(paths.chain_gains) ** 2))
        note(
            f"note: the receive chains seem unequal (gains span {spread_db:.1f} dB) and were "
            "fitted, which makes directions less sure; `ractl calibrate radio` measures them"
        )
    if paths.phase_centre_m is not None:
        note(f"note: the soundings suggest array.phase_centre_m = {paths.phase_centre_m:.3g}")
    if fitted.channels is not None:
        note(
            f"warning: cables seem swapped, and were fitted so: {crossed_cables(fitted.channels)}; "
            "`ractl calibrate radio` makes sure"
        )


def note_unknown_figures(plan: Plan) -> None:
    if isinstance(plan, PowerPlan) and len(plan.snr_db) > 1:
        note(
            "note: without phase, SINR, rates and beamformers cannot be known; the plan raises the "
            "least SNR, which is what each user would have alone"
        )


def crossed_cables(channels: Ints) -> str:
    crossed = np.flatnonzero(channels != np.arange(len(channels)))
    return ", ".join(f"element {element} is on channel {channels[element]}" for element in crossed)
