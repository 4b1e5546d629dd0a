"""Turning a sheet's columns into numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.tables.numbers import Reading, as_typed, is_number, readings
from learnquad.tables.sheet import UNCALCULATED, Sheet

_QUANTITY = re.compile(r"[-+]?[$€£¥] ?[-+]?[\d.,]+|[-+]?[\d.,]+(\s?[%$€£¥°]\w?|\s[A-Za-zµ/²³]+)")
# Among numbers, this is a code for a missing value. With a digit in it, it would be a typo.
_WORD = re.compile(r"[^\W\d]{1,12}|\*+|-+|/+")
_NO_LABEL = ("", "NA", "N/A", "NaN", "nan", "null", "NULL", "<NA>", "#N/A")
_MOST_WORDS = 3


@dataclass(eq=False)
class Column:
    """One column, read as far as it can be.

    Attributes:
        name: As in the file; empty if it has none.
        cells: Its text, or its floats.
        rows: The user's number of each row.
        reading: Its values under the best decimal mark.
        doubt: The first row whose value depends on a decimal mark that the table leaves open.
        blanked: The codes that were found in it, and made missing.
        from_workbook: Or from any other file that is not text.
    """

    name: str
    cells: NDArray[Any]
    rows: NDArray[Any]
    reading: Reading
    doubt: int | None
    blanked: list[str] = field(default_factory=list)
    from_workbook: bool = False

    @property
    def is_empty(self) -> bool:
        """Whether every cell is missing."""
        return bool(np.isnan(self.reading.values).all() and not self.reading.bad.any())

    @property
    def is_text(self) -> bool:
        """Whether most cells are words or dates. A few bad cells among numbers are mistakes."""
        bad = self.cells[self.reading.bad]
        quantities = sum(bool(_QUANTITY.fullmatch(cell)) for cell in bad[:50].tolist())
        mostly_bad = len(bad) > (~np.isnan(self.reading.values)).sum()
        return bool(
            mostly_bad and 2 * quantities <= len(bad[:50]) and UNCALCULATED not in bad[:50].tolist()
        )

    @property
    def words(self) -> list[str]:
        """The few words that stand among its numbers, such as MM."""
        distinct = np.unique(self.cells[self.reading.bad]).tolist()
        words = [cell for cell in distinct if _WORD.fullmatch(cell)]
        return (
            words if len(words) <= _MOST_WORDS and not np.isnan(self.reading.values).all() else []
        )

    @property
    def is_category(self) -> bool:
        """Whether it holds labels, and not numbers with many gaps."""
        numbers = np.unique(self.reading.values[~np.isnan(self.reading.values)])
        return self.is_text and not (
            self.words and (len(self.words) == 1 or len(numbers) > _MOST_WORDS)
        )

    def blank(self, codes: float | str | Sequence[float | str]) -> None:
        """Make the cells missing that hold one of these codes, in any spelling of its number."""
        for code in np.ravel(np.array(codes, dtype=object)).tolist():
            text = str(code).strip()
            found = (
                self.cells == text
                if self.cells.dtype.kind != "f"
                else np.zeros(len(self.cells), bool)
            )
            if is_number(text):
                number = readings(np.array([text], dtype=np.dtypes.StringDType()))["."].values[0]
                # To single precision, in which such codes are often stored
                found |= np.isclose(self.reading.values, number, rtol=1e-7, atol=0)
            if found.any():
                self.reading = Reading(
                    np.where(found, np.nan, self.reading.values), self.reading.bad & ~found
                )
                self.blanked.append(text)

    def labels(self) -> "pd.Categorical[Any]":
        """The cells as a category."""
        absent = {*_NO_LABEL, *self.blanked}
        return pd.Categorical([None if cell in absent else cell for cell in self.texts()])

    def texts(self) -> list[str]:
        """The cells as they were written."""
        self._require_results()
        if self.cells.dtype.kind == "f":
            return [
                repr(cell).removesuffix(".0").replace("nan", "") for cell in self.cells.tolist()
            ]
        return [as_typed(cell) if self.from_workbook else cell for cell in self.cells.tolist()]

    def numbers(self) -> Floats:
        """The values, NaN where missing. Refuses a cell that is not surely a number."""
        if self.reading.bad.any():
            self._require_results()
            row = int(np.argmax(self.reading.bad))
            raise InputError(
                f"{self.where(row)}: {self.cells[row]!r} is not a number "
                f"({self.reading.bad.sum()} such in the column). Correct it, with any unit in the "
                "header, or choose other columns."
            )
        if self.doubt is not None:
            raise InputError(
                f"{self.where(self.doubt)}: {self.cells[self.doubt]!r} has a decimal mark or a "
                "thousands separator. Set decimal to ',' or '.'."
            )
        return self.reading.values

    def where(self, row: int) -> str:
        """A cell's place, for a message."""
        return f"Row {self.rows[row]}, column {self.name!r}"

    def _require_results(self) -> None:
        if self.cells.dtype.kind != "f" and (found := self.cells == UNCALCULATED).any():
            raise InputError(
                f"{self.where(int(np.argmax(found)))} has a formula that was never calculated. "
                "Open the workbook in a spreadsheet, recalculate it and save it."
            )


def read_columns(sheet: Sheet, decimal: str | None) -> list[Column]:
    """Read every column. A column that fits both decimal marks follows those that fit one."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    options = [readings(cells) for cells in sheet.columns]
    marks = [_own_mark(cells, option) for cells, option in zip(sheet.columns, options, strict=True)]
    evident = set(marks) - {None}
    shared = decimal or (evident.pop() if len(evident) == 1 else None)

    columns = []
    for name, cells, option, mark in zip(sheet.names, sheet.columns, options, marks, strict=True):
        doubt = None
        if len(option) == 1:
            mark = "."
        elif (mark := decimal or mark or shared) is None:
            mark, doubt = _likely_mark(cells, option, sheet.delimiter)
        name = as_typed(name)
        columns.append(
            Column(name, cells, sheet.rows, option[mark], doubt, [], not sheet.delimiter)
        )
    return columns


def _own_mark(cells: NDArray[Any], option: dict[str, Reading]) -> str | None:
    """The decimal mark that this column shows by itself, if any."""
    if len(option) == 1:
        fractions = cells.dtype.kind != "f" and (np.strings.find(cells[:200], ".") >= 0).any()
        return "." if fractions and 2 * option["."].bad.sum() < len(cells) else None
    with_point, with_comma = (option[mark].bad.sum() for mark in ".,")
    return None if with_point == with_comma else "." if with_point < with_comma else ","


def _likely_mark(
    cells: NDArray[Any], option: dict[str, Reading], delimiter: str | None
) -> tuple[str, int | None]:
    """For cells like 1.234 or 1,234: the mark that the delimiter implies, or the row in doubt."""
    differ = np.nan_to_num(option["."].values) != np.nan_to_num(option[","].values)
    first = int(np.argmax(differ))
    mark = "," if "," in cells[first] else "."
    fixed_decimals = (differ | np.isnan(option["."].values)).all()
    usual = (delimiter == ";") == (mark == ",") or (mark == "." and fixed_decimals)
    return mark, None if usual or not differ.any() else first
