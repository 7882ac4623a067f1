"""What the loop tells its observer, in the order in which it happens."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from ractl.arrays import Floats
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings
from ractl.hardware.interfaces import Source
from ractl.planning.plan import Plan

Purpose = Literal["start", "repeat", "probe", "cycle"]
Stage = Literal["sound", "estimate", "plan", "command", "wait", "report"]


@dataclass(frozen=True, eq=False)
class Event:
    time_s: float
    """On the bench's clock, since the first cycle began."""
    cycle: int


@dataclass(frozen=True, eq=False)
class Read(Event):
    """The joints as read for the sounding that follows."""

    joints_deg: Floats
    """(N, 2)"""
    source: Source


@dataclass(frozen=True, eq=False)
class Sounded(Event):
    soundings: Soundings
    """One whole pose."""
    purpose: Purpose
    """Probing takes a "start", two of "repeat" in the same pose, which show whether the scene is
    still, and several of "probe". A sounding after a plan is a "cycle"."""


@dataclass(frozen=True, eq=False)
class Estimated(Event):
    estimate: Estimate
    """The same object as before, if the scene is still and nothing new was heard."""
    tracking: bool


@dataclass(frozen=True, eq=False)
class Planned(Event):
    """No plan is made while the last move is under way."""

    plan: Plan


@dataclass(frozen=True, eq=False)
class Commanded(Event):
    zenith_deg: Floats
    """(N,) rounded to the device's step."""
    azimuth_deg: Floats
    duration_s: float
    purpose: Literal["probe", "plan", "retreat"]
    """A retreat goes back to the best pose measured, after a poor fit's plan did worse."""
    peak_speed_deg_s: float = 0.0
    """Of the joint with the farthest to go."""
    peak_accel_deg_s2: float = 0.0


@dataclass(frozen=True, eq=False)
class Timed(Event):
    """Ends a cycle."""

    stages_s: Mapping[Stage, float]
    """The real time that each stage took; "report" is scoring and the observer."""


@dataclass(frozen=True, eq=False)
class Faulted(Event):
    """Ends the loop. The error is raised next."""

    cause: str


Observer = Callable[[Event], None]
