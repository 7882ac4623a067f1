"""Deals the elements out among the users, then climbs from the best few deals.

Given a start, it only climbs from there, which is far cheaper and moves the elements least.
"""

from itertools import islice

import numpy as np

from ractl.planning import drift
from ractl.planning.climber import Climber
from ractl.planning.hearing import hearing, scaled_channel
from ractl.planning.problem import Pointing, Problem
from ractl.planning.starts import deals

_SWEEPS_TIMES_USERS = 96
_LEAST_SWEEPS = 10
_CLIMBS = 4
_TOLERANCE = 2e-3
# Below this log SINR a user is behind every element, and there is no slope to climb.
_UNHEARD = -100.0


def point(problem: Problem) -> Pointing:
    hear = hearing(problem)
    if problem.drifting:
        drawn = drift.draws(problem, drift.PLANNING_DRAWS)
        climber = Climber(drawn, hearing(drawn), drift.PLANNING_DRAWS)
    else:
        climber = Climber(problem, hear)
    if problem.start is not None:
        climber.climb(problem.first_pose(), _TOLERANCE)
    if climber.peak < _UNHEARD:
        sweeps = max(_LEAST_SWEEPS, _SWEEPS_TIMES_USERS // problem.paths.user_count)
        for start in islice(deals(drift.without_echoes(problem), sweeps), _CLIMBS):
            climber.climb(start, _TOLERANCE)
            if problem.expired():
                break
    earlier = () if problem.drifting else tuple(np.exp(climber.history[:-1]))
    return Pointing(climber.boresights, earlier, scaled_channel(problem, hear, climber.boresights))
