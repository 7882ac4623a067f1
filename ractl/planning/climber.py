"""Climbs from a pointing to the nearest peak of the least MMSE SINR.

Each step linearises the K log SINRs and raises the least of them, less a quadratic price on each
element's turn. Its dual is a problem in K weights, so a step's cost is linear in N.
"""

import math

import numpy as np

from ractl.arrays import Floats
from ractl.planning.hearing import Hearing
from ractl.planning.kernels.ascent import free_turns, linearise, propose
from ractl.planning.kernels.sphere import project
from ractl.planning.problem import Problem

_MAX_STEPS = 40
# The price starts at the lobe's curvature, which for a pattern of unknown width is a guess.
_TYPICAL_DIRECTIVITY = 2.0
_LONGER, _SHORTER, _LONGEST_STRIDE = 1.3, 0.4, 4.0
# A climb is given up if this many steps like its next would not pass the highest peak so far.
_HOPE = 3


class Climber:
    """Climbs from one start after another, and keeps the highest peak.

    With several draws, `problem` has them side by side, and each log SINR is their mean.
    """

    boresights: Floats
    history: list[float]
    """The log of the least SINR at the start of the climb that led there, and at each rise."""

    def __init__(self, problem: Problem, hear: Hearing, draw_count: int = 1) -> None:
        self._problem, self._hear = problem, hear
        count, users = problem.element_count, problem.paths.user_count // draw_count
        directivity = problem.cosine_directivity
        self._price = max(2.0 * (_TYPICAL_DIRECTIVITY if directivity is None else directivity), 1.0)
        self._rows = np.empty((draw_count, users, 2, 3 * count))
        self._columns = self._rows.reshape(-1, 2, 3 * count)
        self._to_linearise = np.empty((2, users, users), complex), np.empty((users, 2, 3 * count))
        self._to_propose = np.empty((users, 2 * count)), np.empty((users + 1, users))
        self._turns = np.empty((3, count))
        self.peak = -math.inf

    def climb(self, start: Floats, tolerance: float) -> None:
        """From a start within reach, until a step promises less than `tolerance` in log SINR."""
        regions, turns, rival = self._problem.regions, self._turns, self.peak
        pose = best = start
        levels, slopes = self._linearised(pose)
        history = [min(levels.tolist())]
        weights, stride = np.full(len(levels), 1 / len(levels)), 1.0
        for step in range(_MAX_STEPS):
            trial = np.empty_like(pose)
            for _ in range(1 if step else 2):  # the first weights are a guess, and set the prices
                free_turns(regions, pose, slopes, weights, self._price / stride, turns)
                promise = propose(pose, levels, slopes, turns, weights, *self._to_propose, trial)
            gain = promise - history[-1]
            if not gain > max(tolerance, (rival - history[-1]) / _HOPE) or self._problem.expired():
                break
            project(regions, trial)
            new_levels, new_slopes = self._linearised(trial)
            least = min(new_levels.tolist())
            if least > history[-1]:
                best = trial
                history.append(least)
            # Judged on the least alone, steps along a ridge where users tie would be tiny.
            if least - min(levels.tolist()) + weights.dot(new_levels - levels) > 0:
                pose, levels, slopes = trial, new_levels, new_slopes
                stride = min(stride * _LONGER, _LONGEST_STRIDE)
            else:
                stride *= _SHORTER
        if history[-1] > rival:
            self.peak, self.boresights, self.history = history[-1], best, history

    def _linearised(self, pose: Floats) -> tuple[Floats, Floats]:
        _, users, _, length = self._rows.shape
        levels, slopes = np.empty(users), np.empty((users, length))
        self._hear(pose, self._columns)
        linearise(self._rows, *self._to_linearise, levels, slopes)
        return levels, slopes
