"""The `ractl` command, and how failures become one line and an exit status."""

import io
import signal
import sys
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import typer

from ractl.cli.commands import build_app
from ractl.cli.output import note
from ractl.errors import HardwareError, InputError

BAD_INPUT, FAULT = 2, 3


class _Signalled(BaseException):
    """Unwinds the stack, so that an open array brakes and disarms."""

    def __init__(self, number: int) -> None:
        self.number = number


def run(arguments: list[str]) -> int:
    """Runs one command line, and gives its exit status."""
    try:
        app = build_app(arguments[0] if arguments else None)
        return app(arguments, prog_name="ractl", standalone_mode=False) or 0
    except typer.TyperException as error:
        return _fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except HardwareError as error:
        return _fail(str(error), FAULT)
    except OSError as error:  # such as a full disk under standard output, perhaps after a move
        return _fail(f"input or output failed: {error}", FAULT)
    except _Signalled as signalled:
        return _fail("interrupted", 128 + signalled.number)


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _raise_signalled)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page may lack ° or ×
        sys.stdout.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    if status == FAULT:  # Python would try a failed write again as it exits, and report it again
        with suppress(OSError):
            sys.stdout.close()
    sys.exit(status)


def _raise_signalled(number: int, frame: FrameType | None) -> NoReturn:
    raise _Signalled(number)


def _fail(message: str, status: int) -> int:
    note(f"ractl: {message}")
    return status
