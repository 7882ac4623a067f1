"""The messages. All fields are little-endian integers, in the order declared here."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple


@dataclass(frozen=True)
class Message:
    CODE: ClassVar[int]
    LAYOUT: ClassVar[str] = ""
    """The fixed fields, as `struct` spells them."""
    ITEM: ClassVar[str] = ""
    """One item of the last field, if that is a list that fills the rest of the packet."""


class AxisSetting(NamedTuple):
    """The joint's angle is offset + ticks · step, and its travel is from low to high."""

    offset_microdeg: int
    step_microdeg: int
    low_ticks: int
    high_ticks: int


@dataclass(frozen=True)
class Hello(Message):
    CODE, LAYOUT = 0x01, "B"
    version: int


@dataclass(frozen=True)
class Limits(Message):
    CODE, LAYOUT = 0x02, "BIIIHIBH"
    mount: int
    max_zenith_microdeg: int
    max_speed_centideg_s: int
    max_accel_centideg_s2: int
    watchdog_ms: int
    period_us: int = 0
    stagger_ms: int = 0
    lead_ms: int = 0


@dataclass(frozen=True)
class Axes(Message):
    CODE, LAYOUT, ITEM = 0x03, "H", "iihh"
    first_axis: int
    settings: tuple[tuple[int, int, int, int], ...]


@dataclass(frozen=True)
class Arm(Message):
    CODE = 0x04


@dataclass(frozen=True)
class Stage(Message):
    CODE, LAYOUT, ITEM = 0x05, "HH", "h"
    move: int
    first_axis: int
    ticks: tuple[int, ...]


@dataclass(frozen=True)
class Commit(Message):
    CODE, LAYOUT = 0x06, "HII"
    move: int
    ramp_us: int
    duration_us: int


@dataclass(frozen=True)
class Stop(Message):
    CODE = 0x07


@dataclass(frozen=True)
class Disarm(Message):
    CODE = 0x08


@dataclass(frozen=True)
class Heartbeat(Message):
    CODE = 0x09


@dataclass(frozen=True)
class Read(Message):
    CODE, LAYOUT = 0x0A, "BHB"
    source: int
    first_axis: int
    count: int


@dataclass(frozen=True)
class Reset(Message):
    CODE = 0x0B


@dataclass(frozen=True)
class PowerOff(Message):
    CODE = 0x0C


@dataclass(frozen=True)
class Identity(Message):
    CODE, LAYOUT = 0x81, "BHHIhhI16s"
    version: int
    abilities: int
    axis_count: int
    tick_microdeg: int
    min_ticks: int
    max_ticks: int
    serial_number: int
    name: bytes


@dataclass(frozen=True)
class Status(Message):
    CODE, LAYOUT = 0x82, "BBBHHII"
    state: int
    flags: int
    fault: int
    fault_axis: int
    move: int
    owner: int
    uptime_ms: int


@dataclass(frozen=True)
class Positions(Message):
    CODE, LAYOUT, ITEM = 0x83, "H", "h"
    first_axis: int
    ticks: tuple[int, ...]


@dataclass(frozen=True)
class Refusal(Message):
    CODE, LAYOUT = 0x84, "BH"
    reason: int
    axis: int


@dataclass(frozen=True)
class Unreadable:
    """A sound frame of an unknown type or a wrong length: the peer's mistake, not the link's."""

    code: int
    payload: bytes


MESSAGE_TYPES: dict[int, type[Message]] = {kind.CODE: kind for kind in Message.__subclasses__()}
