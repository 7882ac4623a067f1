"""Control stack for rotatable antenna arrays.

The names here are the public API, and docs/python.md describes them. The submodules are not.
"""

from ractl.api import Array, Status, connect
from ractl.control.compute import channel, estimate, plan, sinr_db
from ractl.control.loop import Cycle
from ractl.control.move import Move
from ractl.errors import HardwareError, InputError, MoveInterruptedError, RactlError, SolverError
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings
from ractl.formats.channel import load_channel, save_channel
from ractl.formats.rig import Rig, load_rig
from ractl.formats.soundings import load_soundings, save_soundings
from ractl.physics.paths import PathSet
from ractl.planning.plan import Plan

__all__ = [
    "Array",
    "Cycle",
    "Estimate",
    "HardwareError",
    "InputError",
    "Move",
    "MoveInterruptedError",
    "PathSet",
    "Plan",
    "RactlError",
    "Rig",
    "SolverError",
    "Soundings",
    "Status",
    "channel",
    "connect",
    "estimate",
    "load_channel",
    "load_rig",
    "load_soundings",
    "plan",
    "save_channel",
    "save_soundings",
    "sinr_db",
]
