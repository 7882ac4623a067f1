"""A board's servos as one, each known by its joint. Arrays are (2n,), in the servos' own counts."""

import numpy as np
from numpy.typing import ArrayLike

from ractl.arrays import Bools, Floats, Ints
from ractl.errors import HardwareError
from ractl.hardware.bus.bus import Bus
from ractl.hardware.bus.family import MIDDLE_TICKS, TICK_DEG, Instruction, Values
from ractl.hardware.bus.spans import unwrapped
from ractl.hardware.bus.survey import find_ids

SAG_TICKS = 4 / TICK_DEG
"""A loaded servo may rest this far from its goal."""

_BOOT_PATIENCE_S = 3.5
_REACTION_S = 0.05
_POLLED = ("watchdog", "accel", "speed", "goal", "moving", "velocity", "position")
_WATCHDOG_UNIT_S, _MAX_WATCHDOG, _TRIPPED = 0.02, 127, 0xFF
_MAX_SPEED_UNITS = 32767
_ADVICE = {
    "voltage": "check the supply and its wiring",
    "heat": "let it cool",
    "overload": "look for an obstruction",
}


class Servos:
    def __init__(self, bus: Bus, ids: list[int], elements: Ints) -> None:
        self.bus = bus
        self.family = bus.family
        self._ids = np.array(ids)
        self._elements = elements
        self._all = np.ones(len(ids), dtype=bool)
        self._answering = self._all
        self._has_watchdog = "watchdog" in self.family.registers
        give_up_s = bus.clock.now_s() + _BOOT_PATIENCE_S
        while np.isnan((settings := self._read_settings())["model"]).all():
            if bus.clock.now_s() > give_up_s:
                raise self.silence()
        self.models = settings["model"]
        self.speed_units = self.family.speed_units(settings)

    def name(self, axis: int | np.integer) -> str:
        return f"element {self._elements[axis // 2]}, joint {axis % 2} (ID {self._ids[axis]})"

    def silence(self) -> HardwareError:
        return HardwareError(
            f"no {self.family.name} servo answers at {self.bus.link.url}; check their power, "
            "their IDs and the baud rate"
        )

    def read(self, *names: str) -> Values:
        """A servo that was silent last time gets one try, so that it does not slow the rest."""
        values = self.bus.read(self._ids[self._answering].tolist(), names)
        if not self._answering.all():
            silent = self.bus.read(self._ids[~self._answering].tolist(), names, patience_s=0)
            for name, heard in values.items():
                values[name] = np.empty(len(self._ids))
                values[name][self._answering], values[name][~self._answering] = heard, silent[name]
        self._answering = ~np.isnan(values["error"])
        return values

    def poll(self) -> Values:
        return self.read(*(name for name in _POLLED if name in self.family.registers))

    def write(self, name: str, values: ArrayLike, chosen: Bools, slack: int = 0) -> None:
        wanted = np.broadcast_to(values, len(chosen))[chosen]
        failed = self.bus.write(self._ids[chosen].tolist(), name, wanted, slack)
        for axis, value in zip(np.flatnonzero(chosen)[failed], wanted[failed], strict=True):
            raise HardwareError(f"{self.name(axis)} did not take {value:.0f} as its {name}")

    def send_goals(self, goals: Floats, chosen: Bools) -> None:
        self.bus.send(self._ids[chosen].tolist(), "goal", goals[chosen])

    def alarm(self, polled: Values) -> str | None:
        """The first that any servo raises. Every answer's error byte says whether to look."""
        for axis in np.flatnonzero(polled["error"] > 0):
            bits = self.bus.read([int(self._ids[axis])], ["alarm"])["alarm"][0]
            if names := self.family.alarm_names(int(np.nan_to_num(bits))):
                advice = _ADVICE.get(names[0], "check the servo")
                return f"{' and '.join(names)} alarm on {self.name(axis)}: {advice}"
        return None

    def watchdog_tripped(self, polled: Values) -> bool:
        return self._has_watchdog and bool(np.any(polled["watchdog"] == _TRIPPED))

    def set_watchdog(self, time_s: float) -> None:
        """0 turns it off."""
        if self._has_watchdog:
            units = min(np.ceil(time_s / _WATCHDOG_UNIT_S), _MAX_WATCHDOG)
            self.write("watchdog", units, self._answering)

    def clear_alarms(self) -> None:
        """An alarmed servo is left limp. A Dynamixel forgets its alarm only by restarting."""
        self.set_watchdog(0)
        alarmed = self.read("alarm")["alarm"] > 0
        self.write("torque", 0, alarmed)
        for servo_id in self._ids[alarmed].tolist() if self.family.reboots else ():
            any(self.bus.ask(servo_id, Instruction.REBOOT) for _ in range(3))

    def profile_units(self, speeds: Floats, accels: Floats) -> tuple[Floats, Floats]:
        """The most that stays within these ticks a second, but never 0, which means unlimited."""
        return (
            np.clip(np.floor(speeds / self.speed_units + 1e-3), 1, _MAX_SPEED_UNITS),
            np.clip(np.floor(accels / self.family.accel_unit), 1, self.family.max_accel_units),
        )

    def set_profile(self, speed_units: Floats, accel_units: Floats) -> None:
        self.write("accel", accel_units, self._all)
        self.write("speed", speed_units, self._all)

    def configure(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Checks every servo, then sets its mode and limits for these spans, where they differ.

        Gives the ticks that each now accepts: any, if it has to count turns to cross its seam.
        """
        self._answering = self._all
        found = self._read_settings()
        self._check(found)
        self.speed_units = self.family.speed_units(found)
        # A limit that shut out the present pose would make the servo jump, or refuse to hold it.
        held = unwrapped(self.resting_goals(), low, high)
        low, high = np.minimum(low, held), np.maximum(high, held)
        multi = (low < -MIDDLE_TICKS) | (high >= MIDDLE_TICKS)
        wanted = self.family.wanted_settings(found, low + MIDDLE_TICKS, high + MIDDLE_TICKS, multi)
        changed = np.any([values != found[name] for name, values in wanted.items()], axis=0)
        has_lock = "lock" in self.family.registers
        self.write("torque", 0, changed)
        try:
            if has_lock:
                self.write("lock", 0, changed)
            for name, values in wanted.items():
                self.write(name, values, values != found[name])
        finally:
            if has_lock:
                self.write("lock", 1, changed)
        return np.where(multi, -np.inf, low), np.where(multi, np.inf, high)

    def resting_goals(self) -> Floats:
        """Where each is; or its goal if it holds that, lest it sag further each time."""
        now = self.read("goal", "position")
        holds = self.read("torque")["torque"] > 0
        goals = np.where(
            holds & (np.abs(now["goal"] - now["position"]) <= SAG_TICKS),
            now["goal"],
            now["position"],
        )
        for axis in np.flatnonzero(np.isnan(goals)):
            raise HardwareError(f"{self.name(axis)} does not answer")
        return goals

    def rein_in(self, polled: Values) -> Floats:
        """Brings each distant goal back to where its servo can stop. Gives those, and else NaN."""
        speeds = np.abs(polled["velocity"]) * self.speed_units
        accels = np.where(polled["accel"] > 0, polled["accel"] * self.family.accel_unit, np.inf)
        leads = speeds**2 / (2 * accels) + speeds * _REACTION_S
        ahead = polled["goal"] - polled["position"]
        goals = np.round(polled["position"] + np.sign(ahead) * leads)
        if (distant := np.abs(ahead) > leads + SAG_TICKS).any():
            distant &= self.read("torque")["torque"] > 0  # a goal can switch the torque on
            self.write("goal", goals, distant)
        return np.where(distant, goals, np.nan)

    def stop_any_host(self) -> None:
        """A host in command gives up when a speed that it set changes, whichever user it is."""
        polled = self.poll()
        if self.watchdog_tripped(polled):  # which has stopped them already
            return
        speeds = polled["speed"]
        may_rise = (speeds == 1) & (polled["moving"] == 0)  # it will get no further goal
        self.write("speed", np.where(may_rise, 2, speeds - 1), may_rise | (speeds > 1))
        self.rein_in(polled)
        self.set_watchdog(0)

    def _read_settings(self) -> Values:
        return self.read("model", *self.family.settings)

    def _check(self, found: Values) -> None:
        family = self.family
        for axis, (model, mode) in enumerate(zip(found["model"], found["mode"], strict=True)):
            if np.isnan(model):
                if find_ids(self.bus, [int(self._ids[axis])]).duplicates:
                    raise HardwareError(f"{self.name(axis)}: two servos seem to have this ID")
                raise HardwareError(f"{self.name(axis)} does not answer; check its cable and ID")
            if int(model) not in family.models:
                raise HardwareError(
                    f"{self.name(axis)} is model {model:.0f}; of {family.name}'s, ractl drives "
                    + ", ".join(family.models.values())
                )
            if mode not in family.position_modes:
                raise HardwareError(
                    f"{self.name(axis)} is in operating mode {mode:.0f}; set it to position "
                    f"control, which is mode {family.position_modes[0]}"
                )
