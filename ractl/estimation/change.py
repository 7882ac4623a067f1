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


def most_noise(first: Complexes, at_once: Complexes) -> Floats:
    """(K,) a generous figure for the noise in a sounding, from two taken one after the other."""
    freedom = 2 * first[:, 0].size - 1
    return np.asarray(fdtri(freedom, freedom, 1 - _FALSE_ALARMS) * mismatch(first, at_once) / 2)


def drifts(first: Complexes, at_once: Complexes, later: Complexes) -> Bools:
    """(K,) from three soundings in one pose, of which the first two show the noise."""
    by_chance = 2 * most_noise(first, at_once)
    return np.asarray(mismatch(at_once, later) > by_chance + NEGLIGIBLE_SHARE * power(later))


def _all_but_users(h: Complexes) -> tuple[int, ...]:
    return (0, *range(2, h.ndim))
