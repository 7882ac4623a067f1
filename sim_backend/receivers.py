"""The simulated radio as ractl meets it: in this process, or served to another."""

from dataclasses import dataclass

from ractl.arrays import Complexes
from ractl.hardware.clock import Clock
from ractl.hardware.interfaces import Radio
from sim_backend.ports import Port, ZeroMqPort
from sim_backend.radio_service import answer_radio
from sim_backend.world import World


@dataclass(frozen=True)
class VirtualRadio:
    world: World

    def measure(self) -> Complexes:
        return self.world.measure(self.world.rig.keys.radio.pilots)

    def close(self) -> None:
        """It holds nothing open."""


def in_process_radio(world: World, clock: Clock) -> Radio | None:
    return VirtualRadio(world) if world.rig.scene else None


def served_radio(world: World) -> Port:
    return ZeroMqPort("tcp://127.0.0.1:*", lambda data, reply: reply(answer_radio(world, data)))
