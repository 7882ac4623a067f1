"""Checks on what a caller passes in, shared by the Python API and the commands."""

import numpy as np
from numpy.typing import ArrayLike

from ractl.arrays import Floats, Ints
from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.physics.geometry import from_angles


def boresights_from_degrees(zenith_deg: ArrayLike, azimuth_deg: ArrayLike, count: int) -> Floats:
    """Each angle is one number for all, or one for each element."""
    zenith = _angles("zenith", zenith_deg, count)
    for value in zenith[(zenith < 0) | (zenith > 180)]:
        raise InputError(f"zenith {value:g}° is out of range: it runs from 0 on the axis to 180°")
    return from_angles(np.radians(zenith), np.radians(_angles("azimuth", azimuth_deg, count) % 360))


def target(
    rig: Rig, zenith_deg: ArrayLike, azimuth_deg: ArrayLike, element: int | None
) -> tuple[Floats, Ints]:
    """The boresights and the elements of a move, refused here if the rig alone rules it out."""
    if element is None:
        elements = np.arange(rig.element_count)
    elif isinstance(element, int | np.integer) and 0 <= element < rig.element_count:
        elements = np.array([element])
    else:
        raise InputError(
            f"there is no element {element!r}; {rig.name} has 0 to {rig.element_count - 1}"
        )
    boresights = boresights_from_degrees(zenith_deg, azimuth_deg, len(elements))
    working = np.isin(elements, rig.failed.working)
    if not working.any():
        raise InputError(f"{rig.name}: [[failed]] names element {element}; it stays put")
    boresights, elements = boresights[working], elements[working]
    rig.limits.quickest_joints(boresights, np.zeros((len(elements), 2)), elements)
    return boresights, elements


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed should be a whole number from 0, not {seed!r}")


def _angles(name: str, given: ArrayLike, count: int) -> Floats:
    try:
        angles = np.broadcast_to(np.asarray(given, dtype=float), count)
    except (ValueError, TypeError):
        raise InputError(f"{name} should be one number of degrees, or {count}") from None
    for value in angles[~np.isfinite(angles)]:
        raise InputError(f"{name} should be a finite number, not {value}")
    return angles
