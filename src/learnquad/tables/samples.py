"""Reading a table of samples: its inputs, and the rows that are complete."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from learnquad.arrays import Mask
from learnquad.errors import OUT_OF_MEMORY, InputError, listing, require_integer
from learnquad.names import without_unit
from learnquad.samples.cautions import noted_cautions
from learnquad.samples.ordering import Chains
from learnquad.storage import PathLike
from learnquad.tables.columns import Column, read_columns
from learnquad.tables.files.kinds import read_sheet
from learnquad.tables.inputs import choose_inputs, names_chains
from learnquad.tables.sheet import Sheet, joined, transposed

Codes: TypeAlias = float | str | Sequence[float | str]

_log = logging.getLogger(__name__)


def read_samples(
    path: PathLike | Sequence[PathLike],
    columns: Sequence[str] | None = None,
    *,
    drop_missing: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Codes | Mapping[str | None, Codes] | None = None,
    header: int | None = None,
    carry: Sequence[str] = (),
    weights: str | None = None,
    transpose: bool = False,
) -> pd.DataFrame:
    """Read a table of inputs from text, a workbook or a file of arrays.

    Time and text columns, counters and a sampler's own columns are left out. Whatever is left out,
    assumed or suspicious is logged as a warning, and listed in ``table.attrs["notes"]``.

    Args:
        path: A file of at most 1 GiB, unpacked. Or several with the same columns, such as chains.
        columns: The columns to keep, by name, with or without a unit in brackets. One of text is a
            category.
        drop_missing: Drop rows with missing values instead of refusing them.
        decimal: ``.`` or ``,``, where the file leaves it open.
        encoding: The text encoding, where the file does not show it.
        sheet: The sheet of a workbook, or the array, group or member of another file.
        missing: Codes for a missing value, such as ``[99, "MM"]``, or a mapping to them from the
            columns' names. The key None stands for every column.
        header: The line that holds the names, counted from 1, or 0 if none does.
        carry: Columns to keep as text. They go to the simulator, but are no inputs.
        weights: A column that holds the rows' weights. It is kept, as the last of the numbers.
        transpose: The file has a column for each sample.

    Returns:
        Floats, categories and carried text. Its ``attrs`` tell `compress` and `learn` which columns
        are carried, and which rows belong to one chain.

    Raises:
        InputError: If the file is ambiguous or faulty. The message names the place and the fix.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if header is not None:
        require_integer("header", header, minimum=0)
    sheets = []
    for place in paths:
        try:
            sheets.append(read_sheet(place, decimal, encoding, sheet, header))
        except InputError as error:
            raise InputError(f"{place}: {error}") from error
        except MemoryError as error:
            raise InputError(f"{place}: {OUT_OF_MEMORY}") from error
    try:
        raw = joined(sheets, [place.name for place in paths])
        raw = transposed(raw) if transpose else raw
        # Spreadsheets pad their tables with blank columns.
        found = [c for c in read_columns(raw, decimal) if c.name or not c.is_empty]
        for column in filter(names_chains, found):
            own = column.reading.values.astype(np.int64)
            raw.chains = own if raw.chains is None else raw.chains * (own.max() + 1) + own
        inputs, carried = _select(
            found, raw, _listed(columns), _listed(carry) or [], weights, missing
        )
        table = _complete_rows(inputs, carried, raw, drop_missing, categories=columns is not None)
        numbers, weighted = table.select_dtypes("number"), weights is not None
        raw.notes += noted_cautions(
            table.attrs, numbers.to_numpy(), list(numbers.columns), weighted
        )
    except InputError as error:
        raise InputError(f"{listing(paths, 3)}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{listing(paths, 3)}: {OUT_OF_MEMORY}") from error
    if raw.was_sorted:
        table.attrs["was_sorted"] = True
    for note in raw.notes:
        _log.warning("%s: %s", listing((place.name for place in paths), 2), note)
    table.attrs["notes"] = raw.notes
    return table


