"""Reading the one table of a text file that the user means."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from learnquad.decoding import decoded
from learnquad.errors import InputError, listing
from learnquad.names import without_unit
from learnquad.simulators.command.results import COLOUR
from learnquad.simulators.command.tables.finding import Finder, Table
from learnquad.simulators.command.tables.names import (
    COMMENT,
    are_names,
    declared_names,
    has_content,
    names_from,
    spaced_names,
)
from learnquad.simulators.command.tables.vectors import flattened, sizes_in
from learnquad.tables.files.text import read_text, split_lines
from learnquad.tables.layout import sheet_of
from learnquad.tables.sheet import Sheet, require_size

# A plain header lies within so many lines above the rows, with its units.
_HEADER_LINES = 6
# The names of so many tables are looked at, from the longest. A log's chatter may make thousands.
_MOST_TABLES = 50
# A table with so many times the rows of all others is the file's own.
_MAIN_TABLE = 3


class TextTables:
    """Those of one file."""

    def __init__(self, content: bytes) -> None:
        require_size(cells=2 * max(content.count(b"\n"), content.count(b"\r")))
        self._content = content
        text = COLOUR.sub("", decoded(content)).replace("\f", "").rstrip("\x1a")
        self._written = re.split(r"\r\n|\r|\n", text)
        self._lines = [flattened(line) for line in self._written]
        self._finder = Finder(self._lines)
        self._tables = self._finder.tables()

    def sheet(self, wanted: Sequence[str], number: int | None, has_header: bool = True) -> Sheet:
        """The table of that number, or else the one with these columns, the axis first.

        Raises:
            ValueError: If there are several, or it is faulty.
        """
        table = self._chosen(wanted) if number is None else self._numbered(number)
        if table is None or (number is None and self._finder.is_piecemeal(table)):
            return read_text(self._content, None, None, None if has_header else 0)
        rows = split_lines(((n + 1, self._lines[n]) for n in table.rows), self._finder.delimiter)
        names = self._names(table)
        if has_header and not any(names) and self._starts_with_counted_names(table):
            names = next(rows)[1]
        elif not _has(names, wanted[:1]):
            sizes = sizes_in(self._written[table.rows[0]]) or [1] * len(names)
            found = names_from(wanted[0], self._above(table), sizes)
            names = found if found and len(found) == len(names) else names
        sheet = sheet_of(rows, names, self._finder.delimiter)
        return replace(sheet, notes=self._notes(table, names))

    def _numbered(self, number: int) -> Table:
        if abs(number) > len(self._tables):
            raise ValueError(f"it has no table {number}, only {self._in_words(self._tables)}")
        return self._tables[number - (number > 0)]

    def _chosen(self, wanted: Sequence[str]) -> Table | None:
        longest = sorted(self._tables, key=lambda table: -len(table.rows))[:_MOST_TABLES]
        if len(longest) <= 1:
            return next(iter(longest), None)
        fitting = [table for table in longest if _has(self._likely_names(table), wanted)]
        # Rows that start with words are more likely a summary.
        main, *others = [own for own in fitting if own.shape.is_counted] or fitting or longest[:1]
        is_alike = any(table.shape.width == main.shape.width for table in others)
        if is_alike or len(main.rows) < _MAIN_TABLE * sum(len(table.rows) for table in others):
            raise ValueError(
                f"it has several tables with those columns: {self._in_words([main, *others])}. "
                "Choose one with --table NUMBER, or the last with --table=-1"
            )
        return main

    def _likely_names(self, table: Table) -> list[str]:
        with suppress(InputError):
            return self._names(table)
        return []

    def _names(self, table: Table) -> list[str]:
        """One for each column. It is empty if the file gives none."""
        above, width = self._above(table), table.shape.width
        if declared := declared_names(above, width, sizes_in(self._written[table.rows[0]])):
            return declared
        spaced = spaced_names(above, width)
        try:
            plain = self._plain_header(table)
        except InputError:
            if spaced is None and self._finder.delimiter in ",;":  # It may have decimal commas.
                raise
            plain = []
        is_sound = len(plain) == width and (are_names(plain) or self._finder.delimiter != " ")
        return plain if is_sound and (all(plain) or not spaced) else spaced or [""] * width

    def _plain_header(self, table: Table) -> list[str]:
        """As in a table of samples, with its units. Made-up rows stand in for its own."""
        places = [place for place in table.above if has_content(self._lines[place])]
        lines = [""] * table.rows[0]  # So that a message counts the lines as the file does
        for place in places[-_HEADER_LINES:]:
            lines[place] = self._lines[place]
        row = self._finder.delimiter.join(["1.5"] * table.shape.width)
        content = "\n".join([*lines, *[row] * 2 * _HEADER_LINES]).encode()
        return read_text(content, None, "utf-8", None, self._finder.delimiter).names

    def _starts_with_counted_names(self, table: Table) -> bool:
        """As pandas gives them by default."""
        lines = [(place, self._lines[place]) for place in table.rows[:4]]
        first, *others = (cells for _, cells in split_lines(lines, self._finder.delimiter))
        counted = [cell for cell in first if cell]
        are_whole = all(cell.lstrip("-").isdigit() for cells in others for cell in cells)
        return counted == [str(n) for n in range(len(counted))] and not are_whole

    def _above(self, table: Table) -> list[str]:
        return [self._written[place] for place in table.above]

    def _notes(self, table: Table, names: list[str]) -> list[str]:
        """On the numbers that are left out. A comment counts only if it could be a row."""
        rows, words = set(table.rows), [without_unit(name) for name in names]
        above = (self._lines[place] for place in table.above)
        header = {line for line in above if any(words) and all(word in line for word in words)}

        def has_numbers(line: str) -> bool:
            if mark := COMMENT.match(line):
                return self._finder.is_row_of(table, line[mark.end() :])
            return line not in header and any(map(str.isdigit, line))

        lines = enumerate(self._lines)
        if not (left_out := [n + 1 for n, line in lines if n not in rows and has_numbers(line)]):
            return []
        taken = f"The table is in lines {table.rows[0] + 1} to {table.rows[-1] + 1}."
        others = " The option --table takes another." * (len(self._tables) > 1)
        return [f"{taken} Left out line {_spans(left_out)}.{others}"]

    def _in_words(self, tables: list[Table]) -> str:
        def described(table: Table) -> str:
            names = listing(filter(None, self._likely_names(table)), 4) or "no names"
            return f"{self._tables.index(table) + 1} from line {table.rows[0] + 1} ({names})"

        in_order = sorted(tables, key=lambda table: table.rows[0])
        return listing(map(described, in_order[:_MOST_TABLES])) or "none"


def _has(names: Sequence[str], wanted: Sequence[str]) -> bool:
    """Each by its name or its number."""
    return {*names, *map(without_unit, names), *map(str, range(len(names) + 1))}.issuperset(wanted)


def _spans(numbers: list[int]) -> str:
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listing(f"{own[0]} to {own[-1]}" if len(own) > 1 else own[0] for own in spans)
