"""From a rig's keys to each joint's calibration and limits."""

import math
from collections.abc import Sequence

import numpy as np

from ractl.errors import InputError
from ractl.formats.drive_keys import DriveKeys, JointKeys, MemsKeys
from ractl.formats.rig_keys import RigKeys
from ractl.motion.calibration import Calibration
from ractl.motion.limits import Limits
from ractl.motion.mounts import Mount
from ractl.motion.shaping import safe_accel

_RATED_SHARE, _LEAST_MARGIN_DEG = 1.05, 0.01
_LEAST_ACCEL_DEG_S2, _LEAST_RESONANCE_HZ = 0.1, 1.0
_MAX_STAGGER_S = 65.0  # what the protocol can say


def read_joints(
    keys: RigKeys,
    mount: Mount,
    element_count: int,
    source: str,
    calibrated: Sequence[JointKeys] = (),
) -> tuple[Calibration, Limits]:
    """The entries of a calibration file come last, and so override the rig's."""
    shape = (element_count, 2)
    zero_deg, direction, scale = np.zeros(shape), np.ones(shape), np.ones(shape)
    travel_deg = np.outer(np.degrees(mount.default_travel), [-1, 1]) * np.ones((*shape, 1))
    for index, entry in [*enumerate(keys.joints), *enumerate(calibrated)]:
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
    period_s, safe_accel_deg_s2 = _shaping(keys, mount, source)
    stagger_s = math.ceil(round(1000 * limits.stagger_s, 6)) / 1000
    if stagger_s * element_count > _MAX_STAGGER_S:
        raise InputError(
            f"{source}: limits.stagger_s spreads each start over {stagger_s * element_count:g} s; "
            f"the limit is {_MAX_STAGGER_S:g} s"
        )
    return Calibration(np.radians(zero_deg), direction * scale), Limits(
        mount,
        max_zenith=np.radians(limits.max_zenith_deg),
        low=np.radians(travel_deg[..., 0]),
        high=np.radians(travel_deg[..., 1]),
        max_speed=np.radians(limits.max_speed_deg_s),
        max_accel=np.radians(min(limits.max_accel_deg_s2, safe_accel_deg_s2)),
        period_s=period_s,
        stagger_s=stagger_s,
        keeps_roll=keys.array.pattern is not None,
    )


def resonant_stage(keys: DriveKeys, mount: Mount) -> MemsKeys | None:
    mems = keys.mems or (MemsKeys() if mount.name == "tip-tilt" else None)
    return mems if mems and mems.resonance_hz else None


def rated_angle_deg(keys: DriveKeys, mems: MemsKeys) -> float:
    cone_deg = keys.limits.max_zenith_deg
    return mems.rated_angle_deg or max(_RATED_SHARE * cone_deg, cone_deg + _LEAST_MARGIN_DEG)


def _shaping(keys: DriveKeys, mount: Mount, source: str) -> tuple[float, float]:
    """The period, and the acceleration in degrees that keeps the ringing within the rated angle."""
    mems = resonant_stage(keys, mount)
    if mems is None:
        return 0.0, math.inf
    if mems.resonance_hz < _LEAST_RESONANCE_HZ:
        raise InputError(f"{source}: mems.resonance_hz should be 0, or at least 1")
    period_s = round(1e6 / mems.resonance_hz) / 1e6
    margin_deg = rated_angle_deg(keys, mems) - keys.limits.max_zenith_deg
    accel_deg_s2 = safe_accel(margin_deg, period_s, mems.quality, mems.uncertainty)
    if accel_deg_s2 < _LEAST_ACCEL_DEG_S2:
        raise InputError(
            f"{source}: limits.max_zenith_deg leaves a stage no room to ring below "
            "mems.rated_angle_deg; keep the cone a few per cent inside it"
        )
    return period_s, accel_deg_s2
