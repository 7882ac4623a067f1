"""What the processes that share a bus must agree on, and the servos cannot hold for them.

They take turns by locking the port. Who is in command, and a latched fault, are in a small file of
the user's own, which lasts as long as the adapter stays plugged in.
"""

import hashlib
import json
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ractl.errors import HardwareError
from ractl.hardware.clock import Clock

if sys.platform != "win32":
    import fcntl

_FORMAT = 1
_PATIENCE_S, _RETRY_S = 3.0, 0.002


@dataclass(frozen=True)
class Entry:
    owner: int | None = None
    """The number of the host in command."""
    due_s: float = 0.0
    """By when it will have written again, if it lives. The monotonic clock is the machine's."""
    fault: str | None = None


class Ledger:
    def __init__(self, port: str, clock: Clock) -> None:
        self._clock = clock
        self._threads = threading.Lock()
        self._patience_s = _PATIENCE_S
        identity = port
        if sys.platform != "win32":  # where only one process can have a port open
            self._port = os.open(port, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            node = os.fstat(self._port)
            identity = f"{node.st_rdev} {node.st_ino} {node.st_ctime_ns}"
        self._path = _folder() / f"bus-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"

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

    def read(self) -> Entry:
        try:
            content = json.loads(self._path.read_bytes())
            return Entry(content["owner"], float(content["due_s"]), content["fault"])
        except FileNotFoundError:
            return Entry()
        except (OSError, ValueError, LookupError, TypeError):
            return Entry(fault=f"the record of the bus, {self._path}, is unreadable")

    def write(self, entry: Entry) -> None:
        try:
            if entry == Entry():
                self._path.unlink(missing_ok=True)
                return
            draft = self._path.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps({"format": _FORMAT} | asdict(entry)), encoding="utf-8")
            draft.replace(self._path)
        except OSError as error:
            raise HardwareError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        if sys.platform != "win32" and self._port >= 0:
            os.close(self._port)
            self._port = -1

    def _lock_port(self) -> bool:
        if sys.platform != "win32" and self._port >= 0:
            try:
                fcntl.flock(self._port, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
        return True

    def _unlock_port(self) -> None:
        if sys.platform != "win32" and self._port >= 0:
            with suppress(OSError):
                fcntl.flock(self._port, fcntl.LOCK_UN)


def _folder() -> Path:
    user = "" if sys.platform == "win32" else f"-{os.getuid()}"
    folder = Path(tempfile.gettempdir(), f"ractl{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if sys.platform != "win32" and folder.lstat().st_uid != os.getuid():
        raise HardwareError(f"{folder} belongs to another user; remove it, or set TMPDIR")
    return folder
