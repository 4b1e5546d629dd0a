"""Excel's xlsx."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from learnquad.errors import listing
from learnquad.tables.header import skipped_note
from learnquad.tables.layout import Row, arrange
from learnquad.tables.numbers import is_number, ungrouped
from learnquad.tables.sheet import UNCALCULATED, Sheet, pick, require_size

_TRUE = ("1", "true")


@dataclass
class _Markup:
    """What a page's XML says beyond its values, which openpyxl does not pass on.

    Attributes:
        blank, zero: The (row, column) of each formula without a result, and with the result 0.
        has_results: Whether any formula has another.
    """

    hidden_rows: set[int] = field(default_factory=set)
    has_hidden_columns: bool = False
    blank: set[tuple[int, int]] = field(default_factory=set)
    zero: set[tuple[int, int]] = field(default_factory=set)
    has_results: bool = False


def read_workbook(path: Path, name: str | None, header: int | None) -> Sheet:
    """The sheet of this name, or the only one that holds a table."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        if name is None and len(pages) > 1:
            pages = {title: page for title, page in pages.items() if _is_table(page)} or pages
        title = pick(list(pages), name, "sheets")
        markup = _markup(pages[title])
        # A program that cannot calculate writes 0, and asks the spreadsheet to.
        are_zeros_stand_ins = not markup.has_results and _asks_to_be_calculated(path)
        uncalculated = markup.blank | (markup.zero if are_zeros_stand_ins else set())
        rows = list(_workbook_rows(pages[title], uncalculated))
    width = max((len(cells) for _, cells in rows), default=0)
    comments = {number for number, cells in rows[width == 1 :] if _is_comment(cells)}
    padded = ((n, cells + [""] * (width - len(cells))) for n, cells in rows if n not in comments)
    sheet = arrange(padded, None, header=header)
    sheet.notes += skipped_note(sorted(comments), "as a comment on")
    if len(book.worksheets) > 1:
        sheet.notes.append(f"Read the sheet {title!r}.")
    if hidden := sorted(markup.hidden_rows.intersection(sheet.rows.tolist())):
        sheet.notes.append(
            f"Read {len(hidden):,} rows that are hidden or filtered out ({listing(hidden, 3)}). "
            "To leave them out, copy the visible rows to a new sheet."
        )
    if markup.has_hidden_columns:
        sheet.notes.append("Its hidden columns were read like the others.")
    return sheet


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith("# ")


def _is_table(page: Any) -> bool:
    rows = itertools.islice(_workbook_rows(page, set()), 50)
    return page.sheet_state == "visible" and sum(any(map(is_number, c)) for _, c in rows) > 1


def _workbook_rows(page: Any, uncalculated: set[tuple[int, int]]) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs record a wrong size.
    count = width = 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = [
            UNCALCULATED if (number, column) in uncalculated else _cell_text(value)
            for column, value in enumerate(values, start=1)
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            count, width = count + 1, max(width, len(cells))
            require_size(cells=count * width, columns=width)
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return ungrouped(value)
    return "" if value is None else str(value).strip()


def _markup(page: Any) -> _Markup:
    from openpyxl.utils.cell import coordinate_to_tuple

    markup, row, column = _Markup(), 0, 0
    with page._get_source() as source:
        if not _holds(source, re.compile(rb"[<:]f[ >/]|hidden=.(1|true)")):
            return markup
    with page._get_source() as source:
        for event, element in iterparse(source, events=("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if (event, tag) == ("start", "row"):
                row, column = int(element.get("r", row + 1)), 0
                markup.hidden_rows.update([row] * (element.get("hidden") in _TRUE))
            elif (event, tag) == ("end", "c"):
                column = coordinate_to_tuple(own)[1] if (own := element.get("r")) else column + 1
                if element.find("{*}f") is not None:
                    _note_formula(markup, element, (row, column))
            elif event == "end" and tag in ("row", "col"):
                markup.has_hidden_columns |= tag == "col" and element.get("hidden") in _TRUE
                element.clear()
    return markup


def _note_formula(markup: _Markup, cell: Any, place: tuple[int, int]) -> None:
    result = cell.findtext("{*}v")
    if not result and cell.get("t", "n") == "n":
        markup.blank.add(place)
    elif result == "0":
        markup.zero.add(place)
    else:
        markup.has_results = True


def _asks_to_be_calculated(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name)) for name in books)


def _holds(source: Any, pattern: re.Pattern[bytes]) -> bool:
    """Far quicker than parsing, which most sheets can then go without."""
    block = b""
    while more := source.read(2**20):
        if pattern.search(block := block[-20:] + more):
            return True
    return False
