"""What the console needs of a simulator. It is the entry `live` of the group `ractl.services`."""

from typing import Protocol

from numpy.typing import ArrayLike

from ractl.arrays import Floats
from ractl.hardware.interfaces import Bench


class Simulator(Protocol):
    """Made from a rig and a seed. It runs in real time, and any thread may call it."""

    @property
    def faults(self) -> list[str]:
        """The names that `inject` takes."""

    def open_bench(self) -> Bench: ...

    def users_m(self) -> Floats:
        """(K, 3) now, if the rig has a scene."""

    def place(self, user: int, position_m: ArrayLike) -> None: ...

    def inject(self, fault: str) -> None: ...

    def close(self) -> None: ...
