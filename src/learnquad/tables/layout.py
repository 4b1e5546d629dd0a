"""Finding the header and the data among a file's rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.errors import InputError
from learnquad.tables.header import Row as Row
from learnquad.tables.header import commented_header, find_header, is_prose, skipped_note
from learnquad.tables.numbers import is_missing, is_number
from learnquad.tables.sheet import Sheet, require_size

_SAMPLE_ROWS = 300
_BLOCK_CELLS = 2**18
_SUMMARY = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?|mean:?|average:?", re.IGNORECASE)
# A legend's line, such as "T2m: air temperature"
_EXPLANATION = re.compile(r"[^\W\d]\S*\s?[:=]\s")


def arrange(
    rows: Iterator[Row],
    delimiter: str | None,
    commented: Row | None = None,
    *,
    comments: Sequence[Row] = (),
    header: int | None = None,
) -> Sheet:
    """Build a sheet from numbered, non-empty rows.

    Args:
        rows: Every row that is neither empty nor a comment.
        delimiter: What split them, if they come from text.
        commented, comments: One comment, or all near the top. Many programs put the names there.
        header: The number of the row with the names, or 0 for none, if the user says.
    """
    rows = (row for row in rows if row[0] >= (header or 0))
    head = list(itertools.islice(rows, _SAMPLE_ROWS))
    given = [head.pop(0)] if header and head else []
    if header and (not given or given[0][0] != header):
        raise InputError(f"Line {header} is empty, so it holds no names. Count the lines from 1.")
    with_numbers = [cells for _, cells in head if any(map(is_number, cells))]
    if not with_numbers:
        raise InputError("It has no rows of numbers. Check the file and its delimiter.")
    bulk = with_numbers[len(with_numbers) // 2 :]
    width = Counter(map(len, bulk)).most_common(1)[0][0]
    require_size(columns=width)
    bulk = [cells for cells in bulk if len(cells) == width]
    numeric = [c for c in range(width) if 2 * sum(is_number(row[c]) for row in bulk) >= len(bulk)]

    start = _first_data_row(head, width, numeric, may_be_names=header is None)
    above, remarks = given + head[:start], [*comments, *filter(None, [commented])]
    if header is None:
        sound = next(
            (
                i
                for i, (_, cells) in enumerate(head)
                if len(cells) == width
                and 2 * _count_numbers(cells, width, numeric) >= max(len(numeric), 1)
            ),
            0,
        )
        after = head[sound - 1][0] if sound else 0
        titles = commented_header(
            [r for r in remarks if after < r[0] < head[sound][0]], width, delimiter
        )
        if (
            titles
            and (not sound or is_prose(head[sound - 1][1], width, delimiter))
            and not _has_names(head[:sound], width, delimiter)
        ):
            start, above = sound, titles
    names, skipped = find_header([] if header == 0 else above, width, delimiter, first=bool(header))
    if above[:1] != (given + head)[:1] or header == 0:  # The names are in a comment, or nowhere.
        skipped = [number for number, _ in head[:start]]
    notes = skipped_note(skipped, "above")
    headers = [cells for _, cells in above] + [names or [""] * width]
    data = _data_rows(itertools.chain(head[start:], rows), headers, numeric, notes)
    numbers, columns = _collect(data, width)
    return Sheet(headers[-1], columns, numbers, names is not None, delimiter, notes)


def sheet_of(rows: Iterator[Row], names: list[str], delimiter: str) -> Sheet:
    """From rows that are known to be data."""
    numbers, columns = _collect((_fitted(row, len(names)) for row in rows), len(names))
    return Sheet(names, columns, numbers, any(names), delimiter)


def _fitted(row: Row, width: int) -> Row:
    number, cells = row
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"Line {number} has {len(cells)} cells, but the table has {width} columns. "
            "Complete or remove that line."
        )
    return number, cells[:width]


def _has_names(rows: list[Row], width: int, delimiter: str | None) -> bool:
    """Whether one of the rows is a header as it stands. Those below it are then faulty data."""
    return any(
        len(cells) == width and not is_prose(cells, width, delimiter) and delimiter != " "
        for _, cells in rows
    )


def _looks_numeric(cell: str) -> bool:
    """Also true of a mistyped number, which must not pass for a name."""
    digits = sum(character.isdigit() for character in cell)
    return is_number(cell) or (2 * digits > len(cell) and not cell[0].isalpha())


def _count_numbers(cells: list[str], width: int, numeric: list[int]) -> int:
    return sum(_looks_numeric(cells[c]) for c in numeric or range(width) if c < len(cells))


def _is_data(cells: list[str], width: int, numeric: list[int]) -> bool:
    filled = [cells[c] for c in numeric if c < len(cells) and not is_missing(cells[c])]
    return len(cells) == width and _count_numbers(cells, width, numeric) >= max(len(filled), 1)


def _first_data_row(head: list[Row], width: int, numeric: list[int], may_be_names: bool) -> int:
    def numbers(cells: list[str]) -> int:
        return _count_numbers(cells, width, numeric)

    def is_names(cells: list[str]) -> bool:
        filled = sum(not is_missing(cell) for cell in cells)
        return not numbers(cells) and filled >= max(1, min(len(numeric), 2))

    start = next(
        (index for index, (_, cells) in enumerate(head) if _is_data(cells, width, numeric)), 0
    )
    # pandas names columns 0, 1, 2 and so on by default.
    counted = [cell for cell in head[start][1] if cell]
    if may_be_names and len(counted) > 1 and counted == [str(n) for n in range(len(counted))]:
        following = [cell for _, cells in head[start + 1 : start + 4] for cell in cells]
        if start == 0 and not all(cell.lstrip("-").isdigit() for cell in following):
            return 1
    # A word that recurs further down is a code for a missing value, and its row is data.
    later = {
        cells[c]
        for _, cells in head[start:]
        for c in numeric
        if len(cells) == width and cells not in [row[1] for row in head[:start]]
    }
    while (
        start > may_be_names
        and len(cells := head[start - 1][1]) == width
        and numeric
        and all(cells[c] in later and cells[c] for c in numeric)
    ):
        start -= 1
    # Rows between the names and the first sound row are faulty data, not titles.
    for index in range(start - 1, -1, -1):
        if is_names(head[index][1]):
            return index + 1
    while start and 2 * numbers(head[start - 1][1]) > len(numeric):
        start -= 1
    return start


def _collect(rows: Iterator[Row], width: int) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """Gather the data rows as compact columns of text."""
    numbers, blocks = [], []
    while block := list(itertools.islice(rows, max(1, _BLOCK_CELLS // width))):
        numbers += [number for number, _ in block]
        require_size(cells=len(numbers) * width)
        blocks.append(np.array([cells for _, cells in block], dtype=np.dtypes.StringDType()))
    if not blocks:
        raise InputError("It has a header but no rows of numbers.")
    return np.array(numbers), [np.concatenate([b[:, c] for b in blocks]) for c in range(width)]


def _is_remark(cells: list[str], width: int, numeric: list[int], in_footer: bool) -> bool:
    if _SUMMARY.fullmatch(cells[0]):
        return True
    fits = len(cells) >= width and not any(cells[width:])
    if in_footer and not (fits and _is_data(cells[:width], width, numeric)):
        return True
    if _looks_numeric(cells[0]):
        return False
    if width > 1 and not any(cells[1:]):
        return True
    words = [cells[c] for c in numeric if c < len(cells) and not _looks_numeric(cells[c])]
    no_number = len(words) == sum(c < len(cells) for c in numeric)
    explains = bool(_EXPLANATION.match(" ".join(cells[:2])))
    return (explains or no_number) if not fits else (explains and bool(words) and no_number)


def _data_rows(
    rows: Iterator[Row], headers: list[list[str]], numeric: list[int], notes: list[str]
) -> Iterator[Row]:
    """Drop repeated headers and a footer; refuse rows of another length."""
    width = len(headers[-1])
    footer: list[Row] = []
    for number, cells in rows:
        if cells in headers:
            notes.append(f"Skipped line {number}, which repeats the header.")
            continue
        if _is_remark(cells, width, numeric, bool(footer)):
            footer.append((number, cells))
            continue
        # Only rows at the very end are a footer.
        yield from (_fitted(row, width) for row in (*footer, (number, cells)))
        footer.clear()
    notes += skipped_note([number for number, _ in footer], "below")
