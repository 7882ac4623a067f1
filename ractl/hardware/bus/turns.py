"""Taking turns on a bus: threads by a lock, and processes by locking the port."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ractl.errors import HardwareError
from ractl.hardware.clock import Clock

if sys.platform != "win32":  # where only one process can have a port open
    import fcntl

_PATIENCE_S, _RETRY_S = 3.0, 0.002


class Turns:
    """The port is opened at the first turn."""

    def __init__(self, port: str, clock: Clock) -> None:
        self._port, self._clock = port, clock
        self._descriptor: int | None = None
        self._threads = threading.Lock()
        self._patience_s = _PATIENCE_S

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Waits for the bus, but not for ever: a suspended process must not block a stop."""
        with self._threads:
            try:
                give_up_s = self._clock.now_s() + self._patience_s
                while not (is_ours := self._lock_port()) and self._clock.now_s() < give_up_s:
                    self._clock.sleep(_RETRY_S)
                self._patience_s = _PATIENCE_S if is_ours else 0.0
                yield
            finally:
                self._unlock_port()

    @contextmanager
    def turn_if_free(self) -> Iterator[bool]:
        if not self._threads.acquire(blocking=False):
            yield False
            return
        try:
            yield self._lock_port()
        finally:
            self._unlock_port()
            self._threads.release()

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _lock_port(self) -> bool:
        if sys.platform != "win32":
            try:
                if self._descriptor is None:
                    flags = os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK
                    self._descriptor = os.open(self._port, flags)
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            except OSError as error:
                raise HardwareError(f"cannot lock {self._port}: {error.strerror}") from None
        return True

    def _unlock_port(self) -> None:
        if sys.platform != "win32" and self._descriptor is not None:
            with suppress(OSError):
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
