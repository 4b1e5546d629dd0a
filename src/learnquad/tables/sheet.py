"""A table's cells, before anything is decided about its columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError, listing
from learnquad.samples.table import MAX_COLUMNS as MAX_INPUTS
from learnquad.tables.numbers import is_number

MAX_FILE_BYTES = 2**30
MAX_CELLS = 2**27
MAX_COLUMNS = 10_000
# Stands in a workbook's cell for a formula without a result
UNCALCULATED = "=uncalculated"

_all_are_inputs = ContextVar("all_are_inputs", default=False)


@dataclass(eq=False)
class Sheet:
    """Columns of floats or of text.

    Attributes:
        names: One per column; empty where the file gives none.
        columns: The cells.
        rows: The number by which the user finds each row: its line, in a text file.
        has_header: Whether the file has a row of names.
        delimiter: What separates the cells of a text file.
        notes: What was skipped or assumed.
        chains: The chain or the file that each row is from, if there are several.
        not_inputs: By name, why the format says that a column is no input.
        was_sorted: Whether release 0.2.0 gave these columns in the order of their names.
    """

    names: list[str]
    columns: list[NDArray[Any]]
    rows: NDArray[Any]
    has_header: bool = True
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    chains: Ints | None = None
    not_inputs: dict[str, str] = field(default_factory=dict)
    was_sorted: bool = False


def joined(sheets: list[Sheet], files: list[str]) -> Sheet:
    """Several files' rows, one file below the other, with their columns matched by name."""
    if not sheets:
        raise InputError("No file is named. Give at least one.")
    first = sheets[0]
    if len(sheets) == 1:
        return first
    require_size(cells=sum(len(sheet.rows) for sheet in sheets) * len(first.names))
    blocks, chains, rows = [], list[Ints](), []
    for file, sheet in zip(files, sheets, strict=True):
        if sorted(sheet.names) != sorted(first.names):
            raise InputError(
                f"{file} has the columns {listing(sheet.names)}, not {listing(first.names)}. Give "
                f"files with the same columns."
            )
        order = (
            range(len(first.names))
            if sheet.names == first.names
            else map(sheet.names.index, first.names)
        )
        blocks.append([sheet.columns[place] for place in order])
        own = np.zeros(len(sheet.rows), dtype=np.int64) if sheet.chains is None else sheet.chains
        chains.append(own + (chains[-1].max() + 1 if chains else 0))
        rows.append(np.strings.add(sheet.rows.astype(np.dtypes.StringDType()), f" of {file}"))
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    columns = [np.concatenate(_alike(parts)) for parts in zip(*blocks, strict=True)]
    return replace(
        first,
        columns=columns,
        rows=np.concatenate(rows),
        notes=notes,
        chains=np.concatenate(chains),
    )


def transposed(sheet: Sheet) -> Sheet:
    """With a row for each column. A first column of words gives the names."""
    require_size(columns=len(sheet.rows))
    columns, first = sheet.columns, sheet.columns[0]
    named = first.dtype.kind != "f" and not any(map(is_number, first.tolist()))
    cells = np.stack(_alike(columns[named:]), axis=1)
    names = first.tolist() if named else [""] * len(cells)
    return Sheet(
        names, list(cells), np.arange(1, cells.shape[1] + 1), named, sheet.delimiter, sheet.notes
    )


def pick(names: list[str], wanted: str | None, kind: str) -> str:
    """The sheet, array or member that is wanted, or the only one."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise InputError(f"It has the {kind} {listing(map(repr, names))}. Choose one with sheet.")


def _alike(parts: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """All as floats, or all as text."""
    if all(part.dtype.kind == "f" for part in parts):
        return list(parts)
    return [part.astype(np.dtypes.StringDType()) for part in parts]


@contextmanager
def as_inputs() -> Iterator[None]:
    """Say that every column of what is read here will be an input, so that their limit holds."""
    before = _all_are_inputs.set(True)
    try:
        yield
    finally:
        _all_are_inputs.reset(before)


def require_inputs(columns: int) -> None:
    """Refuse a matrix with too many before it is read. A counter or two may yet be left out."""
    if _all_are_inputs.get() and columns > MAX_INPUTS + 2:
        raise InputError(
            f"It has {columns:,} columns, and the limit is {MAX_INPUTS:,} inputs. Choose some with "
            "--columns or, if each column is a sample, add --transpose."
        )


def require_size(size: int = 0, cells: int = 0, columns: int = 0) -> None:
    """Refuse a table that is past a limit, before it is read."""
    if size > MAX_FILE_BYTES or cells > MAX_CELLS:
        raise InputError(
            f"It is larger than the limit of 1 GiB (unpacked) or {MAX_CELLS:,} cells. "
            "Use a part of its rows."
        )
    if columns > MAX_COLUMNS:
        raise InputError(
            f"It has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Each row must be one sample."
        )
