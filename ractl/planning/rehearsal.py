"""Runs every kernel once, so that compiling and loading them is no part of a plan's time."""

import logging

import numpy as np

from ractl.physics.antenna import Antenna
from ractl.physics.geometry import from_angles, level, planar_array
from ractl.physics.paths import PathSet
from ractl.physics.patterns import CosinePattern
from ractl.planning import fast
from ractl.planning.kernels.compiler import announcing
from ractl.planning.kernels.sphere import fill_tangents
from ractl.planning.problem import Problem

_NOTICE = "note: compiling the planner, which takes several seconds; later runs reuse it"


def rehearse() -> None:
    paths = PathSet(
        planar_array(2, 1, 0.5),
        1.0,
        from_angles([0.3, 0.9], 1),
        np.full(2, 9.0),
        np.eye(2, dtype=complex),
    )
    problem = Problem(paths, Antenna(CosinePattern(2)), np.ones(2), np.full(2, 0.5))
    with announcing(lambda: logging.getLogger("ractl").warning(_NOTICE)):
        fast.point(problem)
        fill_tangents(level(1), np.empty((1, 2, 3)))
