"""Finding out what is on a bus. Nothing here moves or changes a servo."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from ractl.formats.bus_keys import MAX_SERVO_ID
from ractl.hardware.bus.bus import Bus
from ractl.hardware.bus.family import Instruction

_TRIES = 5
# One packet may be damaged by chance; this many, with no sound one, are a collision.
_GARBLED_TRIES = 3
_ROUND_TRIPS = 9
_VOLT = 10


@dataclass(frozen=True)
class ServoFacts:
    model_number: int
    model: str | None
    """None if ractl cannot drive it."""
    firmware: str
    mode: int
    in_position_mode: bool
    torque: bool
    position_ticks: int
    """As the servo counts: 2048 is the middle."""
    voltage_v: float
    voltage_limits_v: tuple[float, float]
    temperature_c: int
    alarms: list[str]


@dataclass(frozen=True)
class Census:
    ids: list[int]
    duplicates: list[int]
    """IDs whose answers collide. Twins that answer in perfect step pass for one servo."""


def find_ids(bus: Bus, ids: Iterable[int] = range(MAX_SERVO_ID + 1), tries: int = 2) -> Census:
    """A silent ID costs `tries` of the link's timeouts."""
    census = Census([], [])
    for servo_id in ids:
        silent = garbled = 0
        while silent < tries and garbled < _GARBLED_TRIES:
            if bus.ping(servo_id):
                census.ids.append(servo_id)
                break
            silent, garbled = silent + (not bus.garbled), garbled + bus.garbled
        if garbled == _GARBLED_TRIES:
            census.duplicates.append(servo_id)
    return census


def read_facts(bus: Bus, servo_id: int) -> ServoFacts | None:
    """None if it does not answer. It uses a plain read, which other series also know."""
    family = bus.family
    count = max(each.address + each.size for each in family.registers.values())
    answers = (bus.ask(servo_id, Instruction.READ, family.span(0, count)) for _ in range(_TRIES))
    data = next((answer[1] for answer in answers if answer and len(answer[1]) == count), None)
    if data is None:
        return None
    value = {name: register.decode(data) for name, register in family.registers.items()}
    return ServoFacts(
        value["model"],
        family.models.get(value["model"]),
        ".".join(str(value[name]) for name in ("firmware_major", "firmware") if name in value),
        value["mode"],
        value["mode"] in family.position_modes,
        bool(value["torque"]),
        value["position"],
        value["voltage"] / _VOLT,
        (value["min_voltage"] / _VOLT, value["max_voltage"] / _VOLT),
        value["temperature"],
        family.alarm_names(value["alarm"]),
    )


def round_trip_s(bus: Bus, servo_id: int) -> float | None:
    """The median time of a ping; near 16 ms, it is the adapter's USB latency timer."""
    times_s = []
    for _ in range(_ROUND_TRIPS):
        sent_s = bus.clock.now_s()
        if bus.ping(servo_id):
            times_s.append(bus.clock.now_s() - sent_s)
    return median(times_s) if times_s else None
