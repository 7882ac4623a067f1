"""Where the simulator listens: a pseudo-terminal, or a ZeroMQ socket on this machine."""

import os
import re
import socket
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import zmq

from ractl.errors import HardwareError, InputError

Handler = Callable[[bytes], bytes]

_LOCAL = re.compile(r"tcp://(127(\.\d{1,3}){3}|localhost):(?P<port>\d{1,5}|\*)|ipc://(?P<path>.+)")


class PtyPort:
    def __init__(self, handler: Handler) -> None:
        if os.name != "posix":
            raise InputError("this system has no pseudo-terminals; listen on tcp://127.0.0.1:PORT")
        import tty

        self._handler = handler
        # The far end stays open here too, or the terminal would hang up when a client leaves.
        self.pollable, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self.pollable, False)
        self.url = os.ttyname(self._far_end)

    def serve(self) -> None:
        with suppress(BlockingIOError):  # like a UART, it drops what nobody reads
            os.write(self.pollable, self._handler(os.read(self.pollable, 4096)))

    def close(self) -> None:
        os.close(self.pollable)
        os.close(self._far_end)


class ZeroMqPort:
    def __init__(self, url: str, handler: Handler) -> None:
        match = _LOCAL.fullmatch(url)
        if not match or (match["port"] not in (None, "*") and int(match["port"]) > 65535):
            raise InputError(
                f"cannot listen on {url!r}: use pty, tcp://127.0.0.1:PORT or ipc://PATH; the "
                "protocol has no authentication, so it stays on this machine"
            )
        self._socket_file = _claim(Path(match["path"])) if match["path"] else None
        if self._socket_file:
            url = f"ipc://{self._socket_file}"
        self._handler = handler
        self._context = zmq.Context()
        self.pollable = self._context.socket(zmq.ROUTER)
        self.pollable.linger = 0
        try:
            self.pollable.bind(url.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self._context.destroy()
            raise HardwareError(f"cannot listen on {url}: {error.strerror}") from None
        self.url = self.pollable.getsockopt_string(zmq.LAST_ENDPOINT)

    def serve(self) -> None:
        *route, request = self.pollable.recv_multipart()
        if reply := self._handler(request):
            self.pollable.send_multipart([*route, reply])

    def close(self) -> None:
        self._context.destroy()
        if self._socket_file:
            self._socket_file.unlink(missing_ok=True)


def _claim(path: Path) -> Path:
    """The absolute path, if it is free. ZeroMQ would delete whatever is there."""
    with suppress(OSError):  # a dead socket may go, and binding reports a bad path
        if not stat.S_ISSOCK(path.lstat().st_mode):
            raise InputError(f"cannot listen on ipc://{path}: that would delete an existing file")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.connect(str(path))
        raise HardwareError(f"cannot listen on ipc://{path}: another process listens there")
    return path.absolute()
