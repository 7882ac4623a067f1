"""Planning again and again while users move, from the pose that the array already has."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ractl.arrays import Floats
from ractl.physics.geometry import from_angles
from ractl.planning import drift
from ractl.planning.methods import load_method, solve
from ractl.planning.plan import Plan
from ractl.planning.problem import Problem

# An element that swings from one user to another serves neither on the way. A plan must gain this
# much more for each radian that the elements turn on average.
_PRICE_DB_PER_RAD = 1.0
_SWING_RAD = 0.2


def pursue(problem: Problem, name: str, now_s: Callable[[], float]) -> Plan:
    """Like `solve`. Methods that cannot plan for an average are given the direct paths alone."""
    direct = drift.without_echoes(problem)
    if name not in ("auto", "fast"):
        return solve(direct, name, now_s)
    started_s = now_s()
    plan = solve(problem, name, now_s)
    if problem.start is None or not problem.drifting or problem.expired():
        return plan
    near, dealt = boresights(plan), load_method(name)(direct).boresights
    if np.linalg.norm(dealt - near, axis=1).max() > _SWING_RAD:
        bold = solve(replace(problem, start=dealt, min_gain_db=0.0), name, now_s)
        near_db, bold_db = drift.expected_min_sinrs_db(problem, near, boresights(bold))
        turn_rad = np.linalg.norm(boresights(bold) - near, axis=1).mean()
        if bold_db - near_db >= problem.min_gain_db + _PRICE_DB_PER_RAD * turn_rad:
            plan = bold
    return replace(plan, solve_s=now_s() - started_s)


def boresights(plan: Plan) -> Floats:
    return from_angles(*np.radians([plan.zenith_deg, plan.azimuth_deg]))
