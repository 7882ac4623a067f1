"""The keys of a rig file that concern IQ samples."""

from ractl.formats.validation import Table


class IqKeys(Table):
    """A receiver that streams samples, and the pilots that it listens for."""


class SimIqKeys(Table):
    """With this table the simulated radio gives IQ samples, with these impairments."""
