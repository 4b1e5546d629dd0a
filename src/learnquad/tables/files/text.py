"""From the bytes of a text table to rows of cells: encoding, comments and the delimiter."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from learnquad.decoding import encoding_of
from learnquad.errors import InputError
from learnquad.tables.files.warm_up import without_warm_up
from learnquad.tables.header import skipped_note
from learnquad.tables.layout import Row, arrange
from learnquad.tables.numbers import is_number
from learnquad.tables.sheet import MAX_COLUMNS, Sheet, require_size

# In the order in which they win a tie. A space stands for any run of white space.
_DELIMITERS = "\t;|, "
_COMMENT = re.compile(r'\s*"?#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!)')
# Not before the first name of a delimited header, as in %RH,temperature
_PERCENT_COMMENT = re.compile(r"\s*%+(?![^\s%].*[,;\t])(?![,;\t])")
# A name such as "# of cycles"
_COUNT_NAME = re.compile(r'"?# ?of \w[^:=]*$')
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_MAX_COMMENTS = 100_000
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_SAMPLE_LINES = 300


def read_text(
    content: bytes,
    decimal: str | None,
    encoding: str | None,
    header: int | None = None,
    delimiter: str | None = None,
) -> Sheet:
    """Read a delimited or white-space table, whose names may be said to be in the line `header`."""
    notes: list[str] = []
    encoding = encoding or _encoding(content, notes)
    comments: list[tuple[int, str]] = []

    def content_lines(is_row: Callable[[str], bool]) -> Iterator[tuple[int, str]]:
        comments.clear()
        stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)
        return _content_lines(stream, comments, header or 0, is_row)

    try:
        head = list(itertools.islice(content_lines(lambda _: False), _SAMPLE_LINES))
        hint = re.fullmatch(r'"?sep=(.)"?\W*', head[0][1].rstrip("\n")) if head else None
        if len(head) <= 1 + bool(hint):  # Every label may start with #.
            head += [(n, f"#{text}") for n, text in comments[:_SAMPLE_LINES] if text[:1].strip()]
        delimiter = delimiter or (hint[1] if hint else delimiter_of(head, decimal))
        shape = _RowShape.of(head, delimiter)
        require_size(cells=shape.width * max(content.count(b"\n"), content.count(b"\r")))
        lines = itertools.islice(content_lines(shape.has_label), bool(hint), None)
        head = list(itertools.islice(lines, _SAMPLE_LINES))
        # One at a time, since a comment's quotation mark need not be closed.
        remarks = [
            row
            for comment in comments
            if comment[1].count('"') % 2 == 0
            for row in split_lines([comment], delimiter)
        ]
        rows = split_lines(itertools.chain(head, lines), delimiter)
        sheet = arrange(rows, delimiter, comments=remarks, header=header)
    except UnicodeError as error:
        raise InputError(f"It is not {encoding} text ({error}). Save it as UTF-8.") from error
    except csv.Error as error:
        raise InputError(f"It is not a table ({error}). Check its quotation marks.") from error
    sheet.notes += notes + shape.notes(sheet, comments)
    return without_warm_up(sheet, comments)


class _RowShape(NamedTuple):
    """What the rows look like, to tell one that starts with # from a comment."""

    delimiter: str
    width: int
    starts_with_a_label: bool

    @classmethod
    def of(cls, head: list[tuple[int, str]], delimiter: str) -> Self:
        rows = [cells for _, cells in split_lines(head, delimiter) if any(map(is_number, cells))]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        labels = sum(not re.match(r"[-+.,]?\d|$", cells[0]) for cells in rows)
        return cls(delimiter, width, 2 * labels > len(rows))

    def fits(self, line: str) -> bool:
        cells = (
            []
            if line.count('"') % 2
            else next(split_lines([(0, line)], self.delimiter), (0, []))[1]
        )
        return len(cells) == self.width and any(map(is_number, cells[self.width > 1 :]))

    def has_label(self, line: str) -> bool:
        return self.starts_with_a_label and bool(re.match(r'"?#\S', line)) and self.fits(line)

    def notes(self, sheet: Sheet, comments: list[tuple[int, str]]) -> list[str]:
        """Either reading of such a line may be the wrong one."""
        after = sheet.rows[0] - 2 if self.starts_with_a_label else 0
        skipped = [number for number, text in comments if number > after and self.fits(text)]
        is_sampler = any("Adaptation terminated" in text for _, text in comments)
        notes = [] if is_sampler else skipped_note(skipped, "as a comment in")
        if labels := int(np.strings.startswith(sheet.columns[0], "#").sum()):
            notes.append(f"{labels:,} rows start with #, and are read as data. A comment has '# '.")
        return notes


