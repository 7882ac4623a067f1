"""A radio in another process, which answers requests for a sounding. See docs/formats.md."""

import json
import time

import numpy as np

from ractl.arrays import Complexes
from ractl.errors import HardwareError
from ractl.hardware.links.zeromq import ZeroMqLink

VERSION = 1
_PATIENCE_S = 5.0
_REPEAT_S = 1.0


class RemoteRadio:
    def __init__(self, url: str, pilots: int) -> None:
        self._link = ZeroMqLink(url)
        self._pilots = pilots
        self._request_id = 0

    def measure(self) -> Complexes:
        self._request_id += 1
        request = {"version": VERSION, "id": self._request_id, "pilots": self._pilots}
        give_up_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < give_up_s:
            self._link.send(json.dumps(request).encode())
            while time.monotonic() < give_up_s and (reply := self._link.receive(_REPEAT_S)):
                if (h := self._parse(reply)) is not None:
                    return h
        raise HardwareError(f"no answer from a radio at {self._link.url} for {_PATIENCE_S:g} s")

    def close(self) -> None:
        self._link.close()

    def _parse(self, data: bytes) -> Complexes | None:
        """None for the late answer to an earlier request, which was taken in another pose."""
        try:
            reply = json.loads(data)
            if reply["id"] != self._request_id:
                return None
            if "error" in reply:
                raise HardwareError(f"the radio at {self._link.url} reports: {reply['error']}")
            real, imaginary = np.array([reply["re"], reply["im"]], dtype=float)
            return np.asarray(real + 1j * imaginary)
        except (ValueError, KeyError, TypeError):
            raise HardwareError(f"the answer from {self._link.url} is not a sounding") from None
