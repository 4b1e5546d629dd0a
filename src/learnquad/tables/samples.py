"""Reading a table of samples: which columns are inputs, and which rows are complete."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.errors import InputError, listing
from learnquad.storage import PathLike
from learnquad.tables.columns import Column, read_columns
from learnquad.tables.formats import read_sheet
from learnquad.tables.names import without_unit

_INDEX_NAME = re.compile(
    r"|#|unnamed: \d+|x|\.{3}1"
    r"|(row|sample|run|obs|case|draw)?[ _.]?(id|no|nr|num|number|index|idx)?\.?"
    r"|iter(ation)?|level_0|__index_level_\d+__",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(
    r"(date[ _]?time|time[ _]?(stamp|step)?|unix[ _]?time|date|epoch|year|t|zeit|datum)"
    r"([ _]?[\[(].*|_(s|ms|h|utc))?",
    re.IGNORECASE,
)

_log = logging.getLogger(__name__)


def read_samples(
    path: PathLike,
    columns: Sequence[str] | None = None,
    *,
    drop_missing: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, white-space text, xlsx, npy, npz or parquet as a DataFrame of floats.

    Time and text columns, row numbers and a sampler's ``__`` columns are left out. Whatever is left
    out or assumed is logged as a warning, and listed in ``table.attrs["notes"]``.

    Args:
        path: A file of at most 1 GiB.
        columns: The columns to keep, by name, with or without a unit in brackets.
        drop_missing: Drop rows with missing values instead of refusing them.
        decimal: ``.`` or ``,``, where the file leaves it open.
        encoding: The text encoding, where the file does not show it.
        sheet: The sheet of a workbook, or the array of an npz file.
    """
    try:
        raw = read_sheet(Path(path), decimal, encoding, sheet)
        notes = raw.notes
        # Spreadsheets pad their tables with blank columns.
        found = [c for c in read_columns(raw, decimal) if c.name or not c.is_empty]
        if columns is None:
            found = _inputs(found, raw.has_header, notes)
        for number, column in enumerate(found, start=1):
            column.name = column.name or f"x{number}"
        if columns is not None:
            wanted = [columns] if isinstance(columns, str) else columns
            found = [_find(found, str(name)) for name in wanted]
        table = _complete_rows(found, drop_missing, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for note in notes:
        _log.warning("%s: %s", Path(path).name, note)
    table.attrs["notes"] = notes
    return table


def _inputs(columns: list[Column], has_header: bool, notes: list[str]) -> list[Column]:
    kept: list[Column] = []
    left_out: dict[str, list[str]] = {}
    for position, column in enumerate(columns):
        label = repr(column.name) if column.name else f"column {position + 1}"
        reason = _reason_to_leave_out(column, position, has_header, alone=len(columns) == 1)
        if reason:
            left_out.setdefault(reason, []).append(label)
        elif has_header and not column.name and position == 0:
            raise InputError(
                "The first column has no name, but does not hold row numbers. Give it a name."
            )
        else:
            kept.append(column)
    notes += [f"Left out {listing(labels, 12)}: {reason}." for reason, labels in left_out.items()]
    if not kept:
        raise InputError(f"It has no column of numbers to use. {' '.join(notes)}")
    return kept


@np.errstate(over="ignore", invalid="ignore")  # Infinite values are reported later.
def _reason_to_leave_out(
    column: Column, position: int, has_header: bool, alone: bool
) -> str | None:
    if column.is_empty:
        return "no values"
    if column.is_text:
        return "time or text"
    values = column.reading.values
    steps = np.diff(values)
    if not alone and len(steps) and (values % 1 == 0).all() and values.min() >= 0:
        unnamed = has_header and re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", column.name)
        counting = (steps == 1).all() and values[0] <= 1
        if (
            (unnamed and position < 2)
            or (counting and position == 0 and len(values) >= 5)
            or (column.name and _INDEX_NAME.fullmatch(column.name) and _is_index(column, counting))
        ):
            return "row numbers"
    if column.name.endswith("__") or column.name in (".chain", ".iteration", ".draw"):
        return "the sampler's diagnostics"
    # A duration is an input like any other; a clock only runs forward.
    monotone = len(steps) > 2 and steps.any() and ((steps >= 0).all() or (steps < 0).all())
    if not alone and monotone and _TIME_NAME.fullmatch(column.name):
        return "time or text"
    return None


def _is_index(column: Column, counting: bool) -> bool:
    values = column.reading.values
    # X is R's name for row numbers that it has read back, but also anyone's name for an input.
    if column.name.lower() == "x":
        return counting and column.name == "X"
    return counting or (len(values) >= 5 and len(np.unique(values)) == len(values))


def _find(columns: list[Column], name: str) -> Column:
    matches = [c for c in columns if c.name == name] or [
        c for c in columns if without_unit(c.name).strip() == name
    ]
    if len(matches) != 1:
        raise InputError(
            f"It has {'several columns' if matches else 'no column'} named {name!r}. "
            f"Its columns: {listing((repr(column.name) for column in columns), 40)}."
        )
    return matches[0]


def _complete_rows(columns: list[Column], drop_missing: bool, notes: list[str]) -> pd.DataFrame:
    names = [column.name for column in columns]
    if not names:
        raise InputError("No columns are selected. Name at least one.")
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Several columns are named {listing(map(repr, repeated))}. Rename them.")
    values = np.column_stack([column.numbers() for column in columns])
    if np.isinf(values).any():
        row, index = np.argwhere(np.isinf(values))[0]
        raise InputError(f"{columns[index].where(row)} is infinite. Correct or remove that row.")

    missing = np.isnan(values)
    incomplete = missing.any(axis=1)
    if incomplete.any():
        count = f"{incomplete.sum()} of {len(values)} rows"
        affected = listing(repr(names[index]) for index in np.flatnonzero(missing.any(axis=0)))
        if not drop_missing or incomplete.all():
            raise InputError(
                f"{count} have missing values (row {listing(columns[0].rows[incomplete], 5)}; "
                f"column {affected}). Fill them, choose other columns, or drop those rows with "
                "--drop-missing (drop_missing=True)."
            )
        notes.append(f"Dropped {count} with missing values in {affected}.")
    return pd.DataFrame(values[~incomplete], columns=names)
