"""Excel's xlsx."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from learnquad.tables.layout import Row, arrange
from learnquad.tables.numbers import is_number
from learnquad.tables.sheet import Sheet, pick, require_size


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
        rows = list(_workbook_rows(pages[title]))
    width = max((len(cells) for _, cells in rows), default=0)
    require_size(cells=len(rows) * width, columns=width)
    sheet = arrange(
        ((number, cells + [""] * (width - len(cells))) for number, cells in rows),
        None,
        header=header,
    )
    if len(book.worksheets) > 1:
        sheet.notes.append(f"Read the sheet {title!r}.")
    return sheet


def _is_table(page: Any) -> bool:
    rows = itertools.islice(_workbook_rows(page), 50)
    return page.sheet_state == "visible" and sum(any(map(is_number, c)) for _, c in rows) > 1


def _workbook_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs record a wrong size.
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("# "):
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # Exact, and never mistaken for digits in groups
    return "" if value is None else str(value).strip()
