"""The keys of a rig file that concern bus servos."""

from ractl.formats.validation import Table


class BusKeys(Table):
    """Dynamixel and Feetech servos."""


class SimBusKeys(Table):
    """The emulated bus servos."""
