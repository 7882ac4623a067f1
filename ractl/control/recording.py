"""Keeps a run in a folder, a cycle at a time. docs/formats.md describes the files."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from ractl.control.loop import Cycle
from ractl.control.power_only import with_powers
from ractl.errors import HardwareError, InputError
from ractl.formats import soundings
from ractl.formats.channel import save_channel
from ractl.formats.text import read_text
from ractl.planning.powers import PowerPlan
from ractl.planning.wideband.plan import WidebandPlan

FORMAT = 1


def cycle_summary(cycle: Cycle) -> dict[str, Any]:
    summary = {
        "cycle": cycle.number,
        "method": cycle.plan.method,
        "zenith_deg": cycle.zenith_deg.tolist(),
        "azimuth_deg": cycle.azimuth_deg.tolist(),
        "predicted_min_sinr_db": cycle.predicted_min_sinr_db,
        "measured_min_sinr_db": cycle.measured_min_sinr_db,
        "predicted_sinr_db": cycle.plan.sinr_db.tolist(),
        "measured_sinr_db": cycle.measured_sinr_db.tolist(),
        "start_sinr_db": cycle.start_sinr_db.tolist(),
        "probed": cycle.probed,
        "path_count": len(cycle.estimate.paths),
        "residual_db": cycle.estimate.residual_db.tolist(),
    }
    if isinstance(cycle.plan, WidebandPlan):
        summary |= allocation_summary(cycle.plan) | {
            "predicted_sum_rate_bps_hz": cycle.plan.sum_rate_bps_hz,
            "measured_sum_rate_bps_hz": float(cycle.measured_rate_bps_hz.sum()),
            "measured_rate_bps_hz": cycle.measured_rate_bps_hz.tolist(),
            "start_sum_rate_bps_hz": float(cycle.start_rate_bps_hz.sum()),
        }
    return with_powers(summary, cycle, cycle.plan) if isinstance(cycle.plan, PowerPlan) else summary


def allocation_summary(plan: WidebandPlan) -> dict[str, Any]:
    return {
        "allocation": plan.allocation.owners.tolist(),
        "power_share": plan.allocation.power_shares.tolist(),
    }


class Recording:
    """The folder stays empty until `begin`, so a run that fails early can be tried again."""

    def __init__(self, folder: Path, rig_file: Path) -> None:
        self._folder = folder
        self._rig_text = read_text(rig_file)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise InputError(f"{folder} already holds something; record into a new folder")
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"{folder}: cannot hold a recording: {error.strerror}") from None

    def begin(self, settings: dict[str, Any]) -> None:
        manifest = {"format": FORMAT, "ractl_version": version("ractl"), **settings}
        with self._as_fault():
            self._append("recording.json", json.dumps(manifest, indent=1) + "\n")
            self._append("rig.toml", self._rig_text)

    def add(self, cycle: Cycle) -> None:
        """The cycle's line comes last, so that a cycle that has one is whole."""
        with self._as_fault():
            if not (self._folder / "soundings.csv").exists():
                self._append("soundings.csv", soundings.header_text(cycle.soundings))
            self._append("soundings.csv", soundings.rows_text(cycle.soundings))
            save_channel(self._folder / "channel.json", cycle.estimate)
            self._append("cycles.jsonl", json.dumps(cycle_summary(cycle)) + "\n")

    def _append(self, name: str, text: str) -> None:
        with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
            file.write(text)

    @contextmanager
    def _as_fault(self) -> Iterator[None]:
        """An InputError would promise that nothing has moved."""
        try:
            yield
        except (OSError, InputError) as error:
            raise HardwareError(f"cannot record into {self._folder}: {error}") from None
