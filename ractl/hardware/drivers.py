"""From a URL to a driver. Other schemes come from entry points, the simulator's among them."""

import re
from importlib.metadata import entry_points
from typing import Any

from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.hardware.clock import MonotonicClock
from ractl.hardware.interfaces import Bench
from ractl.hardware.links.link import Link
from ractl.hardware.links.serial_port import SerialLink
from ractl.hardware.links.zeromq import ZeroMqLink
from ractl.hardware.native import NativeActuators

SIMULATOR_URL = "sim://"
_ZEROMQ = ("tcp://", "ipc://")
_SERIAL = re.compile(r"serial://|\.{0,2}/|(\\\\\.\\)?COM\d+$", re.IGNORECASE)


def open_bench(url: str, rig: Rig, seed: int, *, exclusive: bool = True) -> Bench:
    """Without `exclusive`, a serial port opens even while another ractl holds it."""
    link: Link
    if url.startswith(_ZEROMQ):
        link = ZeroMqLink(url)
    elif _SERIAL.match(url):
        link = SerialLink(url, exclusive=exclusive)
    elif "://" in url and (opener := plugin("ractl.drivers", url.partition("://")[0])):
        bench: Bench = opener(url, rig, seed)
        return bench
    else:
        raise InputError(
            f"unknown link {url!r}; use sim://, a port such as /dev/ttyACM0 or COM3, "
            "serial://PORT?baud=N, tcp://HOST:PORT or ipc://PATH"
        )
    clock = MonotonicClock()
    return Bench(NativeActuators(link, clock, rig.element_count, rig.keys.link.watchdog_s), clock)


def plugin(group: str, name: str) -> Any:
    """What an installed package registered under this name, or None."""
    return next((entry.load() for entry in entry_points(group=group, name=name)), None)
