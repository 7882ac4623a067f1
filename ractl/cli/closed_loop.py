"""`run` and `demo`."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ractl.api import Array, connect
from ractl.cli import options
from ractl.cli.drive import note_simulator
from ractl.cli.findings import note_findings, note_unknown_figures
from ractl.cli.offline import note_pattern, warn_of_poor_fit
from ractl.cli.output import counted, note, print_json, print_table, progress, say
from ractl.control.compute import check_method
from ractl.control.loop import Cycle
from ractl.control.power_only import snrs_db
from ractl.control.recording import Recorder
from ractl.control.summaries import aim_of, cycle_summary, measured_aim
from ractl.errors import InputError
from ractl.formats.loop_keys import check_rate
from ractl.formats.rig import load_rig
from ractl.formats.text import write_bytes
from ractl.planning.powers import PowerPlan
from ractl.planning.wideband.plan import WidebandPlan
from ractl.studies.scenes import standard_rig

_DEMO_DIRECTIVITY = 4


def run(
    rig_file: options.RigFile,
    link: options.Link = None,
    radio: options.Radio = None,
    cycles: options.Cycles = 3,
    method: options.Method = "auto",
    rate_hz: Annotated[
        float | None,
        typer.Option(
            metavar="HZ",
            help="The most cycles in a second. Default: the rig's loop.rate_hz, or 10.",
        ),
    ] = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Record the run here.")] = None,
    json: options.Json = False,
) -> None:
    """Run the closed loop: measure, estimate, plan, move, measure again."""
    rig = load_rig(rig_file)
    # What needs no link is refused first, since opening a port can restart a board.
    check_method(rig, method, user_count=1)
    if rate_hz is not None:
        check_rate(rate_hz)
    recorder = Recorder(out, rig) if out else None
    with recorder or nullcontext(), connect(rig, link=link, radio=radio, seed=seed) as array:
        for cycle in _cycles(array, cycles, method, rate_hz, recorder):
            if cycle.number == 0:
                first = cycle
            if json:
                print_json(cycle_summary(cycle) | {"link": array.link})
            else:
                _print_cycle(cycle)
    if not json:
        _print_before_and_after(first, cycle, array.link)


def demo(
    out: Annotated[Path, typer.Option(metavar="PNG", help="Where to save the picture.")] = Path(
        "ractl-demo.png"
    ),
    cycles: options.Cycles = 3,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="Picks the scene.")] = 0,
) -> None:
    """Run the closed loop on a built-in rig and the simulator, and save a picture."""
    from ractl.figures.overview import overview_png

    if out.suffix.lower() != ".png":
        raise InputError(f"--out {out} should be a file name that ends in .png")
    rig = load_rig(standard_rig(seed, directivity=_DEMO_DIRECTIVITY))
    say("A simulated 4×4 array on pan-tilt gimbals serves 4 users among 8 scatterers.")
    done = []
    with connect(rig, seed=seed) as array:
        for cycle in _cycles(array, cycles, "auto"):
            _print_cycle(cycle)
            done.append(cycle)
    _print_before_and_after(done[0], done[-1], array.link)
    with progress("drawing"):
        write_bytes(out, overview_png(rig, done))
    say(f"Saved {out}")


def _cycles(
    array: Array,
    count: int,
    method: str,
    rate_hz: float | None = None,
    recorder: Recorder | None = None,
) -> Iterator[Cycle]:
    """The loop with its progress shown. It arms only once the radio and the method have passed."""
    show: Callable[[str], None]
    cycles = array.run(
        count, method=method, rate_hz=rate_hz, progress=lambda step: show(step), observer=recorder
    )
    if recorder:
        recorder.describe(cycles.navigator, array.link, array.status().device)
    array.arm()
    note_simulator(array.link)
    note_pattern(array.rig)
    last = None
    for number in range(count):
        with progress(f"cycle {number}") as show:
            cycle = next(cycles)
        if recorder:
            recorder.finish(cycle)
        if number == 0 and not cycle.tracking:
            note_findings(cycle.estimate)
            note_unknown_figures(cycle.plan)
        _note_news(cycle, last)
        last = cycle
        yield cycle


def _note_news(cycle: Cycle, last: Cycle | None) -> None:
    if cycle.tracking and not (last and last.tracking):
        note("note: the scene moves; tracking it, and sounding without waiting for the array")
    if cycle.probed or not (last and last.estimate.is_poor):
        warn_of_poor_fit(cycle.estimate)
    if cycle.kept_best and (cycle.probed or not (last and last.kept_best)):
        note("warning: the plan did worse than a pose already measured, so the array keeps that")


def _print_cycle(cycle: Cycle) -> None:
    aim, unit, predicted = aim_of(cycle.plan)
    say(
        f"cycle {cycle.number}: {counted(len(cycle.estimate.paths), 'path'):>8}, {aim} by "
        f"{cycle.plan.method} {predicted:.2f} {unit} predicted, {measured_aim(cycle):.2f} {unit} "
        "measured" + _remark(cycle)
    )


def _remark(cycle: Cycle) -> str:
    if cycle.kept_best:
        return ", in the best pose measured"
    return ", after probing again" if cycle.probed and cycle.number else ""


def _print_before_and_after(first: Cycle, last: Cycle, link: str) -> None:
    if isinstance(last.plan, WidebandPlan):
        each, aim, unit = "rate", "sum rate", "bit/s/Hz"
        before, after = first.start_rate_bps_hz, last.measured_rate_bps_hz
        start, end = before.sum(), after.sum()
    elif isinstance(last.plan, PowerPlan):
        each, aim, unit = "SNR", "least SNR", "dB"
        before, after = snrs_db(first, last.plan)[0], snrs_db(last, last.plan)[1]
        start, end = before.min(), after.min()
    else:
        each, aim, unit = "SINR", "least SINR", "dB"
        before, after = first.start_sinr_db, last.measured_sinr_db
        start, end = before.min(), after.min()
    print_table(
        "user",
        {
            f"{each} before ({unit})": before,
            f"{each} after ({unit})": after,
            f"change ({unit})": [f"{change:+.2f}" for change in after - before],
        },
    )
    say("")
    say(f"On {link} the {aim} went from {start:.2f} to {end:.2f} {unit}.")
