"""The tables amid a file's other text. A table is a stretch of like lines of numbers."""

import csv
import operator
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from learnquad.simulators.command.tables.names import (
    COMMENT,
    declared_names,
    has_content,
    spaced_names,
)
from learnquad.tables.files.text import delimiter_of, split_lines
from learnquad.tables.numbers import is_missing, is_number

_SAMPLE_LINES = 300
# Names are sought in so many lines above the rows.
_LINES_ABOVE = 300
# Beyond so many lines of text, a single row is more likely a stray line than the table's next.
_INTERRUPTION = 2
_DIGITS = re.compile(r"(?<!\d)[-+]?\d+")
# With its digits as 1: a number in any spelling, a date or a time of day
_NUMERIC = re.compile(r"[−.,]?1[-+−.,:/'1\seEdDTZ]*(?:[AP]M)?|1-[^\W\d]{3}-1[\s:1]*")


class _Shape(NamedTuple):
    """Of a line.

    Attributes:
        is_row: Whether it has numbers enough for one.
        is_counted: Whether it starts with a number.
        has_words: Whether any cell is a word.
    """

    width: int
    is_row: bool
    is_counted: bool
    has_words: bool

    @property
    def kind(self) -> tuple[int, bool]:
        """What the rows of one table share."""
        return self.width, self.is_counted


@dataclass(eq=False)
class Table:
    """Its lines, by their places in the file.

    Attributes:
        above: The text between the table before it and its first row.
    """

    shape: _Shape
    above: list[int]
    rows: list[int] = field(default_factory=list)


