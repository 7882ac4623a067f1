"""The baseline of an ordinary array: every element faces +z."""

from ractl.physics.geometry import level
from ractl.planning.problem import Pointing, Problem


def point(problem: Problem) -> Pointing:
    return Pointing(problem.nearest(level(problem.element_count)))
