"""Where the joints are, and how that is known."""

from dataclasses import dataclass

from ractl.arrays import Floats
from ractl.hardware.interfaces import Bench, Source
from ractl.motion.calibration import TickScale


@dataclass(frozen=True, eq=False)
class Position:
    joints: Floats
    """(N, 2); NaN where unknown."""
    source: Source
    read_s: float
    """When the reading began, on the bench's clock."""


def read_position(bench: Bench, scale: TickScale) -> Position:
    """Measured if the device can; otherwise what it commands."""
    source: Source = "measured" if bench.actuators.info.has_feedback else "commanded"
    read_s = bench.clock.now_s()
    return Position(scale.to_joints(bench.actuators.read(source)), source, read_s)
