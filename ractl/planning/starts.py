"""Starts for a climb. At high directivity the hard part is which element serves which user."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.geometry import GOLDEN_ANGLE, from_angles
from ractl.planning.hearing import hearing, unsplit
from ractl.planning.kernels.assignment import sweep
from ractl.planning.kernels.sphere import project
from ractl.planning.problem import Problem

_THROWS = 2
# A cosine element does best facing a path; of another pattern nothing is known.
_SPREAD_FOR_COSINE, _SPREAD_FOR_OTHERS = 1, 24


def aims_for(problem: Problem, spread_count: int) -> Floats:
    """(M, N, 3): towards each user, towards as many strong echoes, and spread over the cone."""
    strengths = np.abs(problem.paths.gains)
    strongest = strengths.argmax(axis=0)
    shares = (strengths / (strengths.max(axis=0) + 1e-300)).max(axis=1)
    shares[strongest] = -1
    paths = np.concatenate([strongest, (-shares).argsort()[: len(strongest)]])
    aims = np.empty((len(paths) + spread_count, problem.element_count, 3))
    aims[: len(paths)] = problem.paths.wavefronts.directions.transpose(1, 0, 2)[paths]
    aims[len(paths) :] = _spread(spread_count, float(problem.max_zenith.max()))[:, None]
    return aims


@lru_cache(maxsize=16)
def _spread(count: int, max_zenith: float) -> Floats:
    """(count, 3) over a cone, evenly, and closer together round its rim, where most peaks are."""
    on_rim = min(count - 1, round(3 * math.sqrt(count)))
    inside = np.arange(count - on_rim)
    radii = np.concatenate([np.ones(on_rim), np.sqrt(inside / (len(inside) + on_rim / 3))])
    azimuths = np.concatenate([np.linspace(0, 2 * np.pi, on_rim, False), inside * GOLDEN_ANGLE])
    return from_angles(max_zenith * radii, azimuths)


def _split_table(problem: Problem, aims: Floats) -> Floats:
    project(problem.regions, aims.reshape(-1, 3))
    table = np.empty((len(aims), problem.paths.user_count, 2, problem.element_count))
    hear = hearing(problem)
    for aim, rows in zip(aims, table, strict=True):
        hear(aim, rows)
    return table


def complex_table(problem: Problem, aims: Floats) -> Complexes:
    """Brings `aims` (M, N, 3) within reach, and gives the scaled channel (M, N, K) at each."""
    return unsplit(_split_table(problem, aims))


def deals(problem: Problem, sweeps: int) -> Iterator[Floats]:
    """Distinct pointings from this many sweeps, the most promising first."""
    cosine = problem.cosine_directivity is not None
    aims = aims_for(problem, _SPREAD_FOR_COSINE if cosine else _SPREAD_FOR_OTHERS)
    table = _split_table(problem, aims).transpose(3, 1, 2, 0).copy()
    elements, users = np.arange(problem.element_count), problem.paths.user_count
    choice, weights = elements % users, np.full(users, 1 / users)
    matrices = np.empty((2, users, users), complex)
    scores = {}
    for throws in _dice(sweeps):
        score = sweep(table, throws, choice, weights, matrices)
        scores[choice.tobytes()] = score
        if problem.expired():
            break
    for found in sorted(scores, key=scores.__getitem__, reverse=True):
        yield aims[np.frombuffer(found, choice.dtype), elements]


@lru_cache(maxsize=16)
def _dice(sweeps: int) -> list[Floats]:
    """Always the same, so that the same channel gives the same plan."""
    return list(np.random.default_rng(0).random((sweeps, _THROWS, 2)))
