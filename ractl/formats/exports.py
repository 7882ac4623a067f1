"""Plans and soundings for other tools: CSV, numpy's .npz and MATLAB's .mat."""

import io
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ractl.errors import InputError
from ractl.estimation.soundings import Soundings
from ractl.formats.rig import Rig
from ractl.formats.soundings import save_soundings
from ractl.formats.text import FilePath, write_bytes, write_text
from ractl.planning.plan import Plan
from ractl.planning.wideband.plan import WidebandPlan

FORMAT = 1


def export_kind(path: FilePath) -> str:
    """The name's ending chooses the format."""
    kind = Path(path).suffix.lower()
    if kind not in (".csv", ".npz", ".mat"):
        raise InputError(f"{path}: the name should end in .csv, .npz or .mat")
    return kind


def export_soundings(path: FilePath, soundings: Soundings) -> None:
    if export_kind(path) == ".csv":
        save_soundings(path, soundings)
    else:
        _write_variables(path, vars(soundings))


def export_plan(path: FilePath, plan: Plan, rig: Rig) -> None:
    """A CSV file is one table, so it holds only what belongs to an element."""
    if export_kind(path) == ".csv":
        rows = np.column_stack([plan.zenith_deg, plan.azimuth_deg, rig.positions_m]).tolist()
        lines = (",".join(map(repr, [element, *row])) + "\n" for element, row in enumerate(rows))
        write_text(path, "element,zenith_deg,azimuth_deg,x_m,y_m,z_m\n" + "".join(lines))
        return
    variables = asdict(plan) | {
        "min_sinr_db": plan.min_sinr_db,
        "positions_m": rig.positions_m,
        "wavelength_m": rig.wavelength_m,
    }
    if isinstance(plan, WidebandPlan):
        variables |= {
            "allocation": plan.allocation.owners,
            "power_share": plan.allocation.power_shares,
            "sum_rate_bps_hz": plan.sum_rate_bps_hz,
        }
    _write_variables(path, variables)


def _write_variables(path: FilePath, variables: Mapping[str, Any]) -> None:
    given = {name: value for name, value in variables.items() if value is not None}
    buffer = io.BytesIO()
    if export_kind(path) == ".npz":
        np.savez(buffer, ractl_format=FORMAT, **given)
    else:
        from scipy.io import savemat

        # MATLAB rounds any arithmetic that an integer takes part in.
        given |= {"ractl_format": FORMAT}
        whole = (name for name, value in given.items() if np.asarray(value).dtype.kind == "i")
        doubles = {name: np.asarray(given[name], dtype=float) for name in whole}
        savemat(buffer, given | doubles, oned_as="column")  # type: ignore[arg-type]
    write_bytes(path, buffer.getvalue())
