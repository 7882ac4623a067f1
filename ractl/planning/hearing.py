"""The channel in the form that the kernels take: compiled for the cosine, numpy for the rest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.patterns import CosinePattern
from ractl.planning.kernels import cosine
from ractl.planning.kernels.sphere import fill_tangents
from ractl.planning.problem import Problem

Hearing = Callable[[Floats, Floats], None]
"""Given boresights (N, 3), fills (K, 2, N) with the scaled channel's real and imaginary parts.

Given (K, 2, 3N) to fill, the channel's slopes along the two `tangents` follow it.
"""


def hearing(problem: Problem) -> Hearing:
    directivity = problem.cosine_directivity
    if directivity is None:
        return partial(_hear_any_antenna, problem)
    waves = problem.paths.wavefronts
    phasors = waves.phasors.T.copy()
    if problem.left_out:
        phasors[:, list(problem.left_out)] = 0
    scales = np.sqrt(CosinePattern(directivity).peak_gain * problem.transmit_snr)
    gains = np.multiply(problem.paths.gains, scales, dtype=complex, order="C")
    directions = waves.directions.transpose(1, 2, 0).copy()
    return partial(cosine.hear, directions, phasors, gains, float(directivity))


def scaled_channel(problem: Problem, hear: Hearing, boresights: Floats) -> Complexes:
    """What `Problem.scaled_channel` gives, sooner."""
    split = np.empty((problem.paths.user_count, 2, problem.element_count))
    hear(boresights, split)
    return unsplit(split)


def unsplit(split: Floats) -> Complexes:
    """From (..., K, 2, N) to (..., N, K)."""
    return split.swapaxes(-1, -2).swapaxes(-2, -3).copy().view(complex)[..., 0]


def _hear_any_antenna(problem: Problem, boresights: Floats, out: Floats) -> None:
    rows = problem.scaled_channel(boresights)[:, None]
    if out.shape[2] > len(boresights):
        ways = np.empty((len(boresights), 2, 3))
        fill_tangents(boresights, ways)
        rows = np.hstack([rows, ways @ problem.scaled_gradient(boresights)])
    columns = rows.T.reshape(len(out), -1)
    out[:, 0], out[:, 1] = columns.real, columns.imag
