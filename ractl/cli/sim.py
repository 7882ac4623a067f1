"""`sim`."""

import signal
import threading
from contextlib import ExitStack
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated

import typer

from ractl.cli import options
from ractl.cli.output import print_json
from ractl.errors import InputError
from ractl.formats.rig import load_rig
from ractl.formats.text import refuse_overwriting
from ractl.hardware.drivers import plugin

_GROUP = "ractl.simulators"


def sim(
    rig_file: options.RigFile,
    listen: Annotated[
        str, typer.Option(metavar="WHERE", help="pty, tcp://127.0.0.1:PORT or ipc://PATH.")
    ],
    device: Annotated[str, typer.Option(metavar="D", help="The kind of device.")] = "native",
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the true shaft angles as CSV.")
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Run the simulator in real time, until Ctrl-C or SIGTERM. It first prints its URLs."""
    rig = load_rig(rig_file)
    serve = plugin(_GROUP, device)
    if serve is None:
        known = ", ".join(sorted(entry_points(group=_GROUP).names))
        raise InputError(f"unknown device {device!r}; choose from {known}")
    if trace:
        refuse_overwriting("--trace", trace, rig_file)
    ended = threading.Event()
    with ExitStack() as restore:
        for number in (signal.SIGINT, signal.SIGTERM):
            restore.callback(signal.signal, number, signal.signal(number, lambda *_: ended.set()))
        serve(rig, listen, seed=seed, trace=trace, announce=print_json, should_end=ended.is_set)