def _listed(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(map(str, names))


def _select(
    found: list[Column],
    sheet: Sheet,
    wanted: list[str] | None,
    carry: list[str],
    weights: str | None,
    missing: Codes | Mapping[str | None, Codes] | None,
) -> tuple[list[Column], list[Column]]:
    """The inputs, with their codes blanked, and the carried columns."""
    named_apart = [*carry, *([] if weights is None else [weights])]
    by_column = (
        missing if isinstance(missing, Mapping) else {None: [] if missing is None else missing}
    )
    for column in found:
        column.blank(by_column.get(None, []))
    # Columns without names are numbered among those that are kept, unless the user names some.
    if (
        wanted is None
        and not (sheet.has_header and all(column.name for column in found[1:]))
        and not named_apart
    ):
        found = choose_inputs(found, sheet)
        wanted = [column.name or f"x{number}" for number, column in enumerate(found, start=1)]
    for number, column in enumerate(found, start=1):
        column.name = column.name or ("" if wanted is None and sheet.has_header else f"x{number}")
    for name, codes in by_column.items():
        if name is not None:
            _find(found, name).blank(codes)

    apart = [_find(found, name) for name in named_apart]
    if wanted is None:
        inputs = choose_inputs([column for column in found if column not in apart], sheet)
    else:
        inputs = [column for name in wanted if (column := _find(found, name)) not in apart]
    return inputs + apart[len(carry) :], apart[: len(carry)]


def _find(columns: list[Column], name: str) -> Column:
    matches = [c for c in columns if c.name == name] or [
        c for c in columns if without_unit(c.name).strip() == name
    ]
    if len(matches) != 1:
        raise InputError(
            f"It has {'several columns' if matches else 'no column'} named {name!r}. "
            f"Its columns: {listing((repr(column.name) for column in columns), 40)}."
            + " Rename them."
            * bool(matches)
        )
    return matches[0]


def _complete_rows(
    columns: list[Column], carried: list[Column], sheet: Sheet, drop_missing: bool, categories: bool
) -> pd.DataFrame:
    names = [column.name for column in columns]
    if not names:
        raise InputError("No columns are selected. Name at least one.")
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Several columns are named {listing(map(repr, repeated))}. Rename them.")
    content: dict[str, Any] = {}
    for column in columns:
        if categories and column.is_category:
            content[column.name] = column.labels()
            continue
        column.blank(column.words)
        content[column.name] = values = column.numbers()
        if np.isinf(values).any():
            raise InputError(
                f"{column.where(int(np.argmax(np.isinf(values))))} is infinite. Correct or remove "
                f"that row."
            )
    table = pd.DataFrame(content)
    complete = _complete(table, columns, sheet.notes, drop_missing)
    table = pd.DataFrame(content | {column.name: column.texts() for column in carried})
    table = table[complete].reset_index(drop=True)
    if carried:
        table.attrs["carry"] = [column.name for column in carried]
    if sheet.chains is not None:
        table.attrs["chains"] = Chains.from_labels(sheet.chains[complete])
    return table


def _complete(
    table: pd.DataFrame, columns: list[Column], notes: list[str], drop_missing: bool
) -> Mask:
    missing = table.isna().to_numpy()
    incomplete = np.asarray(missing.any(axis=1))
    if incomplete.any():
        count = f"{incomplete.sum()} of {len(table)} rows"
        affected = listing(
            repr(column.name) + (f" (as {listing(column.blanked, 3)})" if column.blanked else "")
            for column, gaps in zip(columns, missing.T, strict=True)
            if gaps.any()
        )
        if not drop_missing or incomplete.all():
            raise InputError(
                f"{count} have missing values (row {listing(columns[0].rows[incomplete], 5)}; "
                f"column {affected}). Fill them, choose other columns, or drop those rows with "
                "--drop-missing (drop_missing=True)."
            )
        notes.append(f"Dropped {count} with missing values in {affected}.")
    return ~incomplete
