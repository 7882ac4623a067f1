"""Lets threads share a bench, and cuts a cancelled job off from it.

A solver cannot be interrupted. So a stop cancels the solver's job instead, and whatever that job
goes on to ask of the bench is refused.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ractl.arrays import Complexes, Floats, Ints
from ractl.hardware.interfaces import Actuators, DeviceStatus, Radio, Source
from ractl.motion.calibration import TickScale
from ractl.motion.limits import Limits
from ractl.motion.trajectory import Profile


class CancelledError(Exception):
    """Not a HardwareError, which a move would keep as its own failure."""


class Job(threading.Thread):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._action = action
        self.cancelled = threading.Event()

    def run(self) -> None:
        with suppress(CancelledError):
            self._action()


def checkpoint(wait_s: float = 0.0) -> None:
    """Ends the calling job if it is cancelled by then. Any other thread passes at once."""
    thread = threading.current_thread()
    if isinstance(thread, Job) and thread.cancelled.wait(wait_s):
        raise CancelledError


@contextmanager
def turn(lock: threading.Lock) -> Iterator[None]:
    """Checked under the lock, so a job acts either before whoever cancelled it, or never."""
    with lock:
        checkpoint()
        yield


class SharedActuators:
    def __init__(self, actuators: Actuators) -> None:
        self.info = actuators.info
        self.round_trip_s = 0.0
        """Of the last request for the status."""
        self._actuators = actuators
        self._lock = threading.Lock()

    def arm(self, limits: Limits, scale: TickScale) -> None:
        with turn(self._lock):
            self._actuators.arm(limits, scale)

    def stage(self, elements: Ints, ticks: Ints, profile: Profile) -> None:
        with turn(self._lock):
            self._actuators.stage(elements, ticks, profile)

    def commit(self) -> None:
        with turn(self._lock):
            self._actuators.commit()

    def status(self) -> DeviceStatus:
        with turn(self._lock):
            asked_s = time.perf_counter()
            status = self._actuators.status()
            self.round_trip_s = time.perf_counter() - asked_s
            return status

    def read(self, source: Source) -> Floats:
        with turn(self._lock):
            return self._actuators.read(source)

    def stop(self) -> None:
        with turn(self._lock):
            self._actuators.stop()

    def disarm(self) -> None:
        with turn(self._lock):
            self._actuators.disarm()

    def reset(self) -> None:
        with turn(self._lock):
            self._actuators.reset()

    def power_off(self) -> None:
        with turn(self._lock):
            self._actuators.power_off()

    def close(self) -> None:
        with self._lock:
            self._actuators.close()


class SharedRadio:
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._lock = threading.Lock()

    def measure(self) -> Complexes:
        with turn(self._lock):
            return self._radio.measure()

    def close(self) -> None:
        """Once a measurement under way has ended, which nothing need wait for."""
        if self._lock.locked():
            threading.Thread(target=self._close_in_turn, daemon=True).start()
        else:
            self._close_in_turn()

    def _close_in_turn(self) -> None:
        with self._lock:
            self._radio.close()
