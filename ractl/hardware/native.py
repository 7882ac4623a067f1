"""The driver for devices that speak ractl's own protocol."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from firmware_protocol import codes, messages
from firmware_protocol.codec import capacity
from firmware_protocol.codes import Ability, Flag, Reason
from ractl.arrays import Floats, Ints
from ractl.errors import HardwareError, InputError
from ractl.hardware.clock import Clock
from ractl.hardware.explanations import explain_fault, explain_lost_command, explain_refusal
from ractl.hardware.interfaces import DeviceInfo, DeviceStatus, Source, State
from ractl.hardware.links.link import Link
from ractl.hardware.session import Session
from ractl.hardware.wire_limits import axis_settings, limits_message
from ractl.motion.calibration import TickScale
from ractl.motion.limits import Limits
from ractl.motion.trajectory import Profile

Reply = TypeVar("Reply", bound=messages.Message)

# Opening the port resets an Arduino, which is then deaf for up to 3 s.
_BOOT_PATIENCE_S = 4.0
_BEATS_PER_WATCHDOG = 5
_MAX_DURATION_US = 2**32 - 1
_STATES: dict[int, State] = {codes.State.DISARMED: "disarmed", codes.State.ARMED: "armed"}


class NativeActuators:
    def __init__(self, link: Link, clock: Clock, element_count: int, watchdog_s: float) -> None:
        self._link = link
        self._clock = clock
        self._axis_count = 2 * element_count
        self._watchdog_s = watchdog_s
        self._session = Session(link, clock)
        self._move = 0
        self._has_armed = False
        self._lost_command: str | None = None
        self._cancel_heartbeat: Callable[[], None] | None = None
        try:
            self.info = self._greet()
        except BaseException:
            link.close()
            raise

    def arm(self, limits: Limits, scale: TickScale) -> None:
        self._has_armed, self._lost_command = False, None
        settings = axis_settings(limits, scale)
        self._command(limits_message(limits, self._watchdog_s))
        for run in _runs(np.arange(self._axis_count), capacity(messages.Axes)):
            self._command(messages.Axes(run.start, tuple(settings[run])))
        # Started first, so that `disarm` has effect even if an interrupt comes during the request.
        self._end_heartbeat()
        self._cancel_heartbeat = self._clock.every(
            self._watchdog_s / _BEATS_PER_WATCHDOG, self._session.keep_alive
        )
        self._command(messages.Arm())
        self._has_armed = True

    def start(self, elements: Ints, ticks: Ints, profile: Profile) -> None:
        # Rounding both phases up can only lower the speed and the acceleration.
        ramp_us = math.ceil(1e6 * profile.ramp_s)
        duration_us = ramp_us + max(ramp_us, math.ceil(1e6 / profile.peak_speed))
        if duration_us > _MAX_DURATION_US:
            raise InputError(f"the move would take {profile.duration_s:.0f} s; the limit is 4294 s")
        self._move = (self._move + 1) % 2**16
        axes = np.add.outer(2 * elements, [0, 1]).ravel()
        targets = np.zeros(self._axis_count, dtype=int)
        targets[axes] = ticks.ravel()
        for run in _runs(np.sort(axes), capacity(messages.Stage)):
            self._command(messages.Stage(self._move, run.start, tuple(targets[run].tolist())))
        self._command(messages.Commit(self._move, ramp_us, duration_us))

    def status(self) -> DeviceStatus:
        status = self._command(messages.Heartbeat())
        state = _STATES.get(status.state, "fault")
        is_ours = state == "armed" and status.owner == self._session.number
        if self._cancel_heartbeat and not is_ours:
            self._end_heartbeat()
            if self._has_armed and state != "fault":
                self._lost_command = explain_lost_command(status)
        return DeviceStatus(
            state,
            moving=bool(status.flags & Flag.MOVING),
            cut_short=bool(status.flags & Flag.CUT_SHORT),
            fault=explain_fault(status) if state == "fault" else None,
            in_command=is_ours,
            lost_command=self._lost_command,
        )

    def read(self, source: Source) -> Floats:
        ticks = np.empty(self._axis_count)
        for run in _runs(np.arange(self._axis_count), capacity(messages.Positions)):
            request = messages.Read(codes.Source[source.upper()], run.start, run.stop - run.start)
            reply = self._ask(request, messages.Positions)
            if (reply.first_axis, len(reply.ticks)) != (request.first_axis, request.count):
                raise self._nonsense(request)
            ticks[run] = reply.ticks
        return np.where(ticks == codes.UNKNOWN_TICKS, np.nan, ticks).reshape(-1, 2)

    def stop(self) -> None:
        self._command(messages.Stop())

    def disarm(self) -> None:
        if self._cancel_heartbeat:
            self._end_heartbeat()
            self._session.request(messages.Disarm())  # refused only if the device is not ours

    def reset(self) -> None:
        self._command(messages.Reset())

    def close(self) -> None:
        self._end_heartbeat()
        self._link.close()

    def _greet(self) -> DeviceInfo:
        hello = messages.Hello(codes.VERSION)
        identity = self._session.request(hello, _BOOT_PATIENCE_S)
        version = _stated_version(identity)
        if version not in (None, codes.VERSION):
            raise HardwareError(
                f"the device at {self._link.url} speaks protocol version {version}, and this "
                f"ractl speaks {codes.VERSION}"
            )
        if not isinstance(identity, messages.Identity) or identity.tick_microdeg == 0:
            raise self._nonsense(hello)
        name = identity.name.rstrip(b"\0").decode("ascii", errors="replace")
        return DeviceInfo(
            name=f"{name} #{identity.serial_number}",
            element_count=identity.axis_count // 2,
            tick_microdeg=identity.tick_microdeg,
            min_ticks=identity.min_ticks,
            max_ticks=identity.max_ticks,
            has_feedback=bool(identity.abilities & Ability.FEEDBACK),
        )

    def _command(self, request: messages.Message) -> messages.Status:
        return self._ask(request, messages.Status)

    def _ask(self, request: messages.Message, expected: type[Reply]) -> Reply:
        reply = self._session.request(request)
        if isinstance(reply, expected):
            return reply
        if not isinstance(reply, messages.Refusal) or isinstance(request, messages.Heartbeat):
            raise self._nonsense(request)
        if reply.reason in (Reason.FAULTED, Reason.NOT_ARMED):
            self.status().raise_if_lost()
        raise HardwareError(
            f"the device refused {type(request).__name__}: {explain_refusal(reply)}"
        )

    def _nonsense(self, request: messages.Message) -> HardwareError:
        return HardwareError(
            f"the device at {self._link.url} answered {type(request).__name__} against the protocol"
        )

    def _end_heartbeat(self) -> None:
        cancel, self._cancel_heartbeat = self._cancel_heartbeat, None
        if cancel:
            cancel()


def _stated_version(reply: messages.Message | messages.Unreadable) -> int | None:
    """An identity starts with its version, however the rest is laid out."""
    if isinstance(reply, messages.Unreadable):
        return reply.payload[0] if reply.code == messages.Identity.CODE and reply.payload else None
    return reply.version if isinstance(reply, messages.Identity) else None


def _runs(axes: Ints, most: int) -> Iterator[slice]:
    """Sorted axes as consecutive stretches that each fit in a frame."""
    for stretch in np.split(axes, np.flatnonzero(np.diff(axes) > 1) + 1):
        stop = int(stretch[-1]) + 1
        for start in range(int(stretch[0]), stop, most):
            yield slice(start, min(start + most, stop))
