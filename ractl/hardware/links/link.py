"""What the protocol needs of a link."""

from typing import Protocol


class Link(Protocol):
    """It may lose or damage bytes. It raises HardwareError only when it is gone for good."""

    url: str
    reply_timeout_s: float
    """How long to wait for a reply before asking again."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """Whatever has come, as soon as anything has; nothing after the timeout."""

    def close(self) -> None: ...
