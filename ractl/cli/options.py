"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ractl.planning.methods import METHOD_NAMES

RigFile = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file (TOML).")]
Link = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="sim://, /dev/ttyACM0, COM3, serial://PORT?baud=N, tcp://HOST:PORT or ipc://PATH. "
        "Default: the rig's link.url, else sim://.",
    ),
]
Radio = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="gr-pub://HOST:PORT or gr-push://HOST:PORT for GNU Radio; tcp://HOST:PORT or "
        "ipc://PATH for a remote radio. Default: the simulator's on sim://, else radio.url.",
    ),
]
Method = Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHOD_NAMES)}.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed repeats the result.")]
Cycles = Annotated[int, typer.Option(min=1, metavar="N", help="How many cycles to run.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
