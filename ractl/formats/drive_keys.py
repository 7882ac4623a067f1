"""The keys of a rig file that concern its motors and their links."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ractl.formats.bus_keys import BusKeys
from ractl.formats.sim_keys import SimKeys
from ractl.formats.validation import Table

Degrees = Annotated[float, Field(ge=-720, le=720)]


class LimitKeys(Table):
    max_zenith_deg: float = Field(ge=0, le=90)
    """Half-angle of the cone that every boresight stays in; 0 to 90."""
    max_speed_deg_s: float = Field(default=120.0, ge=0.1, le=1e6)
    """Of each joint."""
    max_accel_deg_s2: float = Field(default=600.0, ge=0.1, le=4e7)
    """Of each joint."""


class JointKeys(Table):
    element: int | None = Field(default=None, ge=0)
    """Selects an element. Default: all."""
    joint: int | None = Field(default=None, ge=0, le=1)
    """Selects joint 0 or 1. Default: both."""
    zero_deg: Degrees | None = None
    """The actuator's angle when the joint is at zero. Default: 0."""
    direction: Literal[1, -1] | None = None
    """−1 if the actuator turns against the joint. Default: 1."""
    scale: float | None = Field(default=None, ge=0.01, le=100)
    """Degrees of the actuator for one of the joint. Default: 1."""
    travel_deg: list[Degrees] | None = Field(default=None, min_length=2, max_length=2)
    """`[low, high]` of the joint. It must contain 0, where the array parks. Default: the
    mount's."""

    @model_validator(mode="after")
    def _travel_holds_level(self) -> Self:
        if self.travel_deg and not self.travel_deg[0] <= 0 <= self.travel_deg[1]:
            raise ValueError("travel_deg should be [low, high] with 0 in it, where the array parks")
        return self


class ArrivalKeys(Table):
    tolerance_deg: float = Field(default=1.0, gt=0, le=45)
    """How near its target every moved joint must be."""
    settle_s: float = Field(default=0.1, ge=0, le=60)
    """How long it must stay there before the move is complete."""


class LinkKeys(Table):
    url: str | None = None
    """The link; `--link` overrides it. Default: `"sim://"`."""
    watchdog_s: float = Field(default=0.25, ge=0.1, le=60)
    """An armed device that hears nothing for this long brakes and latches a fault; 0.1 to 60."""


class DriveKeys(Table):
    limits: LimitKeys
    joints: list[JointKeys] = Field(default_factory=list)
    arrival: ArrivalKeys = ArrivalKeys()
    link: LinkKeys = LinkKeys()
    bus: BusKeys = BusKeys()
    sim: SimKeys = SimKeys()
