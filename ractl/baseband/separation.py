"""Separates users who share neither a clock nor a starting time."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.baseband.pilots import FRAME, Arrival, Samples, arriving
from ractl.baseband.search import SHAPES, Lock, lock, search, search_at, shapes_of

# Beams to search beyond one for each missing user, since an interferer takes one too.
_SPARE_BEAMS = 2
# Above the rounding in a covariance of single-precision samples.
_LOADING = 1e-4
# So many samples at a time stay in the processor's cache.
_PIECE = 4 * FRAME


class Separation:
    """Least squares for all users at once, and for a DC offset.

    Fitting every shape takes up what error is left in the arrivals, so that a strong user leaks
    neither into a weak one nor into the noise.
    """

    def __init__(self, samples: Samples, user_count: int, locks: dict[int, Lock]) -> None:
        count, channels = samples.shape
        self.locks = locks
        """Of the users that were found. The gains of the others are noise."""
        self._samples = samples
        self._shapes = [
            locks[user].shapes if user in locks else shapes_of(user, Arrival(0.0, 0.0), count)
            for user in range(user_count)
        ]
        self._shapes.append(np.ones((1, count), np.complex64))
        size = SHAPES * user_count + 1
        products, heard = np.zeros((size, size), complex), np.zeros((size, channels), complex)
        for shapes, piece in self._pieces():
            conjugates = shapes.conj()
            products += conjugates @ shapes.T
            heard += conjugates @ piece
        fitted = np.linalg.solve(products, heard)
        self._fitted = fitted.astype(np.complex64)
        powers = np.abs(fitted) ** 2 * products.diagonal().real[:, None] / count
        by_shape = powers[:-1].reshape(user_count, SHAPES, channels).sum(axis=0)
        self.gains: Complexes = np.asarray(fitted[:-1:SHAPES].T, complex)
        """(N, K): each user's pilot in each channel, with its phase in the samples' middle."""
        self.signal: Floats = by_shape[0]
        """(N,): the power of those pilots together."""
        self.misfit: Floats = by_shape[1:].sum(axis=0)
        """(N,): the power of pilots that arrive a little otherwise than the locks say."""
        self.noise: Floats = np.sum([_energies(rest) for rest in self.rest()], axis=0) / count
        """(N,): the power of the rest."""

    def rest(self) -> Iterator[Samples]:
        """What the fit leaves, a piece at a time."""
        return (piece - shapes.T @ self._fitted for shapes, piece in self._pieces())

    def _pieces(self) -> Iterator[tuple[Samples, Samples]]:
        for start in range(0, len(self._samples), _PIECE):
            span = slice(start, start + _PIECE)
            yield np.concatenate([each[:, span] for each in self._shapes]), self._samples[span]


def separate(
    samples: Samples, user_count: int, max_offset: float, last_offsets: Mapping[int, float]
) -> Separation | None:
    """Of samples (T, N), in whole frames. Taking out the users found uncovers weaker ones."""
    locks: dict[int, Lock] = {}
    so_far, rest, missing = None, samples, list(range(user_count))
    # One frame finds most users quickly; all the frames find a faint one.
    for span in (FRAME, len(samples)):
        while found := _find(rest, missing, span, max_offset, last_offsets):
            locks |= found
            so_far = Separation(samples, user_count, locks)
            if not (missing := [user for user in missing if user not in locks]):
                return so_far
            rest = np.concatenate(list(so_far.rest()))
    return so_far


def _find(
    samples: Samples,
    users: list[int],
    span: int,
    max_offset: float,
    last_offsets: Mapping[int, float],
) -> dict[int, Lock]:
    """Searches the array's strongest beams, which are fewer than its channels and hear more."""
    searched = samples[:span] - samples[:span].mean(axis=0)
    covariance = (searched.conj().T @ searched).astype(complex)
    scales = 1 / np.sqrt(covariance.diagonal().real + np.finfo(np.float32).tiny)
    powers, beams = np.linalg.eigh(covariance * np.outer(scales, scales))
    strongest = np.argsort(-powers)[: len(users) + _SPARE_BEAMS]
    beams = scales[:, None] * beams[:, strongest] / np.sqrt(powers[strongest] + _LOADING)
    beams = beams.astype(np.complex64)
    streams = beams.T @ searched.T

    def attempts(user: int) -> Iterator[Lock | None]:
        quick = [search_at(streams, user, last_offsets[user])] if user in last_offsets else []
        for rough in filter(None, chain(quick, (search(s, user, max_offset) for s in streams))):
            # The mix of beams that best reproduces this user's pilot has nulls on the others.
            mix = streams.conj() @ arriving(user, rough, span // FRAME)[0]
            stream = samples @ (beams @ mix)
            yield lock(stream - stream.mean(), user, rough)

    return {user: found for user in users if (found := next(filter(None, attempts(user)), None))}


def _energies(samples: Samples) -> Floats:
    parts = samples.view(np.float32)
    return np.asarray(np.einsum("ti,ti->i", parts, parts).reshape(-1, 2).sum(axis=1), float)
