"""sim://: the simulator in this process, on virtual time, behind the real codec and driver."""

from collections.abc import Callable
from dataclasses import dataclass

from ractl.arrays import Complexes
from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.hardware.drivers import SIMULATOR_URL
from ractl.hardware.interfaces import Bench
from ractl.hardware.native import NativeActuators
from sim_backend.world import World

_ROUND_TRIP_S = 0.001


@dataclass(eq=False)
class _Timer:
    due_s: float
    interval_s: float
    action: Callable[[], None]


class VirtualClock:
    """Time passes only in `sleep`, so computing takes none."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._timers: list[_Timer] = []

    def now_s(self) -> float:
        return self._world.now_s

    def sleep(self, duration_s: float) -> None:
        until_s = self.now_s() + duration_s
        while due := [timer for timer in self._timers if timer.due_s <= until_s]:
            timer = min(due, key=lambda timer: timer.due_s)
            self._world.advance(max(timer.due_s, self.now_s()))
            timer.due_s = float("inf")  # the action may sleep, and must not start itself again
            timer.action()
            timer.due_s = self.now_s() + timer.interval_s
        self._world.advance(max(until_s, self.now_s()))

    def every(self, interval_s: float, action: Callable[[], None]) -> Callable[[], None]:
        timer = _Timer(self.now_s() + interval_s, interval_s, action)
        self._timers.append(timer)
        return lambda: self._timers.remove(timer)


class VirtualLink:
    url = SIMULATOR_URL
    reply_timeout_s = 0.05

    def __init__(self, world: World, clock: VirtualClock) -> None:
        self._world = world
        self._clock = clock
        self._inbox = b""

    def send(self, data: bytes) -> None:
        self._inbox += self._world.receive(data)

    def receive(self, timeout_s: float) -> bytes:
        data, self._inbox = self._inbox, b""
        self._clock.sleep(_ROUND_TRIP_S if data else max(timeout_s, 1e-6))
        return data

    def close(self) -> None:
        self._inbox = b""


@dataclass(frozen=True)
class VirtualRadio:
    world: World
    pilots: int

    def measure(self) -> Complexes:
        return self.world.measure(self.pilots)

    def close(self) -> None:
        """It holds nothing open."""


def open_bench(url: str, rig: Rig, seed: int) -> Bench:
    if url != SIMULATOR_URL:
        raise InputError(f"link {url!r} should be just sim://; its options are under [sim]")
    world = World(rig, seed)
    clock = VirtualClock(world)
    actuators = NativeActuators(
        VirtualLink(world, clock), clock, rig.element_count, rig.keys.link.watchdog_s
    )
    return Bench(
        actuators, clock, VirtualRadio(world, rig.keys.radio.pilots) if rig.scene else None
    )
