"""Finding the header and the data among a file's rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from learnquad.errors import InputError, listing
from learnquad.tables.numbers import is_missing, is_number
from learnquad.tables.sheet import Sheet, require_size

Row: TypeAlias = tuple[int, list[str]]

_SAMPLE_ROWS = 300
_BLOCK_CELLS = 2**18
_SUMMARY = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?|mean:?|average:?", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|-?|.*[/%°²³].*|[kMGmµc]?(m|s|g|Pa|N|W|J|Hz|V|A)|K|deg|bar|h|min")


def arrange(rows: Iterator[Row], delimiter: str | None, commented: Row | None = None) -> Sheet:
    """Build a sheet from numbered, non-empty rows.

    Args:
        rows: Every row that is neither empty nor a comment.
        delimiter: What split them, if they come from text.
        commented: The comment just above them, where NumPy and others put the names.
    """
    head = list(itertools.islice(rows, _SAMPLE_ROWS))
    with_numbers = [cells for _, cells in head if any(map(is_number, cells))]
    if not with_numbers:
        raise InputError("It has no rows of numbers. Check the file and its delimiter.")
    bulk = with_numbers[len(with_numbers) // 2 :]
    width = Counter(map(len, bulk)).most_common(1)[0][0]
    require_size(columns=width)
    bulk = [cells for cells in bulk if len(cells) == width]
    numeric = [c for c in range(width) if 2 * sum(is_number(row[c]) for row in bulk) >= len(bulk)]

    start = _first_data_row(head, width, numeric)
    header, notes = _header(head[:start], width, delimiter)
    if header is None and commented and len(commented[1]) == width and not start:
        header = commented[1] if not all(map(is_number, commented[1])) else None
    names = header or [""] * width
    numbers, columns = _collect(itertools.chain(head[start:], rows), names, notes)
    return Sheet(names, columns, numbers, header is not None, delimiter, notes)


def _looks_numeric(cell: str) -> bool:
    """Also true of a mistyped number, which must not pass for a name."""
    digits = sum(character.isdigit() for character in cell)
    return is_number(cell) or (2 * digits > len(cell) and not cell[0].isalpha())


def _first_data_row(head: list[Row], width: int, numeric: list[int]) -> int:
    def numbers(cells: list[str]) -> int:
        return sum(_looks_numeric(cells[c]) for c in numeric or range(width) if c < len(cells))

    def is_data(cells: list[str]) -> bool:
        filled = [cells[c] for c in numeric if c < len(cells) and not is_missing(cells[c])]
        return len(cells) == width and numbers(cells) >= max(len(filled), 1)

    def is_names(cells: list[str]) -> bool:
        filled = sum(not is_missing(cell) for cell in cells)
        return not numbers(cells) and filled >= max(1, min(len(numeric), 2))

    start = next((index for index, (_, cells) in enumerate(head) if is_data(cells)), 0)
    # pandas names columns 0, 1, 2 and so on by default.
    counted = [cell for cell in head[start][1] if cell]
    if len(counted) > 1 and counted == [str(n) for n in range(len(counted))]:
        following = [cell for _, cells in head[start + 1 : start + 4] for cell in cells]
        if start == 0 and not all(cell.lstrip("-").isdigit() for cell in following):
            return 1
    # Rows between the names and the first sound row are faulty data, not titles.
    for index in range(start - 1, -1, -1):
        if is_names(head[index][1]):
            return index + 1
    while start and 2 * numbers(head[start - 1][1]) > len(numeric):
        start -= 1
    return start


def _header(
    above: list[Row], width: int, delimiter: str | None
) -> tuple[list[str] | None, list[str]]:
    """The names, from the rows above the data, and notes on the rows that were skipped."""
    if not above:
        return None, []
    number, cells = above[-1]
    names: list[str] | None = _fit_to_width(cells, width, delimiter)
    skipped = above[:-1]
    if names is None or sum(map(bool, names)) < min(width - 1, 2):
        if sum(map(bool, cells)) > 1 and delimiter != " ":
            raise InputError(
                f"The header in line {number} has {len(cells)} names, but the rows have {width} "
                "cells. If numbers have decimal commas, separate the columns with semicolons."
            )
        names, skipped = None, above
    elif skipped and all(map(_UNIT.fullmatch, names)):
        upper = _fit_to_width(skipped[-1][1], width, delimiter)
        if upper and all(name or not unit for name, unit in zip(upper, names, strict=True)):
            units = [unit.strip("[]()-") for unit in names]
            names = [f"{n} ({unit})" if unit else n for n, unit in zip(upper, units, strict=True)]
            skipped = skipped[:-1]
    notes = [f"Skipped line {listing(n for n, _ in skipped)}, above the table."] if skipped else []
    return names and [" ".join(name.split("\n")) for name in names], notes


def _fit_to_width(cells: list[str], width: int, delimiter: str | None) -> list[str] | None:
    if delimiter == " " and len(cells) > width:  # Keep "speed (m/s)" together.
        cells = re.split(r"\n(?![\[(])", "\n".join(cells))
    if len(cells) >= width and not any(cells[width:]):
        return cells[:width]
    # R's write.table leaves the column of row names without a name.
    return ["", *cells] if len(cells) == width - 1 and (width > 2 or delimiter == " ") else None


def _collect(
    rows: Iterator[Row], names: list[str], notes: list[str]
) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """Gather the data rows as compact columns of text."""
    width, numbers, blocks = len(names), [], []
    checked = _data_rows(rows, names, notes)
    while block := list(itertools.islice(checked, max(1, _BLOCK_CELLS // width))):
        numbers += [number for number, _ in block]
        require_size(cells=len(numbers) * width)
        blocks.append(np.array([cells for _, cells in block], dtype=np.dtypes.StringDType()))
    if not blocks:
        raise InputError("It has a header but no rows of numbers.")
    return np.array(numbers), [np.concatenate([b[:, c] for b in blocks]) for c in range(width)]


def _data_rows(rows: Iterator[Row], names: list[str], notes: list[str]) -> Iterator[Row]:
    """Drop repeated headers and a footer; refuse rows of another length."""
    width = len(names)
    footer: list[Row] = []
    for number, cells in rows:
        if cells == names:
            notes.append(f"Skipped line {number}, which repeats the header.")
            continue
        remark = width > 1 and not any(cells[1:]) and not _looks_numeric(cells[0])
        if remark or _SUMMARY.fullmatch(cells[0]):
            footer.append((number, cells))
            continue
        # Only rows at the very end are a footer.
        for row in (*footer, (number, cells)):
            if len(row[1]) < width or any(row[1][width:]):
                raise InputError(
                    f"Line {row[0]} has {len(row[1])} cells, but the table has {width} columns. "
                    "Complete or remove that line."
                )
            yield row[0], row[1][:width]
        footer.clear()
    if footer:
        notes.append(f"Skipped line {listing(n for n, _ in footer)}, below the table.")