def _encoding(content: bytes, notes: list[str]) -> str:
    name = encoding_of(content)
    if _BINARY.search(content[:4096].decode(name, "ignore")):
        raise InputError("It is not a text table. Save it as CSV, xlsx, npy, npz or parquet.")
    if not name.startswith("utf"):
        notes.append(f"It is not UTF-8 and was read as {name}. If names look wrong, set encoding.")
    return name


def _content_lines(
    stream: Iterable[str],
    comments: list[tuple[int, str]],
    first: int,
    is_row: Callable[[str], bool],
) -> Iterator[tuple[int, str]]:
    """From the line `first` on, which counts even if it is a comment."""
    for number, line in enumerate(stream, start=1):
        line = line.strip("\x1a\ufeff")
        start = ("#" in line and _COMMENT.match(line)) or (
            "%" in line and _PERCENT_COMMENT.match(line)
        )
        if start and (is_row(line) or _COUNT_NAME.match(line)):
            start = None
        if not start and len(line) > MAX_COLUMNS:
            _require_width(line)
        if start and number == first:
            yield number, line[start.end() :]
        elif start and len(comments) < _MAX_COMMENTS:
            comments.append((number, line[start.end() :]))
        elif not start and number >= first and line and not line.isspace():
            yield number, line


def _require_width(line: str) -> None:
    """Before the line is split, by whichever delimiter."""
    require_size(columns=1 + max(map(line.count, _DELIMITERS[:-1])))
    if len(line.split(None, 2 * MAX_COLUMNS)) > 2 * MAX_COLUMNS:
        require_size(columns=sum(1 for _ in re.finditer(r"\S+", line)))


def split_lines(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Numbered lines as cells, less the empty ones."""
    lines = iter(lines)
    for number, line in lines:
        if delimiter == " " and '"' in line:
            cells = [quoted or bare for quoted, bare in _WORD.findall(line.strip())]
        elif delimiter == " ":
            cells = re.split(r"[ \t]+", line.strip())
        elif '"' in line:  # A quoted cell may go on over further lines.
            further = (text for _, text in itertools.islice(lines, 50))
            source = itertools.chain([line], further)
            cells = next(csv.reader(source, delimiter=delimiter, skipinitialspace=True))
            if sum(cell.count("\n") for cell in cells) > 10:
                raise csv.Error(f"the quotation that starts in line {number} does not end")
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def delimiter_of(head: list[tuple[int, str]], decimal: str | None) -> str:
    """The delimiter that leaves the most digits inside well-formed numbers, in even rows."""

    def score(delimiter: str) -> tuple[int, bool]:
        try:
            rows = [cells for _, cells in split_lines(head, delimiter)]
        except csv.Error:
            return -1, False
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        numbers = [
            cell for cells in rows if len(cells) == width for cell in cells if is_number(cell)
        ]
        return sum(character.isdigit() for character in "".join(numbers)), width > 1

    best = max(_DELIMITERS, key=score)
    body = [line.strip() for _, line in head[1:]]
    pairs = sum(bool(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", line)) for line in body)
    single = sum(is_number(line) for line in body)
    if pairs and single >= 0.9 * len(body) and decimal != ".":
        # 1,5 is one number with a decimal comma, or two whole numbers. Only a header can tell.
        titles = [line for _, line in head if not is_number(line.strip())]
        if decimal == "," or (titles and "," not in titles[-1]):
            return ";"
        if not titles:
            raise InputError(
                f"Line {head[0][0]}, {head[0][1].strip()!r}, is one number with a decimal comma or "
                "two numbers. Add a header, or set decimal to ',' or '.'."
            )
    return best
