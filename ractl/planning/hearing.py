"""The channel in the form that the kernels take: compiled for the cosine, numpy for the rest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.patterns import CosinePattern
from ractl.planning.kernels import cosine
from ractl.planning.kernels.algebra import receive
from ractl.planning.kernels.sphere import fill_tangents
from ractl.planning.problem import Problem, Reception

_PRECISE_UP_TO = 1e7

Hearing = Callable[[Floats, Floats], None]
"""Given boresights (N, 3), fills (K, 2, N) with the scaled channel's real and imaginary parts.

Given (K, 2, 3N) to fill, the channel's slopes along the two `tangents` follow it.
"""


def hearing(problem: Problem) -> Hearing:
    directivity = problem.cosine_directivity
    if directivity is None:
        return partial(_hear_any_antenna, problem)
    return partial(
        cosine.hear, *waves(problem), cosine_gains(problem, directivity), float(directivity)
    )


def waves(problem: Problem) -> tuple[Floats, Complexes]:
    """Directions (P, 3, N) and phasors (P, N), which are zero for elements that are left out."""
    paths, count = problem.paths, problem.element_count
    directions, phasors = np.empty((len(paths), 3, count)), np.empty((len(paths), count), complex)
    # Copies, since an array of another layout, or a read-only one, would be compiled for anew.
    positions_m, sources, ranges_m = (
        np.array(each, float, order="C")
        for each in (paths.positions_m, paths.directions, paths.ranges_m)
    )
    cosine.fill_waves(
        positions_m, float(paths.wavelength_m), sources, ranges_m, directions, phasors
    )
    if paths.chain_gains is not None:
        phasors *= paths.chain_gains
    if problem.left_out:
        phasors[:, list(problem.left_out)] = 0
    return directions, phasors


def cosine_gains(problem: Problem, directivity: float) -> Complexes:
    """(P, K) with the peak gain and the transmit SNR."""
    scales = np.sqrt(CosinePattern(directivity).peak_gain * problem.transmit_snr)
    return np.multiply(problem.paths.gains, scales, dtype=complex, order="C")


def mmse_reception(problem: Problem, hear: Hearing, boresights: Floats) -> Reception | None:
    """What `physics.receivers` would give, sooner. None at SNRs that need its greater precision."""
    count, users = problem.element_count, problem.paths.user_count
    split = np.empty((users, 2, count))
    hear(boresights, split)
    reception = np.empty((count, users), complex), np.empty(users)
    strength = receive(split, np.empty((2, users, users), complex), *reception)
    return reception if strength < _PRECISE_UP_TO else None


def _hear_any_antenna(problem: Problem, boresights: Floats, out: Floats) -> None:
    rows = problem.scaled_channel(boresights)[:, None]
    if out.shape[2] > len(boresights):
        ways = np.empty((len(boresights), 2, 3))
        fill_tangents(boresights, ways)
        rows = np.hstack([rows, ways @ problem.scaled_gradient(boresights)])
    columns = rows.T.reshape(len(out), -1)
    out[:, 0], out[:, 1] = columns.real, columns.imag
