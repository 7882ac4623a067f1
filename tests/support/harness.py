"""The firmware under test: its core on this computer, and its images in simavr.

firmware_protocol/harness/script.h describes how the two programs are driven.
"""

import fcntl
import subprocess
from functools import cache
from typing import NamedTuple

from tests.support.rigs import ROOT

FIRMWARE = ROOT / "firmware_protocol"
BUILD = ROOT / "build" / "firmware"
BYTE_S = 10 / 115200
_BOOT_S, _LONGEST_ANSWER_S = 0.03, 0.04


class Event(NamedTuple):
    time_s: float
    kind: str
    values: list[str]


def make(*arguments):
    return subprocess.run(
        ["make", "-C", FIRMWARE, *map(str, arguments)], capture_output=True, text=True, check=False
    )


@cache
def built():
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:  # test workers take turns
        fcntl.flock(lock, fcntl.LOCK_EX)
        outcome = make("harness")
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    return BUILD


class _Program:
    def __init__(self, name, *arguments):
        self._process = subprocess.Popen(
            [built() / name, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.now_s = 0.0
        self.events = []
        """All but the bytes that the board has sent."""
        self._sent = bytearray()

    def command(self, *lines):
        print(*lines, sep="\n", file=self._process.stdin, flush=True)
        for _ in lines:
            while (event := self._next_event()).kind != "done":
                if event.kind == "byte":
                    self._sent.append(int(event.values[0]))
                else:
                    self.events.append(event)
        self.now_s = event.time_s

    def take_sent(self):
        sent, self._sent = bytes(self._sent), bytearray()
        return sent

    def exchange(self, data):
        patience_s = len(data) * BYTE_S + _LONGEST_ANSWER_S
        self.command(f"send {data.hex()}", f"reply {round(1e6 * patience_s)}")
        return self.take_sent()

    def wait(self, duration_s):
        self.command(f"run {round(1e6 * duration_s)}")

    def restart(self):
        self.command("restart")

    def switch(self, pressed):
        self.command(f"switch {int(pressed)}")

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0

    def _next_event(self):
        line = self._process.stdout.readline()
        assert line, "the program has ended; its standard error says why"
        time_us, kind, *values = line.split()
        return Event(float(time_us) / 1e6, kind, values)


class HostBoard(_Program):
    """The C core under the sanitizers. `limits` has the fields of a Limits message."""

    timing_error_s = 0.0

    def __init__(self, limits, axis_count, tick_microdeg, travel_ticks):
        rates = (limits.max_speed_centideg_s, limits.max_accel_centideg_s2, limits.period_us)
        layout = (int(limits.mount), axis_count, tick_microdeg, travel_ticks)
        super().__init__("host-board", *layout, limits.max_zenith_microdeg, *rates)


class EmulatedBoard(_Program):
    timing_error_s = 0.02
    """Each exchange takes about 4 ms, and tests make a few between the moments that they time."""

    def __init__(self, image, folder=BUILD):
        super().__init__("emulator", image.partition("-")[0], folder / f"{image}.hex")
        self.wait(_BOOT_S)

    def restart(self):
        super().restart()
        self.wait(_BOOT_S)

    def switch(self, pressed):
        super().switch(pressed)
        self.wait(0.002)

    def spare_ram_bytes(self):
        self.command("ram")
        return int(self.events[-1].values[0])
