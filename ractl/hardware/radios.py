"""From a URL to a radio."""

from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.hardware.interfaces import Radio
from ractl.hardware.remote_radio import RemoteRadio


def open_radio(url: str, rig: Rig) -> Radio:
    if not url.startswith(("tcp://", "ipc://")):
        raise InputError(f"unknown radio {url!r}; use sim://, tcp://HOST:PORT or ipc://PATH")
    return RemoteRadio(url, rig.keys.radio.pilots, rig.keys.radio.timeout_s)
