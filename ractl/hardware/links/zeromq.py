"""A ZeroMQ connection: our DEALER to the peer's ROUTER, one frame a message."""

import math
from contextlib import suppress

import zmq

from ractl.errors import InputError


class ZeroMqLink:
    reply_timeout_s = 0.05

    def __init__(self, url: str) -> None:
        self.url = url
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.linger = 0
        # Nothing queues for an absent peer, so one that comes back gets no old command.
        self._socket.immediate = True
        try:
            self._socket.connect(url)
        except zmq.ZMQError:
            self.close()
            raise InputError(f"{url!r} should look like tcp://HOST:PORT or ipc://PATH") from None

    def send(self, data: bytes) -> None:
        if self._socket.poll(int(1000 * self.reply_timeout_s), zmq.POLLOUT):
            with suppress(zmq.Again):
                self._socket.send(data, zmq.NOBLOCK)

    def receive(self, timeout_s: float) -> bytes:
        if not self._socket.poll(math.ceil(1000 * timeout_s)):
            return b""
        return self._socket.recv_multipart()[-1]

    def close(self) -> None:
        self._context.destroy()
