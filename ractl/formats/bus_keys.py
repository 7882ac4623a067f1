"""The keys of a rig file that concern bus servos."""

from typing import Annotated, Literal

from pydantic import Field

from ractl.formats.validation import Table

MAX_SERVO_ID = 252
ServoId = Annotated[int, Field(ge=0, le=MAX_SERVO_ID)]
Alarm = Literal["voltage", "heat", "encoder", "current", "overload"]


class BusKeys(Table):
    """Dynamixel and Feetech servos."""

    ids: list[Annotated[list[ServoId], Field(min_length=2, max_length=2)]] | None = None
    """For each element, the IDs of its two servos. Default: 2 × element + joint + 1."""


class SimServoKeys(Table):
    """An emulated servo that is not as it should be."""

    id: ServoId
    """Its ID."""
    missing: bool = False
    """It is not on the bus."""
    duplicate: bool = False
    """A second servo has the same ID, so their answers collide."""
    model: int | None = Field(default=None, ge=0, le=65535)
    """Its model number. Default: an XL430-W250's or an STS3215's."""
    firmware: int | None = Field(default=None, ge=0, le=255)
    """Its firmware version; for Feetech, the minor one. Default: a recent one."""
    mode: int | None = Field(default=None, ge=0, le=255)
    """Its operating mode; 1 is a wheel. Default: position."""
    alarm: Alarm | None = None
    """An alarm that it raises."""
    alarm_at_s: float = Field(default=0.0, ge=0)
    """When."""
    alarm_s: float = Field(default=0.5, gt=0)
    """How long the cause lasts."""


class SimBusKeys(Table):
    """The emulated bus servos."""

    voltage_v: float = Field(default=12.0, ge=0, le=25)
    """Of the supply. Outside a servo's own limits it raises the voltage alarm."""
    usb_latency_s: float = Field(default=0.0, ge=0, le=1)
    """How long the adapter holds each answer back; an FTDI chip's default is 0.016."""
    servos: list[SimServoKeys] = Field(default_factory=list)
