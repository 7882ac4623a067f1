"""What a radio may say about its soundings, in an attribute `quality`. It need not."""

from dataclasses import dataclass

from ractl.arrays import Floats
from ractl.hardware.interfaces import Radio


@dataclass(frozen=True, eq=False)
class Quality:
    phase_known: bool = True
    """If not, each user's column of h has a new, unknown phase in every sounding."""
    noise: Floats | None = None
    """The variance of each entry of the last h; None if unknown."""


def quality_of(radio: Radio) -> Quality:
    return getattr(radio, "quality", Quality())
