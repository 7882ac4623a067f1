"""How each joint's angle relates to its actuator's."""

from dataclasses import dataclass, replace

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.errors import InputError
from ractl.motion.limits import Limits

_MICRODEGREE = np.pi / 180e6
_NEIGHBOURS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]


@dataclass(frozen=True, eq=False)
class Calibration:
    """actuator = zero + gain · joint, for each of (N, 2) joints; gain is direction times scale."""

    zero: Floats
    gain: Floats

    def to_actuator(self, joints: Floats) -> Floats:
        return self.zero + self.gain * joints

    def to_joints(self, actuator: Floats) -> Floats:
        return (actuator - self.zero) / self.gain

    def in_ticks(self, tick_microdeg: int) -> "TickScale":
        return TickScale(
            np.round(-self.zero / self.gain / _MICRODEGREE).astype(np.int64),
            np.round(tick_microdeg / self.gain).astype(np.int64),
        )


@dataclass(frozen=True, eq=False)
class TickScale:
    """joint = offset + ticks · step, in whole microdegrees so that host and device agree."""

    offset_microdeg: Ints
    step_microdeg: Ints

    @property
    def step(self) -> Floats:
        return np.abs(self.step_microdeg) * _MICRODEGREE

    def to_joints(self, ticks: Floats | Ints, elements: Ints | slice = slice(None)) -> Floats:
        microdeg = self.offset_microdeg[elements] + ticks * self.step_microdeg[elements]
        return np.asarray(microdeg * _MICRODEGREE)

    def to_ticks(self, joints: Floats, elements: Ints | slice = slice(None)) -> Floats:
        microdeg = joints / _MICRODEGREE - self.offset_microdeg[elements]
        return np.asarray(microdeg / self.step_microdeg[elements])

    def travel(self, limits: Limits) -> tuple[Ints, Ints]:
        """The least and the greatest tick within each joint's travel."""
        ends = np.sort([self.to_ticks(limits.low), self.to_ticks(limits.high)], axis=0).round(6)
        return np.ceil(ends[0]).astype(np.int64), np.floor(ends[1]).astype(np.int64)

    def within(self, limits: Limits, min_ticks: int, max_ticks: int) -> Limits:
        """The limits, with travel cut to the actuators' own range."""
        ends = [self.to_joints(np.array(ticks)) for ticks in (min_ticks, max_ticks)]
        low, high = np.sort(ends, axis=0)
        return replace(limits, low=np.maximum(limits.low, low), high=np.minimum(limits.high, high))

    def nearest_legal(self, joints: Floats, elements: Ints, limits: Limits) -> Ints:
        """Rounds to whole ticks, and inwards wherever the nearest would cross a limit."""
        exact = self.to_ticks(joints, elements)
        candidates = np.floor(exact.round(6)).astype(np.int64) + _NEIGHBOURS
        allowed = limits.allows(self.to_joints(candidates, elements), elements)
        for element in elements[~allowed.any(axis=0)]:
            raise InputError(f"element {element}: its limits are narrower than the device's step")
        errors = np.where(allowed, np.sum((candidates - exact) ** 2, axis=-1), np.inf)
        return np.asarray(candidates[errors.argmin(axis=0), np.arange(len(elements))])
