"""Tables with one row per node: RULE.csv and VALUES.csv."""

import csv
import io
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, listing
from learnquad.storage import PathLike, write_text
from learnquad.tables.columns import Column, read_columns
from learnquad.tables.files.kinds import read_sheet
from learnquad.tables.numbers import Reading, is_number

# A spreadsheet would run a cell that starts with one of these; the last is the escape itself.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")
_FAILURE = re.compile(r"(?i)|nan|fail(ed|ure)?|error|crash(ed)?|timeout|diverged")

_log = logging.getLogger(__name__)


def as_text(name: str, reserved: Sequence[str] = ()) -> str:
    """Put an apostrophe before a name that is a formula to a spreadsheet, or is taken.

    >>> [as_text(name, reserved=["weight"]) for name in ("=cmd", "weight", "speed")]
    ["'=cmd", "'weight", 'speed']
    """
    special = name.lstrip().startswith(_ACTIVE) or name.lower() in reserved
    return f"'{name}" if special or name[:1].isdigit() or name.startswith(_ACTIVE) else name


def _as_cell(cell: Any) -> Any:
    """A label, a date or a number stays as it is, and a formula becomes text."""
    if not isinstance(cell, str) or is_number(cell):
        return cell
    return f"'{cell}" if cell.lstrip().startswith(_ACTIVE) or cell.startswith(_ACTIVE) else cell


def _write_csv(path: PathLike, text: str) -> None:
    """Excel takes a file for UTF-8 only if it has a byte-order mark."""
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_frame(path: PathLike, frame: pd.DataFrame) -> None:
    """Write a DataFrame as CSV, in which no cell and no name is a formula."""
    safe = frame.map(_as_cell).rename(columns=_as_cell)
    _write_csv(path, safe.to_csv(index=False, lineterminator="\n"))


def write_node_table(
    path: PathLike,
    names: Sequence[str],
    values: NDArray[Any],
    reserved: Sequence[str] = (),
    numbers: Sequence[int] | None = None,
) -> None:
    """Write ``node``, the `reserved` columns and the user's `names`, with every digit kept.

    The values may be objects, with text among them.
    """
    header = ["node", *reserved, *(as_text(name, ["node", *reserved]) for name in names)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    rows = zip(range(len(values)) if numbers is None else numbers, values.tolist(), strict=True)
    writer.writerows([number, *map(_as_cell, row)] for number, row in rows)
    _write_csv(path, text.getvalue())


def read_node_table(
    path: PathLike,
    decimal: str | None = None,
    allow_missing: bool = False,
    *,
    levels: Mapping[str, list[str]] | None = None,
    ignored: Sequence[str] = (),
) -> tuple[list[str], Ints, Floats]:
    """The names after ``node``, the node numbers in order, and their rows.

    Text columns, such as a user's remarks, are left out. Missing values, if allowed, are NaN.
    A category with known `levels` gives its labels' positions, and `ignored` columns are left out.
    """
    try:
        sheet = read_sheet(Path(path), decimal)
        columns = [c for c in read_columns(sheet, decimal) if c.name or not c.is_empty]
        labels = [column.name.lower() for column in columns]
        if sheet.has_header and "node" not in labels:
            raise InputError(
                f"It needs a column 'node'. Its columns: {listing(map(repr, labels))}."
            )
        position = labels.index("node") if sheet.has_header else 0
        numbers = columns[position].numbers()
        # An unnamed column before the nodes holds the row numbers that pandas and R add.
        others = [c for c in columns[:position] if c.name] + columns[position + 1 :]
        others = _numeric([c for c in others if _own_name(c) not in ignored], levels or {})
        if not others:
            raise InputError("It has no column of numbers beside 'node'.")
        values = np.column_stack([column.numbers() for column in others])

        whole = np.isfinite(numbers) & (np.nan_to_num(numbers) % 1 == 0) & (np.abs(numbers) < 2**53)
        if not whole.all():
            raise InputError(f"{columns[position].where(int(np.argmin(whole)))} is no node number.")
        if not allow_missing and not np.isfinite(values).all():
            row, index = np.argwhere(~np.isfinite(values))[0]
            raise InputError(f"{others[index].where(row)} has no finite value. Restore the file.")
        distinct, first, counts = np.unique(numbers, return_index=True, return_counts=True)
        if (counts > 1).any():
            repeated = listing(distinct[counts > 1].astype(int))
            raise InputError(f"Node {repeated} has more than one row. Keep one.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    names = [column.name.removeprefix("'") or f"y{n}" for n, column in enumerate(others, start=1)]
    return names, distinct.astype(np.int64), values[first]


def read_named_columns(
    path: PathLike, levels: Mapping[str, list[str]] | None = None, ignored: Sequence[str] = ()
) -> dict[str, Floats]:
    """Every column of numbers that has a name, with NaN where a value is missing."""
    try:
        columns = read_columns(read_sheet(Path(path)), None)
        named = [c for c in columns if c.name and _own_name(c) not in ignored]
        for column in named:
            if _own_name(column) not in (levels or {}) and _all_failed(column):
                column.blank(np.unique(column.cells).tolist())
        numeric = _numeric(named, levels or {})
        if text := [column.name for column in named if column not in numeric]:
            _log.warning("%s: Left out %s: text.", path, listing(map(repr, text)))
        for column in numeric:
            column.blank(column.words)  # Such as "failed"
        if len({column.name for column in numeric}) < len(numeric):
            raise InputError("Two columns have the same name. Rename one.")
        return {column.name.removeprefix("'"): column.numbers() for column in numeric}
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def text_columns(path: PathLike) -> list[str]:
    """The names of the columns that hold words."""
    return [column.name for column in read_columns(read_sheet(Path(path)), None) if column.is_text]


def _all_failed(column: Column) -> bool:
    return column.is_text and all(map(_FAILURE.fullmatch, np.unique(column.cells).tolist()))


def _own_name(column: Column) -> str:
    return column.name.removeprefix("'")


def _numeric(columns: list[Column], levels: Mapping[str, list[str]]) -> list[Column]:
    """Less the columns of remarks, and with each category's labels as their positions."""
    for column in columns:
        if (labels := levels.get(_own_name(column))) is not None:
            # A spreadsheet changes the case of True and False.
            codes = {
                spelled: float(code)
                for code, label in enumerate(labels)
                for spelled in (label.upper(), label)
            }
            codes |= {f"'{label}": float(code) for code, label in enumerate(labels)}
            codes |= {_as_cell(label): float(code) for code, label in enumerate(labels)}
            values = np.array([codes.get(cell, np.nan) for cell in column.texts()])
            if np.isnan(values).any():
                raise InputError(
                    f"{column.where(int(np.argmax(np.isnan(values))))} is none of "
                    f"{listing(labels)}. Restore it."
                )
            column.reading, column.doubt = Reading(values, np.isnan(values)), None
    return [c for c in columns if not (c.is_text and np.isnan(c.reading.values).all())]


def is_rounding_of(shown: Floats, exact: Floats) -> bool:
    """Whether each cell is its exact value to some digits, as a spreadsheet saves it."""
    if shown.shape != exact.shape:
        return False
    changed = ~np.isclose(shown, exact, rtol=1e-9, atol=0)
    return all(
        any(cell == float(f"{value:.{decimals}e}") for decimals in range(2, 10))
        or any(cell == round(value, decimals) != 0 for decimals in range(6, 16))
        for cell, value in zip(shown[changed].tolist(), exact[changed].tolist(), strict=True)
    )
