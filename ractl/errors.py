"""Every failure that ractl explains. Each message is one line that names the cause."""


class RactlError(Exception):
    """The base of all the others."""


class InputError(RactlError, ValueError):
    """A file, argument or target is wrong. Nothing moved because of it."""


class SolverError(InputError):
    """The convex solver could not solve the problem that it was given."""


class HardwareError(RactlError):
    """A link, a device or a radio failed, or the loop could not go on once it had moved."""


class MoveInterruptedError(HardwareError):
    """A stop, a new target or a restart of the device cut the motion short."""
