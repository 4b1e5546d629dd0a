"""Reading a run's curves from a table or an array."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import MANY_POINTS, Axis, require_points
from learnquad.errors import InputError, listing
from learnquad.names import find_name
from learnquad.simulators.curves import Curve, require_monotone
from learnquad.simulators.simulator import Outputs
from learnquad.tables.columns import Column, read_columns
from learnquad.tables.files.kinds import read_sheet

# An array with so few columns is more likely a table than a field.
_TABLE_COLUMNS = 10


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


def read_table(path: Path, axis: str, wanted: Sequence[str]) -> Outputs:
    """Some columns, or all that hold numbers, along one of them. Raises `ValueError`."""
    read, note = _columns(path)
    columns = {
        column.name or f"column {number}": column for number, column in enumerate(read, start=1)
    }
    if len(columns) < len(read):  # ngspice repeats the axis before each column.
        columns = _told_apart(read)
    axis_name = _chosen("--axis", axis, list(columns))
    require_points(len(points := columns[axis_name].numbers()))
    require_monotone(points, axis_name)
    names = [_chosen("--curves", name, list(columns)) for name in wanted] or [
        name for name, column in columns.items() if _is_result(column, points)
    ]
    if not names:
        raise ValueError(f"it has no column of numbers beside {axis_name}")
    along = Axis(axis_name, points)
    return Outputs.of({name: Curve(columns[name].numbers(), along) for name in names}, note=note)


def _columns(path: Path) -> tuple[list[Column], str | None]:
    """A first line ``0 1`` starts many curves. It is also how pandas names columns by default."""
    read = read_columns(read_sheet(path), None)
    if [column.name for column in read] != [str(number) for number in range(len(read))]:
        return read, None
    if read[0].numbers()[0] * read[0].numbers()[-1] <= 0:  # A row at 0 would not come first.
        return [replace(column, name="") for column in read], None
    note = f"The first line of {path.name} is read as numbers. If it holds names, use words."
    return read_columns(read_sheet(path, header=0), None), note


def _told_apart(columns: list[Column]) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for number, column in enumerate(columns, start=1):
        is_new = column.name and column.name not in named
        named[column.name if is_new else f"column {number}"] = column
    return named


def _chosen(option: str, wanted: str, names: list[str]) -> str:
    """By its name, or by its number from 1."""
    if wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    try:
        return find_name(option, wanted, names)
    except InputError:
        raise ValueError(
            f"it has the columns {listing(map(repr, names), 20)}; give {option} one of those "
            f"names or its number, not {wanted!r}"
        ) from None


def _is_result(column: Column, axis: Floats) -> bool:
    """Neither remarks, nor the axis again, nor the numbers of the rows."""
    if column.is_text or (column.is_empty and not column.name):
        return False
    values = column.numbers()
    is_counter = column.name.lower() in ("", "index") and values[0] in (0, 1)
    return not np.array_equal(values, axis) and not (is_counter and (np.diff(values) == 1).all())
