"""A rig's planning problem, with all that its motors cannot do."""

from dataclasses import replace

import numpy as np

from ractl.arrays import Complexes
from ractl.formats.rig import Rig
from ractl.motion.limits import Limits
from ractl.motion.reach import travel_caps
from ractl.physics.paths import PathSet
from ractl.planning.problem import Problem


def posed(rig: Rig, paths: PathSet, limits: Limits, seed: int) -> Problem:
    return Problem(
        as_calibrated(rig, paths),
        rig.antenna,
        rig.transmit_snr(paths.user_count),
        np.full(rig.element_count, limits.max_zenith),
        seed,
        caps=travel_caps(limits),
        held={element: rig.mount.boresights(stuck) for element, stuck in rig.failed.held.items()},
        left_out=rig.failed.left_out,
    )


def as_calibrated(rig: Rig, paths: PathSet) -> PathSet:
    """What a calibrated chain still differs in level is an error, and scales its noise too."""
    if rig.chains is None or paths.chain_gains is None:
        return paths
    return replace(paths, chain_gains=np.exp(1j * np.angle(paths.chain_gains)))


def as_received(rig: Rig, h: Complexes) -> Complexes:
    """The channel with nothing from the elements that are left out."""
    received = h.copy()
    received[list(rig.failed.left_out)] = 0
    return received
