"""How far towards a target the joints get in a given time."""

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.motion.limits import Limits
from ractl.motion.reach import slew_distance


def slew_towards(
    limits: Limits, joints: Floats, boresights: Floats, elements: Ints, time_s: float
) -> Floats:
    """Boresights on each element's straight line in joint space, rest to rest within the time."""
    ways = limits.quickest_joints(boresights, joints, elements) - joints
    distance = slew_distance(limits, time_s)
    shares = distance / np.maximum(np.abs(ways).max(axis=1, keepdims=True), distance)
    return limits.mount.boresights(joints + shares * ways)
