"""Deals the elements out among the users, then climbs from the best few deals.

Given a start it keeps to that, but for elements that would do better to serve another user. That
is far cheaper, and moves few of them far.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ractl.arrays import Floats
from ractl.planning import drift
from ractl.planning.climber import Climber
from ractl.planning.hearing import Hearing, hearing, mmse_reception
from ractl.planning.kernels.sphere import project
from ractl.planning.problem import Pointing, Problem
from ractl.planning.starts import deals, redeals

_SWEEPS_TIMES_USERS = 96
_LEAST_SWEEPS = 10
# With few elements, where users interfere, a deal says less about the peak above it.
_CLIMBS_TIMES_ELEMENTS = 64
_LEAST_CLIMBS = 4
_WARM_SWEEPS = 4
_TOLERANCE = 2e-3
_WARM_TOLERANCE = 5e-3


def point(problem: Problem) -> Pointing:
    hear = hearing(problem)
    if problem.drifting:
        drawn = drift.draws(problem, drift.PLANNING_DRAWS)
        climber = Climber(drawn, hearing(drawn), drift.PLANNING_DRAWS)
    else:
        climber = Climber(problem, hear)
    for start in _starts(problem, hear):
        climber.climb(start, _TOLERANCE if problem.start is None else _WARM_TOLERANCE)
        if problem.expired():
            break
    earlier = () if problem.drifting else climber.earlier()
    return Pointing(climber.boresights, earlier, mmse_reception(problem, hear, climber.boresights))


def _starts(problem: Problem, hear: Hearing) -> Iterator[Floats]:
    if problem.start is not None:
        start = np.array(problem.start, dtype=float, order="C")
        project(problem.regions, start)
        if not problem.drifting:
            yield next(redeals(problem, hear, start, _WARM_SWEEPS))
        yield start
        return
    if problem.drifting:
        problem = drift.without_echoes(problem)
        hear = hearing(problem)
    sweeps = max(_LEAST_SWEEPS, _SWEEPS_TIMES_USERS // problem.paths.user_count)
    climbs = max(_LEAST_CLIMBS, _CLIMBS_TIMES_ELEMENTS // problem.element_count)
    yield from islice(deals(problem, hear, sweeps), climbs)
