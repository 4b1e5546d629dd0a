"""Which of the rows above a table's data holds its names, and which its units."""

import re
from typing import TypeAlias

from learnquad.errors import InputError, listing
from learnquad.tables.numbers import is_number

Row: TypeAlias = tuple[int, list[str]]

_UNIT = re.compile(r"[\[(].*[\])]|-?|.*[/%°²³].*|[kMGmµc]?(m|s|g|Pa|N|W|J|Hz|V|A)|K|deg|bar|h|min")
_SPELLED_UNIT = re.compile(
    r"(?i)deg(rees?)?[ _]?\w*|celsius|kelvin|percent|seconds?|sec|volts?|met(er|re)s?|hPa|mbar|mb|"
    r"[kM]?Wh|ppm|ppb|rpm|psi|ft|nmi|mi|kts?|knots|mph|yr|mo|dy|hr|mn|UTC|TS|RN|unitless|1|C|F"
)
# Between a comment and the table it belongs to: empty lines and rules
_RULER = re.compile(r"[-=_*#%+~ ]*")
_MOST_WORDS = 3


def commented_header(comments: list[Row], width: int, delimiter: str | None) -> list[Row]:
    """The last comments above the data, for as long as they have a cell for each column."""
    rows: list[Row] = []
    for number, cells in reversed(comments):
        if all(map(_RULER.fullmatch, cells)):
            continue
        fitted = _fit_to_width(cells, width, delimiter)
        if fitted is None or len(cells) < width or all(map(is_number, fitted)):
            break
        rows.insert(0, (number, cells))
    return rows


def is_prose(cells: list[str], width: int, delimiter: str | None) -> bool:
    """Whether a row cannot be the names, or reads like a sentence."""
    words = sum(len(cell.split()) for cell in cells) / len(cells)
    return _fit_to_width(cells, width, delimiter) is None or words > _MOST_WORDS or "=" in cells[0]


def find_header(
    above: list[Row], width: int, delimiter: str | None, first: bool = False
) -> tuple[list[str] | None, list[int]]:
    """The names, with any units, and the lines that were skipped.

    The names are in the last row, unless that has units, gaps or repeats that the one above it has
    not. With `first`, the user has said that they are in the first.
    """
    if not above:
        return None, []
    rows = [_fit_to_width(cells, width, delimiter) for _, cells in above]
    place = 0 if first else len(rows) - 1
    while place and (_follows_names(rows[place], rows[place - 1]) or _has_better(rows, place)):
        place -= 1
    (number, cells), names = above[place], rows[place]
    if names is None or (sum(map(bool, names)) < min(width - 1, 2) and not first):
        if first or (sum(map(bool, cells)) > 1 and delimiter != " "):
            raise InputError(
                f"The header in line {number} has {len(cells)} names, but the rows have {width} "
                "cells. If numbers have decimal commas, separate the columns with semicolons. If "
                "the names are in another line, or in none, give --header LINE or --header 0."
            )
        return None, [number for number, _ in above]

    used = {place}
    for below, units in enumerate(rows[place + 1 :], start=place + 1):
        if units is not None and _are_units(units, names) and any(units):
            bare = [unit.strip("[]()-") for unit in units]
            names = [
                f"{name} ({unit})" if unit and name else name
                for name, unit in zip(names, bare, strict=True)
            ]
            used.add(below)
            break
    skipped = [number for index, (number, _) in enumerate(above) if index not in used]
    return [" ".join(name.split("\n")) for name in names], skipped


def skipped_note(lines: list[int], where: str) -> list[str]:
    """A note, if any line was skipped."""
    return [f"Skipped line {listing(lines)}, {where} the table."] if lines else []


def _has_better(rows: list[list[str] | None], place: int) -> bool:
    """Whether a row has gaps or repeats, and one a little above has a name for each column."""

    def is_complete(row: list[str] | None) -> bool:
        is_short = row is not None and all(len(cell.split()) <= _MOST_WORDS for cell in row)
        return bool(row and is_short and all(row[1:]) and len(set(row)) == len(row))

    row = rows[place]
    is_lacking = row is not None and (not all(row[1:]) or len(set(row)) < len(row))
    return is_lacking and any(map(is_complete, rows[max(place - 3, 0) : place]))


def _follows_names(row: list[str] | None, upper: list[str] | None) -> bool:
    if row is None or upper is None:
        return False
    if all(map(_UNIT.fullmatch, row)):
        return all(name or not unit for name, unit in zip(upper, row, strict=True))
    if any(len(cell.split()) > _MOST_WORDS for cell in upper) or not all(upper[1:]):
        return False
    incomplete = (
        not all(row[1:])
        or len(set(row)) < len(row)
        or (not row[0] and _share_of_units(upper) >= 0.5)
    )
    return incomplete or _are_units(row, upper)


def _are_units(row: list[str], names: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row)) or _share_of_units(row) >= max(
        0.5, _share_of_units(names) + 0.25
    )


def _share_of_units(row: list[str]) -> float:
    filled = [cell for cell in row if cell]
    # "wind (m/s)" has a unit, but is none.
    units = [
        c
        for c in filled
        if (_UNIT.fullmatch(c) and not re.search(r"\w\s*[\[(]", c)) or _SPELLED_UNIT.fullmatch(c)
    ]
    return len(units) / max(len(filled), 1)


def _fit_to_width(cells: list[str], width: int, delimiter: str | None) -> list[str] | None:
    if delimiter == " " and len(cells) > width:  # Keep "speed (m/s)" together.
        cells = re.split(r"\n(?![\[(])", "\n".join(cells))
    if len(cells) >= width and not any(cells[width:]):
        return cells[:width]
    # R's write.table leaves the column of row names without a name.
    return ["", *cells] if len(cells) == width - 1 and (width > 2 or delimiter == " ") else None