class Finder:
    """For the lines of a file, with any vectors flattened."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._lines = lines
        self.delimiter = _delimiter(lines)

    def tables(self) -> list[Table]:
        """Each goes on behind a warning, an empty line or its own header."""
        tables: list[Table] = []
        latest: dict[tuple[int, bool], Table] = {}  # Of each kind
        text: list[int] = []  # A row that stands alone counts as text too.
        last, end = None, -1  # The table that has grown last, and the last line of a longer one
        for shape, places in self._stretches():
            like = latest.get(shape.kind) if shape.is_row else None
            between = text[bisect(text, max(end, like.rows[-1])) :] if like else []
            if like and self._goes_on(like, places, between, like.rows[-1] >= end):
                faulty = [n for n in between if self._is_faulty_row(n, like, is_within=True)]
                like.rows += faulty + places
                last = like
            elif last and last.rows[-1] + 1 == places[0] and self._is_faulty_row(places[0], last):
                last.rows += places
            elif shape.is_row:
                last = Table(shape, [n for n in text[-_LINES_ABOVE:] if n > end], places)
                self._take_faulty_start(last)
                tables.append(last)
                latest[shape.kind] = last
            if last and len(last.rows) > 1 and last.rows[-1] == places[-1]:
                end = places[-1]
            else:
                text += places
        return [table for table in tables if len(table.rows) > 1]

    def is_row_of(self, table: Table, line: str) -> bool:
        """Whether it would fit."""
        return (shape := self._shape(line)).is_row and shape.kind == table.shape.kind

    def is_piecemeal(self, table: Table) -> bool:
        """Whether its rows are not like lines: some start with a label, or a cell has several."""
        rows = set(table.rows)
        if any(self._lines[place].count('"') % 2 for place in rows):
            return True
        others = (n for n in range(table.rows[0], table.rows[-1]) if n not in rows)
        shapes = (self._shape(self._lines[place]) for place in others)
        return self.delimiter != " " and any(
            shape.is_row and shape.width == table.shape.width for shape in shapes
        )

    def _stretches(self) -> Iterator[tuple[_Shape, list[int]]]:
        """Rows that follow each other, and each other line that is not empty by itself."""
        current, places = _Shape(0, False, False, False), list[int]()
        for place, line in enumerate(self._lines):
            shape = self._shape(line)
            if not (shape.is_row and current.is_row and shape.kind == current.kind):
                if current.width:
                    yield current, places
                current, places = shape, []
            places.append(place)
        if current.width:
            yield current, places

    def _goes_on(self, table: Table, rows: list[int], text: list[int], is_last: bool) -> bool:
        """Whether like rows belong to it, behind text and, unless it `is_last`, other tables."""
        first, last, new = map(self._first_cell, (table.rows[0], table.rows[-1], rows[0]))
        onward = _difference(new, last) * _difference(last, first)
        header, new_header = self._header(table.above, table), self._header(text, table)
        if header is not None and new_header == header:
            return not onward < 0
        lines = (self._lines[place] for place in text)
        plain = [line for line in lines if not COMMENT.match(line) and has_content(line)]
        if not table.shape.is_counted and (plain or not is_last) and new != last:
            return False
        if new_header is None:
            return onward > 0 or (is_last and (len(rows) > 1 or len(plain) <= _INTERRUPTION))
        # A warning may have as many words as there are columns.
        has_just_begun = len(table.rows) == 1 and header is not None
        shares_a_name = any(map(operator.eq, header or (), new_header))
        return not shares_a_name and (onward > 0 or has_just_begun)

    def _take_faulty_start(self, table: Table) -> None:
        """Between a delimited header and the first sound row, a line with a number is a row too."""
        while self.delimiter != " " and table.above[-1:] == [table.rows[0] - 1]:
            shape = self._shape(self._lines[table.above[-1]])
            is_like_a_row = shape.width == table.shape.width and (shape.is_counted or shape.is_row)
            if not is_like_a_row or self._header(table.above[:-1], table) is None:
                return
            table.rows = [table.above.pop(), *table.rows]

    def _is_faulty_row(self, place: int, table: Table, is_within: bool = False) -> bool:
        """One that is cut off or has overflowed. It must be refused, and not skipped."""
        shape = self._shape(self._lines[place])
        if not (shape.is_counted and table.shape.is_counted):
            return False
        is_sure = is_within or shape.is_row or self.delimiter != " "
        if shape.width == table.shape.width and is_sure:
            return True
        has_begun = len(table.rows) > 1 or self._header(table.above, table) is not None
        return has_begun and not shape.has_words

    def _header(self, above: list[int], table: Table) -> list[str] | None:
        lines = [self._lines[place] for place in above[-_LINES_ABOVE:]]
        width = table.shape.width
        return declared_names(lines, width, ()) or spaced_names(lines, width)

    def _first_cell(self, place: int) -> str:
        return next(filter(None, _cells(self._lines[place], self.delimiter)))

    def _shape(self, line: str) -> _Shape:
        return _shape_of(_DIGITS.sub("1", line), self.delimiter)


@lru_cache(maxsize=1024)
def _shape_of(line: str, delimiter: str) -> _Shape:
    if COMMENT.match(line):
        return _Shape(1, False, False, True)
    if not (cells := _cells(line, delimiter)):
        return _Shape(0, False, False, False)
    numbers = [is_number(cell) or bool(_NUMERIC.fullmatch(cell)) for cell in cells]
    values = [is_it or is_missing(cell) for is_it, cell in zip(numbers, cells, strict=True)]
    is_enough = delimiter != " " or 2 * sum(values) > len(cells)
    words = (cell for cell, is_it in zip(cells, values, strict=True) if not is_it)
    has_words = any(re.search(r"[^\W\d]{2}", cell) for cell in words)
    is_row = any(numbers) and sum(values) > 1 and is_enough
    return _Shape(len(cells), is_row, values[0] and any(numbers), has_words)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_lines([(0, line)], delimiter), (0, []))[1]
    except csv.Error:
        return [line]


def _delimiter(lines: Sequence[str]) -> str:
    step = max(len(lines) // (30 * _SAMPLE_LINES), 1)
    numeric = [
        line
        for line in lines[::step]
        if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\deE]", line))
        and not COMMENT.match(line)
    ]
    sample = (numeric or lines)[:: max(len(numeric or lines) // _SAMPLE_LINES, 1)]
    best = delimiter_of(list(enumerate(sample)), decimal=".")
    # Tabs behind each cell only align them, and the header may have spaces instead.
    padded = sum(bool(re.fullmatch(r"(\S+\t)+", line)) for line in sample)
    return " " if best == "\t" and 2 * padded > len(sample) else best


def _difference(cell: str, other: str) -> float:
    """NaN unless both are numbers."""
    try:
        return float(cell) - float(other)
    except ValueError:
        return float("nan")
