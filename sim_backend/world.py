"""The simulated bench: one device, its servos and the radio, built as a rig file describes."""

from collections.abc import Callable

import numpy as np

from firmware_protocol import codes
from firmware_protocol.codec import Decoder
from firmware_protocol.messages import Identity
from ractl.arrays import Complexes, Floats
from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.hardware.wire_limits import axis_settings, limits_message
from sim_backend.device import Device
from sim_backend.envelope import Envelope
from sim_backend.mechanics import Servos
from sim_backend.radio import measure_with_pilots

STEP_S = 0.005
_MAX_TICKS = 32767


class World:
    def __init__(self, rig: Rig, seed: int) -> None:
        if 2 * rig.element_count >= codes.NO_AXIS:
            raise InputError(f"{rig.name}: one device drives at most {codes.NO_AXIS // 2} elements")
        self._rig = rig
        mechanics_rng, self._noise_rng = np.random.default_rng(seed).spawn(2)
        self.servos = Servos(rig, STEP_S, mechanics_rng)
        identity = _identity(rig)
        self._scale = rig.calibration.in_ticks(identity.tick_microdeg)
        limits = self._scale.within(rig.limits, -_MAX_TICKS, _MAX_TICKS)
        built_in = Envelope(limits_message(limits, rig.keys.link.watchdog_s), identity.axis_count)
        built_in.set_axes(0, axis_settings(limits, self._scale))
        self.device = Device(identity, built_in, self._read_encoders)
        self.observer: Callable[[float, Floats], None] | None = None
        """Is given the time and the true shaft angles at every step."""
        self.now_s = 0.0
        self._steps = 0
        self._turning = False
        self._decoder = Decoder()

    def advance(self, now_s: float) -> None:
        while (step_end_s := (self._steps + 1) * STEP_S) <= now_s:
            self._steps += 1
            self._turning |= self.device.moving
            self.device.advance(step_end_s)
            if self._turning:
                commands = self._scale.to_joints(self.device.setpoints.reshape(-1, 2))
                self._turning = self.servos.step(commands)
            if self.observer:
                self.observer(step_end_s, self.servos.shafts)
        self._turning |= self.device.moving
        self.device.advance(now_s)
        self.now_s = now_s

    def receive(self, data: bytes) -> bytes:
        """Bytes for the device, and the bytes that it answers."""
        setpoints = self.device.setpoints
        answer = b"".join(map(self.device.answer, self._decoder.feed(data)))
        self._turning |= self.device.setpoints is not setpoints
        return answer

    def measure(self, pilots: int) -> Complexes:
        return measure_with_pilots(self._rig, self.servos.shafts, pilots, self._noise_rng)

    def _read_encoders(self) -> Floats:
        ticks = self._scale.to_ticks(self.servos.motors).round().ravel()
        return np.clip(ticks, -_MAX_TICKS, _MAX_TICKS)


def _identity(rig: Rig) -> Identity:
    keys = rig.keys.sim
    has_feedback = rig.mount.name != "tip-tilt" if keys.feedback is None else keys.feedback
    return Identity(
        codes.VERSION,
        abilities=codes.Ability.FEEDBACK if has_feedback else 0,
        axis_count=2 * rig.element_count,
        tick_microdeg=round(1e6 * keys.resolution_deg),
        min_ticks=-_MAX_TICKS,
        max_ticks=_MAX_TICKS,
        serial_number=1,
        name=b"simulated",
    )
