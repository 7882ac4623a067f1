"""Planning on a channel whose phases are unknown, so that no receiver's interference is known.

What is known is each user's SNR were it alone, with all elements combined. The plan raises the
least of those.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.geometry import from_angles
from ractl.physics.units import to_db
from ractl.planning.plan import Plan
from ractl.planning.problem import Problem

# Users this faint hardly interfere, so a method that raises their least SINR raises the least SNR.
_FAINT_SNR = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerPlan(Plan):
    """The beamformers are NaN; with several users, so are the SINRs and the rates."""

    snr_db: Floats
    transmit_snr: Floats = field(repr=False)
    """(N, K), and zero for an element that is left out."""

    def snr_db_on(self, h: Complexes) -> Floats:
        return to_db(np.sum(np.abs(h) ** 2 * self.transmit_snr, axis=0))


def known_sinr_db(snr_db: Floats) -> Floats:
    return snr_db if len(snr_db) == 1 else np.full_like(snr_db, np.nan)


def solve_powers(problem: Problem, solve: Callable[[Problem], Plan]) -> PowerPlan:
    def snrs(boresights: Floats) -> Floats:
        return np.asarray(np.sum(np.abs(problem.scaled_channel(boresights)) ** 2, axis=0))

    paths, is_alone = problem.paths, problem.paths.user_count == 1
    facing = [problem.nearest(each) for each in paths.wavefronts.directions.swapaxes(0, 1)]
    loudest = max(snrs(each).max() for each in facing)
    faintness = 1.0 if is_alone or loudest == 0 else _FAINT_SNR / loudest
    as_if_known = replace(paths, has_phase=True)
    plan = solve(replace(problem, paths=as_if_known, transmit_snr=faintness * problem.transmit_snr))
    reached = snrs(from_angles(*np.radians([plan.zenith_deg, plan.azimuth_deg])))
    transmit_snr = np.tile(problem.transmit_snr, (problem.element_count, 1))
    transmit_snr[list(problem.left_out)] = 0
    plan = replace(plan, receiver="mrc", beamformers=np.full_like(plan.beamformers, np.nan))
    if not is_alone:
        unknown = np.full(len(reached), np.nan)
        plan = replace(plan, sinr_db=unknown, rate_bps_hz=unknown, bound_db=None)
        plan = replace(plan, history_db=np.full_like(plan.history_db, np.nan), bound_proven=False)
    return PowerPlan(**vars(plan), snr_db=to_db(reached), transmit_snr=transmit_snr)
