"""Measurements of the channel."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ractl.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Soundings:
    """The columns of a soundings file: a row is one noisy h, with its element's angles."""

    pose: Ints
    element: Ints
    user: Ints
    zenith_deg: Floats
    azimuth_deg: Floats
    h: Complexes

    def __len__(self) -> int:
        return len(self.h)

    @property
    def user_count(self) -> int:
        return int(self.user.max()) + 1


def one_pose(pose: int, zenith_deg: Floats, azimuth_deg: Floats, h: Complexes) -> Soundings:
    """The rows of a whole channel matrix (N, K)."""
    element, user = np.indices(h.shape).reshape(2, -1)
    return Soundings(
        np.full(h.size, pose), element, user, zenith_deg[element], azimuth_deg[element], h.ravel()
    )


def as_matrix(pose: Soundings) -> Complexes:
    """The inverse of `one_pose`."""
    return pose.h.reshape(-1, pose.user_count)


def joined(parts: Sequence[Soundings]) -> Soundings:
    names = [column.name for column in fields(Soundings)]
    return Soundings(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
