"""From a rig's keys to each joint's calibration and limits."""

import numpy as np

from ractl.errors import InputError
from ractl.formats.drive_keys import DriveKeys
from ractl.motion.calibration import Calibration
from ractl.motion.limits import Limits
from ractl.motion.mounts import Mount


def read_joints(
    keys: DriveKeys, mount: Mount, element_count: int, source: str
) -> tuple[Calibration, Limits]:
    shape = (element_count, 2)
    zero_deg, direction, scale = np.zeros(shape), np.ones(shape), np.ones(shape)
    travel_deg = np.outer(np.degrees(mount.default_travel), [-1, 1]) * np.ones((*shape, 1))
    for index, entry in enumerate(keys.joints):
        if entry.element is not None and entry.element >= element_count:
            raise InputError(
                f"{source}: joints[{index}].element is {entry.element}, but the elements are 0 to "
                f"{element_count - 1}"
            )
        chosen = tuple(slice(None) if i is None else i for i in (entry.element, entry.joint))
        given = (entry.zero_deg, entry.direction, entry.scale, entry.travel_deg)
        for table, value in zip((zero_deg, direction, scale, travel_deg), given, strict=True):
            if value is not None:
                table[chosen] = value
    limits = keys.limits
    return Calibration(np.radians(zero_deg), direction * scale), Limits(
        mount,
        max_zenith=np.radians(limits.max_zenith_deg),
        low=np.radians(travel_deg[..., 0]),
        high=np.radians(travel_deg[..., 1]),
        max_speed=np.radians(limits.max_speed_deg_s),
        max_accel=np.radians(limits.max_accel_deg_s2),
    )
