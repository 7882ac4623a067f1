"""Reads named columns of numbers from CSV as instruments, scripts and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.errors import InputError

_DELIMITERS = ",;\t| "
_HEADER_SEARCH_LINES = 50
_HEADER_MARK = re.compile(r"^# +")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?|\d*\.(\d+))(?:[eE][-+]?(\d+))?")
# A number cut before its exponent is orders of magnitude larger than its neighbours.
_CUT_NUMBER_RATIO = 30
# Where every digit is written, lengths vary, but rarely by this many characters below the rest.
_CUT_NUMBER_SHORTFALL = 2


@dataclass(frozen=True)
class Columns:
    values: dict[str, Floats]
    lines: Ints
    """The line of the file that each row came from."""


def read_columns(
    text: str, names: Sequence[str], source: str, optional: Sequence[str] = ()
) -> Columns:
    """Skips a title above the header, blank rows, `#` comments, repeated headers, other columns."""
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, names, source)
    names = [*names, *(name for name in optional if name in header)]
    wanted = [header.index(name) for name in names]
    rows, numbers = [], []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not any(cells) or cells[0].startswith("#") or _names(cells) == header:
            continue
        if len(cells) <= max(wanted) or any(cells[len(header) :]):
            cause = "the file may be truncated" if len(cells) < len(header) else "decimal commas?"
            raise InputError(
                f"{source}: line {number} has {len(cells)} fields where the header has "
                f"{len(header)} ({cause})"
            )
        rows.append([cells[column].replace(",", ".") for column in wanted])
        numbers.append(number)
    if not rows:
        raise InputError(f"{source}: has a header but no rows")
    values = {
        name: np.array(
            [_number(cell, name, source, line) for cell, line in zip(column, numbers, strict=True)]
        )
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }
    if numbers[-1] == len(lines) and len(cells) - 1 in wanted:
        last_column = wanted.index(len(cells) - 1)
        if _ends_in_mid_number([row[last_column] for row in rows]):
            raise InputError(
                f"{source}: line {numbers[-1]} seems truncated at {rows[-1][last_column]!r}; "
                "if it is whole, end it with a newline"
            )
    return Columns(values, np.array(numbers))


def _find_header(lines: list[str], names: Sequence[str], source: str) -> tuple[int, str, list[str]]:
    """numpy's savetxt puts `#` before a header, which is then no comment, and no column."""
    readings = [
        (index, delimiter, _names(_cells(_HEADER_MARK.sub("", line), delimiter)))
        for index, line in enumerate(lines[:_HEADER_SEARCH_LINES])
        for delimiter in _DELIMITERS
    ]
    index, delimiter, header = max(readings, key=lambda reading: len(set(names) & set(reading[2])))
    missing = [name for name in names if name not in header]
    if len(missing) == len(names):
        raise InputError(f"{source}: has no header; expected {','.join(names)}")
    if missing:
        raise InputError(f"{source}: the header on line {index + 1} lacks {', '.join(missing)}")
    for name in names:
        if header.count(name) > 1:
            raise InputError(f"{source}: the header on line {index + 1} has {name} twice")
    return index, delimiter, header


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a field far too long to be a number: let the caller name the line
        return [line]
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    """`Zenith (deg)` is `zenith_deg`."""
    return ["_".join(re.findall("[a-z0-9]+", cell.lower())) for cell in cells]


def _number(cell: str, name: str, source: str, line: int) -> float:
    if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell)):
        return value
    found = repr(cell[:40]) if cell else "empty (the file may be truncated)"
    raise InputError(f"{source}: line {line}: {name} should be a finite number, but is {found}")


def _ends_in_mid_number(cells: list[str]) -> bool:
    """Whether the last cell, which no newline follows, is a fragment beside those above it."""
    *earlier, last = cells
    if len(earlier) < 8:
        return False
    shapes = {_digit_counts(cell) for cell in earlier}
    if len(shapes) == 1 and _digit_counts(last) not in shapes:
        return True
    if len(last) < min(map(len, earlier)) - _CUT_NUMBER_SHORTFALL:
        return True
    return abs(float(last)) > _CUT_NUMBER_RATIO * max(abs(float(cell)) for cell in earlier)


def _digit_counts(cell: str) -> tuple[int, ...]:
    """Of the decimals and of the exponent."""
    parts = _NUMBER.fullmatch(cell)
    return tuple(len(digits or "") for digits in parts.groups()) if parts else ()
