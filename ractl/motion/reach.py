"""Joint travel and slew limits as regions of the sphere, which is how planners take them.

A cap is an axis and a half-angle (4,). An element may take any boresight that is within the cone
and within all of its caps.
"""

import numpy as np

from ractl.arrays import Floats
from ractl.motion.limits import Limits
from ractl.motion.mounts import AzimuthZenith, PanTilt
from ractl.physics.geometry import from_angles, normalised, project_to_cone

_EVERYWHERE = np.array([0.0, 0.0, 1.0, np.pi])
# Even with no time at all an element keeps this much room, so that its region is not empty.
_LEAST_ROOM_RAD = 1e-4


def travel_caps(limits: Limits) -> Floats | None:
    """Caps (N, 4, 4) for each element's own travel; None if all can fill the cone."""
    if np.all(limits.reach >= limits.max_zenith):
        return None
    return _caps(limits, limits.low, limits.high)


def slew_distance(limits: Limits, time_s: float) -> float:
    """How far a joint gets, rest to rest."""
    peak_speed = min(limits.max_speed, limits.max_accel * max(time_s, 0) / 2)
    return max(peak_speed * (time_s - peak_speed / limits.max_accel), _LEAST_ROOM_RAD)


def slew_caps(limits: Limits, joints: Floats, time_s: float) -> Floats:
    """Caps (N, 4, 4) for the part of its travel that each can reach from `joints`, rest to rest."""
    distance = slew_distance(limits, time_s)
    # A measured pose may be slightly past a limit.
    inside = project_to_cone(limits.mount.boresights(joints), limits.max_zenith)
    solutions = limits.mount.solutions(inside, joints)
    nearest = np.abs(solutions - joints).max(axis=-1).argmin(axis=0)
    centres = solutions[nearest, np.arange(len(joints))].clip(limits.low, limits.high)
    low = np.maximum(limits.low, centres - distance)
    return _caps(limits, low, np.minimum(limits.high, centres + distance))


def _caps(limits: Limits, low: Floats, high: Floats) -> Floats:
    if isinstance(limits.mount, AzimuthZenith):
        return _azimuth_zenith(limits, low, high)
    # On these mounts no joint is larger than the zenith, so travel past the cone never binds.
    binds = np.hstack([low > -limits.max_zenith, high < limits.max_zenith])
    low, high = np.maximum(low, -limits.max_zenith), np.minimum(high, limits.max_zenith)
    if isinstance(limits.mount, PanTilt):
        caps = _pan_tilt(low, high)
    else:
        caps = _tip_tilt(low, high, limits.max_zenith)
    return np.where(binds[..., None], caps, _EVERYWHERE)


def _pan_tilt(low: Floats, high: Floats) -> Floats:
    """Exact: a pan limit is a great circle through y, and a tilt limit a circle about y."""
    up = np.array([0.0, 1.0, 0.0])
    return _side_by_side(
        (from_angles(low[:, 0] + np.pi / 2, 0), np.pi / 2),
        (up, np.pi / 2 - low[:, 1]),
        (from_angles(high[:, 0] - np.pi / 2, 0), np.pi / 2),
        (-up, np.pi / 2 + high[:, 1]),
    )


def _tip_tilt(low: Floats, high: Floats, max_zenith: float) -> Floats:
    """Slightly inside the limits, whose lines are not quite circles.

    A joint is at most h where the boresight's component is at most h sin z / z. That is concave in
    cos z, so a chord (h > 0) or a tangent (h < 0) over the zeniths of the box gives a safe plane.
    """
    least = np.linalg.norm(np.clip(0, low, high), axis=1)
    most = np.minimum(np.linalg.norm(np.maximum(-low, high), axis=1), max_zenith)
    most = np.maximum(most, least + _LEAST_ROOM_RAD)
    middle = (least + most) / 2
    chord = (_sinc(most) - _sinc(least)) / (np.cos(most) - np.cos(least))
    tangent = (_sinc(middle) - np.cos(middle)) / (middle * np.sin(middle))
    caps = []
    for sign, limit in ((-1, low), (1, high)):
        for joint, h in enumerate(sign * limit.T):
            slope, through = np.where(h > 0, chord, tangent), np.where(h > 0, least, middle)
            normal = np.outer(h * slope, [0, 0, 1]) - sign * np.eye(3)[joint]
            offset = h * (slope * np.cos(through) - _sinc(through))
            caps.append((normalised(normal), np.arccos(offset / np.linalg.norm(normal, axis=1))))
    return _side_by_side(*caps)


def _azimuth_zenith(limits: Limits, low: Floats, high: Floats) -> Floats:
    """The larger of the widest whole cone and one sector of up to half a turn.

    What the joints reach is two opposite sectors, one for each sign of lean, which caps cannot
    describe. The sector is on the side that can lean further.
    """
    backwards = -low[:, 1] > high[:, 1]
    near = np.maximum(np.where(backwards, -high[:, 1], low[:, 1]), 0)
    far = np.minimum(np.where(backwards, -low[:, 1], high[:, 1]), limits.max_zenith)
    middle = (low[:, 0] + high[:, 0]) / 2 + np.pi * backwards
    half = np.minimum(high[:, 0] - low[:, 0], np.pi) / 2
    forward = np.array([0.0, 0.0, 1.0])
    sector = _side_by_side(
        (from_angles(np.pi / 2, middle - half + np.pi / 2), np.pi / 2),
        (from_angles(np.pi / 2, middle + half - np.pi / 2), np.pi / 2),
        (forward, far),
        (-forward, np.pi - near),
    )
    radii = np.where(near > 0, 0, limits.mount.reach(low, high).clip(0, limits.max_zenith))
    cone = _side_by_side((forward, radii), *[(forward, np.pi)] * 3)
    wider = (radii > 0) & (np.pi * (1 - np.cos(radii)) >= half * (np.cos(near) - np.cos(far)))
    return np.where(wider[:, None, None], cone, sector)


def _side_by_side(*caps: tuple[Floats, Floats | float]) -> Floats:
    parts = [part for axis, angle in caps for part in (*axis.T, angle)]
    return np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(caps), 4)


def _sinc(angles: Floats) -> Floats:
    return np.sinc(angles / np.pi)
