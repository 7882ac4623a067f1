"""Random requests that get somewhere: mostly what a host would send next, and often not."""

from tests.support import wire

AXIS_COUNT, TICK_MICRODEG, TRAVEL_TICKS = 8, 50_000, 700

_NEXT = {
    "Limits": ["Axes"],
    "Axes": ["Axes", "Axes", "Arm"],
    "Stage": ["Commit"] * 4 + ["Stage"],
    "Commit": ["Stage", "Stage", "Read", "Stop"],
}
_IN_STATE = [["Limits", "Axes", "Axes", "Arm", "Arm", "PowerOff"], ["Stage"], ["Reset"]]
_REQUESTS = [name for name, layout in wire.LAYOUTS.items() if layout.code < 0x80]
_EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\x80"]


class RandomHost:
    def __init__(self, rng, built_in):
        self._rng, self._built_in = rng, built_in
        self._session, self._sequence, self._move = 1, 65000, 0
        self._state, self._last = 0, "Hello"

    def hear(self, reply):
        self._state = getattr(reply, "state", self._state)

    def next_frame(self):
        rng = self._rng
        likely = _IN_STATE[self._state]
        if self._last in _NEXT and rng.random() < 0.8:
            likely = _NEXT[self._last]
        self._last = name = rng.choice(_REQUESTS if rng.random() < 0.1 else likely)
        self._sequence += 1 if rng.random() < 0.95 else rng.choice([0, 0, -1, 2])
        session = self._session if rng.random() < 0.97 else rng.randrange(3)
        if name == "Limits":  # a new host, so that no stray sequence number shuts it out for good
            session = self._session = rng.randrange(1, 2**32 - 1)
        values = getattr(self, f"_{name.lower()}", list)()
        return wire.pack(session, self._sequence % 65536, name, *values)

    def _hello(self):
        return [1]

    def _limits(self):
        rng, built_in = self._rng, self._built_in
        rates = rng.randrange(30_000), rng.randrange(300_000)
        period_us = built_in.period_us or rng.choice([0, 0, 10_000])
        delays_ms = rng.choice([0, 0, rng.randrange(60)]), rng.choice([0, 0, rng.randrange(200)])
        cone, watchdog_ms = rng.randrange(10_000_000, 60_000_000), rng.randrange(500, 4000)
        return [built_in.mount, cone, *rates, watchdog_ms, period_us, *delays_ms]

    def _axes(self):
        rng = self._rng

        def setting():
            step = rng.choice([-1, 1]) * rng.randrange(30_000, 70_000)
            travel = -rng.randrange(-50, 2000), rng.randrange(300, 2000)
            return (rng.randrange(-3_000_000, 3_000_000), step, *travel)

        return [rng.choice([0, 4]), [setting() for _ in range(rng.choice([4] * 9 + [3]))]]

    def _stage(self):
        rng = self._rng
        self._move += rng.random() < 0.7
        first, widest = rng.randrange(AXIS_COUNT), rng.choice([100, 400, 800])
        count = rng.randint(1, AXIS_COUNT - first)
        return [self._move % 65536, first, [rng.randint(-widest, widest) for _ in range(count)]]

    def _commit(self):
        ramp_us = 10_000 * self._rng.randint(1, 30)
        return [self._move % 65536, ramp_us, 2 * ramp_us + 10_000 * self._rng.randint(-1, 30)]

    def _read(self):
        return [self._rng.randrange(2), self._rng.randrange(AXIS_COUNT), self._rng.randrange(5)]


def mutated(frame, rng):
    """Mostly with a right CRC, so that the damage reaches the request's own checks."""
    is_sealed = rng.random() < 0.8
    data = bytearray(wire.unframed(frame) if is_sealed else frame)
    # A damaged session or sequence number would only get the request dropped.
    at = rng.choice([0, *range(7, len(data))]) if is_sealed else rng.randrange(len(data))
    match rng.randrange(4):
        case 0:
            data[at] ^= 1 << rng.randrange(8)
        case 1:
            extreme = rng.choice(_EXTREMES)
            data[at : at + len(extreme)] = extreme
        case 2:
            del data[at:]
        case 3:
            data += rng.randbytes(rng.randrange(70))
    return wire.framed(bytes(data)) if is_sealed else bytes(data)
