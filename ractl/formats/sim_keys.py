"""The keys of a rig file that only the simulated devices read."""

from typing import Annotated

from pydantic import Field

from ractl.formats.bus_keys import SimBusKeys
from ractl.formats.iq_keys import SimIqKeys
from ractl.formats.validation import Table

SmallAngle = Annotated[float, Field(ge=0, le=45)]


class SimKeys(Table):
    lag_s: float = Field(default=0.02, ge=0, le=10)
    """Time constant with which a servo follows its command."""
    servo_speed_deg_s: float | None = Field(default=None, gt=0)
    """A servo's own top speed. Default: 500, or the speed limit if higher."""
    resolution_deg: float = Field(default=0.05, ge=1e-4, le=5)
    """Step of a target and of a reading."""
    feedback: bool | None = None
    """Whether the device measures its angles. Default: true, but false for tip-tilt."""
    deadband_deg: SmallAngle = 0.0
    """Width of the band in which a servo ignores its command."""
    backlash_deg: SmallAngle = 0.0
    """Total play between motor and antenna."""
    zero_error_deg: SmallAngle = 0.0
    """Each joint's zero is off by a seeded random angle within ± this."""
    bus: SimBusKeys = SimBusKeys()
    iq: SimIqKeys | None = None
