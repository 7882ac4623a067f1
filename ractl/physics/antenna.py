"""A pattern on a mount: what an element hears from each direction, wherever it points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.physics.geometry import spherical_frames
from ractl.physics.patterns import Pattern

_NUDGE_RAD = 1e-6


@dataclass(frozen=True)
class Antenna:
    """`orient` turns boresights (N, 3) into frames (N, 3, 3), whose columns are the element's axes.

    The mount decides it: a boresight alone leaves the roll about itself open.
    """

    pattern: Pattern
    orient: Callable[[Floats], Floats] = spherical_frames

    def field(self, frames: Floats, directions: Floats) -> Floats | Complexes:
        """The field (N, P) for directions (N, P, 3) in the array's frame."""
        return self.pattern.field(directions @ frames)

    def direction_gradient(self, frames: Floats, directions: Floats) -> Floats | Complexes:
        """The field's derivative (N, P, 3) in the direction of arrival."""
        return self.pattern.gradient(directions @ frames) @ frames.mT

    def boresight_gradient(self, frames: Floats, directions: Floats) -> Floats | Complexes:
        """The field's derivative (N, P, 3) in the boresight.

        Its part along the boresight is the paper's: that of F(f·d) with ‖f‖ left free.
        """
        local = directions @ frames
        x, y, z = np.moveaxis(local, -1, 0)
        dx, dy, dz = np.moveaxis(self.pattern.gradient(local), -1, 0)
        gradient = np.stack([dz * x - dx * z, dz * y - dy * z, dz * z], -1)
        gradient[..., :2] += (dx * y - dy * x)[..., None] * self._roll_rates(frames)[:, None]
        return np.asarray(gradient @ frames.mT)

    def _roll_rates(self, frames: Floats) -> Floats:
        """How far (N, 2) the mount rolls the element for a unit lean along its own x and y."""
        x_axis, y_axis, boresight = np.moveaxis(frames, -1, 0)
        leaned = self.orient(boresight + _NUDGE_RAD * np.stack([x_axis, y_axis]))
        return np.asarray(np.sum(leaned[..., 0] * y_axis, -1).T / _NUDGE_RAD)
