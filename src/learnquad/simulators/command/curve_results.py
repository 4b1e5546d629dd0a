"""Reading a run's curves from a table or an array."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import MANY_POINTS, Axis, require_points
from learnquad.errors import InputError, listing
from learnquad.names import find_name
from learnquad.simulators.command.tables.choosing import TextTables
from learnquad.simulators.command.tables.dates import are_date_and_clock, in_hours
from learnquad.simulators.curves import Curve, require_monotone
from learnquad.simulators.simulator import Outputs
from learnquad.tables.columns import Column, read_columns
from learnquad.tables.files.kinds import read_sheet
from learnquad.tables.sheet import Sheet

# An array with so few columns is more likely a table than a field.
_TABLE_COLUMNS = 10
_ROW_NUMBERS = "0"


def is_array_file(path: Path) -> bool:
    """Whether NumPy's ``save`` wrote it."""
    with path.open("rb") as file:
        return file.read(6) == b"\x93NUMPY"


def read_array(path: Path) -> Outputs:
    """A few numbers, a curve or a field, named after the file. Raises `ValueError`."""
    stored = np.load(path, mmap_mode="r", allow_pickle=False)
    require_points(stored.size)
    if stored.dtype.kind not in "biuf":
        raise ValueError(f"it holds {stored.dtype}, not real numbers")
    values = np.array(stored, dtype=float)
    if values.size < MANY_POINTS:
        return Outputs(values.ravel().tolist())
    curve, note = Curve.counted(values), None
    if len(curve.axis.shape) == 2 and curve.axis.shape[1] <= _TABLE_COLUMNS:
        note = f"{path.name} is taken for a field. If its first column is an axis, add --axis 1."
    return Outputs.of({path.stem: curve}, note=note)


def read_table(path: Path, axis: str, wanted: Sequence[str], table: int | None = None) -> Outputs:
    """Some columns, or all that hold numbers, along one of them. Raises `ValueError`."""
    read, notes = _columns(path, [axis, *wanted], table)
    columns = _told_apart(read)  # ngspice repeats the axis before each column.
    require_points(rows := len(read[0].cells))
    if axis == _ROW_NUMBERS and axis not in columns:
        along, of_the_axis = Axis("row", np.arange(1.0, rows + 1)), list[str]()
    else:
        along, of_the_axis = _axis(columns, _chosen("--axis", axis, list(columns)), notes)
    require_monotone(along.values, along.name)
    names = [_chosen("--curves", name, list(columns)) for name in wanted]
    if not wanted:
        others = {name: own for name, own in columns.items() if name not in of_the_axis}
        names = _results(others, along, notes)
    if not names:
        raise ValueError(f"it has no column of numbers beside {along.name}")
    curves = {name: Curve(columns[name].numbers(), along) for name in names}
    return Outputs.of(curves, note="\n".join(f"{path.name}: {note}" for note in notes) or None)


def _columns(
    path: Path, wanted: Sequence[str], table: int | None
) -> tuple[list[Column], list[str]]:
    """A first line ``0 1`` starts many curves. It is also how pandas names columns by default."""

    def read(header: int | None) -> tuple[list[Column], list[str]]:
        def from_text(content: bytes) -> Sheet:
            return TextTables(content).sheet(wanted, table, has_header=header is None)

        sheet = read_sheet(path, header=header, from_text=from_text)
        if table is not None and sheet.delimiter is None:
            raise ValueError("it is no text file, so leave out --table")
        return read_columns(sheet, None), sheet.notes

    columns, notes = read(None)
    if [column.name for column in columns] != [str(number) for number in range(len(columns))]:
        return columns, notes
    if columns[0].numbers()[0] * columns[0].numbers()[-1] <= 0:  # A row at 0 would not come first.
        return [replace(column, name="") for column in columns], notes
    return read(0)[0], [*notes, "The first line is read as numbers. If it holds names, use words."]


def _axis(columns: dict[str, Column], name: str, notes: list[str]) -> tuple[Axis, list[str]]:
    """With the columns that it is made of: a date and a time of day may be two."""
    pairs = (pair for pair in pairwise(columns) if name in pair)
    dated = (
        pair for pair in pairs if are_date_and_clock(*(str(columns[n].cells[0]) for n in pair))
    )
    used = list(next(dated, [name]))
    if not columns[name].is_text and len(used) == 1:
        return Axis(name, columns[name].numbers()), used
    texts = [" ".join(cells) for cells in zip(*(columns[n].texts() for n in used), strict=True)]
    if (dates := in_hours(texts)) is None:
        raise ValueError(
            f"its axis {name} has neither numbers nor dates of one form, from {texts[0]!r:.40} on; "
            f"to count the rows instead, give --axis {_ROW_NUMBERS}"
        )
    notes.append(f"{name} is read {dates[1]}.")
    return Axis(f"{name} (h)", dates[0]), used


def _told_apart(columns: list[Column]) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for number, column in enumerate(columns, start=1):
        is_new = column.name and column.name not in named
        named[column.name if is_new else f"column {number}"] = column
    return named


def _chosen(option: str, wanted: str, names: list[str]) -> str:
    """By its name, or by its number from 1."""
    number = wanted.removeprefix("column ")
    if wanted not in names and number.isdecimal() and 1 <= int(number) <= len(names):
        return names[int(number) - 1]
    try:
        return find_name(option, wanted, names)
    except InputError:
        raise ValueError(
            f"it has the columns {listing(map(repr, names), 20)}; give {option} one of those "
            f"names or its number, not {wanted!r}"
        ) from None


def _results(columns: dict[str, Column], axis: Axis, notes: list[str]) -> list[str]:
    """Neither remarks, nor the axis again, nor the numbers of the rows."""
    names, left_out = [], []
    for name, column in columns.items():
        if column.is_text:
            left_out.append(f"{name!r} (text)")
        elif column.is_empty and not column.name:
            continue
        elif np.array_equal(values := column.numbers(), axis.values):
            left_out += [f"{name!r} (equal to the axis)"] * (column.name != axis.name)
        elif column.name.lower() in ("", "index") and _counts_rows(values):
            left_out.append(f"{name!r} (row numbers)")
        else:
            names.append(name)
    if left_out:
        notes.append(f"Left out {listing(left_out)}. To choose the columns, add --curves.")
    return names


def _counts_rows(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
