"""Asking a device who it is, and finding the right one among several ports."""

from contextlib import ExitStack
from glob import glob

from firmware_protocol import codes, messages
from ractl.errors import HardwareError, InputError
from ractl.hardware.clock import Clock
from ractl.hardware.links.link import Link
from ractl.hardware.links.serial_port import SerialLink, is_serial, parse_serial_url, serial_url
from ractl.hardware.session import Session

# Opening the port resets an Arduino, which is then deaf for up to 3 s.
_BOOT_PATIENCE_S = 4.0
ZEROMQ_SCHEMES = ("tcp://", "ipc://")


def speaks_protocol(url: str) -> bool:
    """Whether a URL leads to a device of ractl's own protocol."""
    return url.startswith(ZEROMQ_SCHEMES) or is_serial(url)


def open_link(url: str, clock: Clock, serial_number: int | None, *, exclusive: bool) -> Link:
    """A port with `*` in its name is the first that matches and has this serial number."""
    if url.startswith(ZEROMQ_SCHEMES):
        from ractl.hardware.links.zeromq import ZeroMqLink  # a serial stop need not load ZeroMQ

        return ZeroMqLink(url)
    pattern, baud = parse_serial_url(url)
    if "*" not in pattern:
        return SerialLink(url, exclusive=exclusive)
    if serial_number is None:
        raise InputError(f"to choose among the ports {pattern}, the rig needs a serial_number")
    findings = []
    for port in sorted(glob(pattern)):  # noqa: PTH207 (Path.glob takes no absolute pattern)
        try:
            with ExitStack() as unless_right:
                link = SerialLink(serial_url(port, baud), exclusive=exclusive)
                unless_right.callback(link.close)
                greet(Session(link, clock), link.url, serial_number)
                unless_right.pop_all()
                return link
        except HardwareError as error:
            findings.append(str(error))
    found = "; ".join(findings) or "no port matches; is the board plugged in?"
    raise HardwareError(f"board {serial_number} is at none of {pattern}: {found}")


def greet(session: Session, url: str, serial_number: int | None) -> messages.Identity:
    identity = session.request(messages.Hello(codes.VERSION), _BOOT_PATIENCE_S)
    version = _stated_version(identity)
    if version not in (None, codes.VERSION):
        raise HardwareError(
            f"the device at {url} speaks protocol version {version}, and this ractl speaks "
            f"{codes.VERSION}"
        )
    if not isinstance(identity, messages.Identity) or identity.tick_microdeg == 0:
        raise HardwareError(f"the device at {url} answered Hello against the protocol")
    if serial_number not in (None, identity.serial_number):
        raise HardwareError(
            f"the wrong board is at {url}: its serial number is {identity.serial_number}, and the "
            f"rig expects {serial_number}"
        )
    return identity


def _stated_version(reply: messages.Message | messages.Unreadable) -> int | None:
    """An identity starts with its version, however the rest is laid out."""
    if isinstance(reply, messages.Unreadable):
        return reply.payload[0] if reply.code == messages.Identity.CODE and reply.payload else None
    return reply.version if isinstance(reply, messages.Identity) else None
