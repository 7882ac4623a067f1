"""Separates users who share neither a clock nor a starting time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.baseband.pilots import FRAME, Arrival, Samples, arriving
from ractl.baseband.search import Lock, lock, search, shapes_of

# Beams to search beyond one for each missing user, since an interferer takes one too.
_SPARE_BEAMS = 2
# Above the rounding in a covariance of single-precision samples.
_LOADING = 1e-4


@dataclass(frozen=True, eq=False)
class Separation:
    gains: Complexes
    """(N, K): each user's pilot in each channel, with its phase in the middle of the samples."""
    signal: Floats
    """(N,): the power of those pilots together."""
    misfit: Floats
    """(N,): the power of pilots that arrive a little otherwise than the locks say."""
    rest: Samples
    """(T, N): what neither explains, without any DC offset."""
    locks: dict[int, Lock]
    """Of the users that were found. The gains of the others are noise."""

    @cached_property
    def noise(self) -> Floats:
        """(N,): the power of the rest."""
        parts = self.rest.view(np.float32)
        sums = np.einsum("ti,ti->i", parts, parts).astype(float)
        return np.asarray(sums.reshape(-1, 2).sum(axis=1) / len(parts))


def separate(samples: Samples, user_count: int, max_offset: float) -> Separation | None:
    """Of samples (T, N), in whole frames. Taking out the users found uncovers weaker ones."""
    count = len(samples)
    locks: dict[int, Lock] = {}
    samples = samples - np.full(count, 1 / count, np.complex64) @ samples
    so_far = None
    # One frame finds most users quickly; all the frames find a faint one.
    for span in (FRAME, count):
        while missing := [user for user in range(user_count) if user not in locks]:
            if not (found := _find(so_far.rest if so_far else samples, missing, span, max_offset)):
                break
            locks |= found
            so_far = _fit(samples, user_count, locks)
    return so_far


def _find(samples: Samples, users: list[int], span: int, max_offset: float) -> dict[int, Lock]:
    """Searches the array's strongest beams, which are fewer than its channels and hear more."""
    searched = samples[:span]
    covariance = (searched.conj().T @ searched).astype(complex)
    scales = 1 / np.sqrt(covariance.diagonal().real + np.finfo(np.float32).tiny)
    powers, beams = np.linalg.eigh(covariance * np.outer(scales, scales))
    strongest = np.argsort(-powers)[: len(users) + _SPARE_BEAMS]
    beams = scales[:, None] * beams[:, strongest] / np.sqrt(powers[strongest] + _LOADING)
    beams = beams.astype(np.complex64)
    streams = beams.T @ searched.T
    locks = {}
    for user in users:
        sightings = (search(stream, user, -max_offset, max_offset) for stream in streams)
        if (rough := next(filter(None, sightings), None)) is None:
            continue
        # The mix of beams that best reproduces this user's pilot has nulls on the others.
        stream = samples @ (beams @ (streams.conj() @ arriving(user, rough, span // FRAME)[0]))
        if near := search(stream, user, rough.offset - 0.5 / span, rough.offset + 0.5 / span):
            locks[user] = lock(stream, user, near)
    return locks


def _fit(samples: Samples, user_count: int, locks: dict[int, Lock]) -> Separation:
    """Least squares for all users at once, and for a DC offset.

    Fitting every shape takes up what error is left in the arrivals, so that a strong user leaks
    neither into a weak one nor into the noise.
    """
    count = len(samples)
    blocks = [
        locks[user].shapes if user in locks else shapes_of(user, Arrival(0.0, 0.0), count)
        for user in range(user_count)
    ]
    shapes = np.concatenate([*blocks, np.ones((1, count), np.complex64)])
    conjugates = shapes.conj()
    products = (conjugates @ shapes.T).astype(complex)
    fitted = np.linalg.solve(products, conjugates @ samples)
    rest = shapes.T @ fitted.astype(np.complex64)
    np.subtract(samples, rest, out=rest)
    powers = np.abs(fitted) ** 2 * products.diagonal().real[:, None] / count
    by_shape = powers[:-1].reshape(user_count, -1, samples.shape[1]).sum(axis=0)
    gains = fitted[: -1 : len(by_shape)].T
    return Separation(gains, by_shape[0], by_shape[1:].sum(axis=0), rest, locks)
