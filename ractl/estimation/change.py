"""Whether two channels differ by more than noise, and by more than each user's own phase."""

import numpy as np
from scipy.special import fdtri

from ractl.arrays import Bools, Complexes, Floats

# A change below this share of a user's power is no reason to give up on the paths' phases.
NEGLIGIBLE_SHARE = 0.003
_FALSE_ALARMS = 1e-5


def power(h: Complexes) -> Floats:
    """(K,) the mean of |h|² in a channel (N, K) or (N, K, L)."""
    return np.asarray(np.mean(np.abs(h) ** 2, axis=_all_but_users(h)))


def mismatch(h: Complexes, other: Complexes) -> Floats:
    """(K,) the power of their difference, with each user's phase turned to make it least."""
    overlap = np.abs(np.mean(h * other.conj(), axis=_all_but_users(h)))
    return np.asarray(np.maximum(power(h) + power(other) - 2 * overlap, 0))


def differs(
    h: Complexes, other: Complexes, noise: Floats, share: float = NEGLIGIBLE_SHARE
) -> Bools:
    """(K,) for two soundings in one pose, given their noise as one such pair has shown it."""
    freedom = 2 * h[:, 0].size - 1
    by_chance = 2 * noise * fdtri(freedom, freedom, 1 - _FALSE_ALARMS)
    return np.asarray(mismatch(h, other) > by_chance + share * power(other))


def _all_but_users(h: Complexes) -> tuple[int, ...]:
    return (0, *range(2, h.ndim))
