"""Soundings as CSV."""

import re

import numpy as np

from ractl.arrays import Bools
from ractl.errors import InputError
from ractl.estimation.soundings import Soundings
from ractl.formats.rig_keys import MAX_ELEMENTS, MAX_SUBCARRIERS
from ractl.formats.table import read_columns
from ractl.formats.text import FilePath, read_text, write_text
from ractl.formats.validation import check_version

FORMAT = 1
"""A file is of this version unless a comment `# format = N` says otherwise."""
# A pose is only a label, and may be a time stamp; the other two count rows and columns of h.
_INDICES = {"pose": 2**53, "element": MAX_ELEMENTS - 1, "user": MAX_ELEMENTS - 1}
COLUMNS = (*_INDICES, "zenith_deg", "azimuth_deg", "re", "im")
HEADER = ",".join(COLUMNS) + "\n"


def load_soundings(path: FilePath) -> Soundings:
    text = read_text(path)
    if stated := re.search(r"^#\s*format\s*=\s*(\d{1,9})", text, re.MULTILINE):
        check_version(int(stated[1]), FORMAT, str(path))
    table = read_columns(text, COLUMNS, str(path), optional=["subcarrier"])
    values = table.values

    def refuse(name: str, wrong: Bools, wanted: str) -> None:
        for row in np.flatnonzero(wrong):
            raise InputError(
                f"{path}: line {table.lines[row]}: {name} should be {wanted}, "
                f"not {values[name][row]:g}"
            )

    limits = _INDICES | ({"subcarrier": MAX_SUBCARRIERS - 1} if "subcarrier" in values else {})
    for name, largest in limits.items():
        index = values[name]
        wrong = (index < 0) | (index % 1 != 0) | (index > largest)
        refuse(name, wrong, f"a whole number from 0 to {largest}")
    refuse("zenith_deg", np.abs(values["zenith_deg"]) > 90, "at most 90")
    for name in ("re", "im"):
        refuse(name, np.abs(values[name]) > 1e30, "a ratio of amplitudes")
    indices = np.array([values[name] for name in limits], dtype=np.int64)
    _, first, which = np.unique(indices, axis=1, return_index=True, return_inverse=True)
    twins = first[which.ravel()]
    for row in np.flatnonzero(twins != np.arange(len(twins))):
        raise InputError(
            f"{path}: line {table.lines[row]} repeats the pose, element and user of line "
            f"{table.lines[twins[row]]}; give a second measurement a pose number of its own"
        )
    pose, element, user, *subcarrier = indices
    h = values["re"] + 1j * values["im"]
    angles_deg = values["zenith_deg"], values["azimuth_deg"]
    return Soundings(pose, element, user, *angles_deg, h, *subcarrier)


def save_soundings(path: FilePath, soundings: Soundings) -> None:
    write_text(path, header_text(soundings) + rows_text(soundings))


def header_text(soundings: Soundings) -> str:
    return HEADER if soundings.subcarrier is None else HEADER.replace("\n", ",subcarrier\n")


def rows_text(soundings: Soundings) -> str:
    """Every digit is kept, so a file reads back to the same numbers."""
    s = soundings
    columns = (s.pose, s.element, s.user, s.zenith_deg, s.azimuth_deg, s.h.real, s.h.imag)
    given = columns if s.subcarrier is None else (*columns, s.subcarrier)
    rows = zip(*(column.tolist() for column in given), strict=True)
    return "".join(",".join(map(repr, row)) + "\n" for row in rows)
