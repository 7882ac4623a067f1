"""The pure layers applied to a rig, in the units of files. Nothing here moves anything."""

import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ractl.arrays import Complexes, Floats
from ractl.control.arguments import boresights_from_degrees, check_seed
from ractl.errors import InputError
from ractl.estimation.estimator import Estimate, estimate_paths
from ractl.estimation.soundings import Soundings, joined
from ractl.formats.rig import Rig
from ractl.physics import paths as propagation
from ractl.physics import receivers
from ractl.physics.paths import PathSet
from ractl.physics.units import to_db
from ractl.planning.methods import solve
from ractl.planning.plan import Plan
from ractl.planning.problem import Problem


def estimate(rig: Rig, soundings: Soundings | Sequence[Soundings]) -> Estimate:
    """Fits paths to soundings. The rig's scene, if it has one, plays no part."""
    if len(soundings) == 0:
        raise InputError("there are no soundings to fit")
    rows = soundings if isinstance(soundings, Soundings) else joined(soundings)
    # The matrices are small: more threads only wait for each other, and badly on a busy machine.
    with threadpool_limits(1):
        return estimate_paths(rows, rig.positions_m, rig.wavelength_m, rig.antenna)


def plan(rig: Rig, paths: PathSet | None = None, *, method: str = "auto", seed: int = 0) -> Plan:
    """Plans for these paths, or for the rig's scene. Only `random` uses the seed."""
    return plan_within(rig.limits.reach, rig, _paths(rig, paths), method, seed)


def plan_within(reach: Floats, rig: Rig, paths: PathSet, method: str, seed: int) -> Plan:
    check_seed(seed)
    problem = Problem(paths, rig.antenna, rig.transmit_snr(paths.user_count), reach, seed)
    return solve(problem, method, time.perf_counter)


def channel(
    rig: Rig, zenith_deg: ArrayLike, azimuth_deg: ArrayLike, paths: PathSet | None = None
) -> Complexes:
    """h (N, K) for any pointing, within the limits or not, on these paths or the rig's scene."""
    boresights = boresights_from_degrees(zenith_deg, azimuth_deg, rig.element_count)
    return propagation.channel(_paths(rig, paths), rig.antenna, boresights)


def sinr_db(rig: Rig, h: ArrayLike, receiver: str = "mmse") -> Floats:
    """Each user's SINR on the channel h (N, K), with the rig's powers and noise."""
    if receiver not in receivers.RECEIVERS:
        raise InputError(
            f"unknown receiver {receiver!r}; choose from {', '.join(receivers.RECEIVERS)}"
        )
    matrix = np.asarray(h, dtype=complex)
    if matrix.ndim != 2 or len(matrix) != rig.element_count or not np.isfinite(matrix).all():
        raise InputError(f"h should be finite, with {rig.element_count} rows and a column a user")
    scaled = matrix * np.sqrt(rig.transmit_snr(matrix.shape[1]))
    return to_db(receivers.sinr(scaled, receivers.RECEIVERS[receiver](scaled)))


def _paths(rig: Rig, paths: PathSet | None) -> PathSet:
    if paths is None:
        return rig.require_scene("and no channel was given")
    if not isinstance(paths, PathSet):
        raise InputError(f"paths should be a PathSet, not {type(paths).__name__}")
    rig.check_paths(paths)
    return paths
