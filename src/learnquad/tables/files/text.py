"""From the bytes of a text table to rows of cells: encoding, comments and the delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from learnquad.errors import InputError
from learnquad.tables.files.warm_up import without_warm_up
from learnquad.tables.layout import Row, arrange
from learnquad.tables.numbers import is_number
from learnquad.tables.sheet import Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# In the order in which they win a tie. A space stands for any run of white space.
_DELIMITERS = "\t;|, "
_COMMENT = re.compile(r'\s*"?#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!)')
# Not before the first name of a delimited header, as in %RH,temperature
_PERCENT_COMMENT = re.compile(r"\s*%+(?![^\s%].*[,;\t])(?![,;\t])")
_MAX_COMMENTS = 100_000
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_SAMPLE_LINES = 300


def read_text(
    content: bytes, decimal: str | None, encoding: str | None, header: int | None = None
) -> Sheet:
    """Read a delimited or white-space table, whose names may be said to be in the line `header`."""
    notes: list[str] = []
    encoding = encoding or _encoding(content, notes)
    comments: list[tuple[int, str]] = []
    stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)
    lines = _content_lines(stream, comments, header or 0)
    try:
        head = list(itertools.islice(lines, _SAMPLE_LINES))
        if head and (hint := re.fullmatch(r'"?sep=(.)"?\W*', head[0][1].rstrip("\n"))):
            delimiter, head = hint[1], head[1:]
        else:
            delimiter = _delimiter(head, decimal)
        # One at a time, since a comment's quotation mark need not be closed.
        remarks = [
            row
            for comment in comments
            if comment[1].count('"') % 2 == 0
            for row in _split([comment], delimiter)
        ]
        rows = _split(itertools.chain(head, lines), delimiter)
        sheet = arrange(rows, delimiter, comments=remarks, header=header)
    except UnicodeError as error:
        raise InputError(f"It is not {encoding} text ({error}). Save it as UTF-8.") from error
    except csv.Error as error:
        raise InputError(f"It is not a table ({error}). Check its quotation marks.") from error
    sheet.notes += notes
    return without_warm_up(sheet, comments)


def _encoding(content: bytes, notes: list[str]) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:4096]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return name
    if re.search(rb"[\x00-\x08\x0e-\x19]", head):
        raise InputError("It is not a text table. Save it as CSV, xlsx, npy, npz or parquet.")
    for name in ("utf-8", "cp1252"):
        try:
            content.decode(name)
            break
        except UnicodeDecodeError:
            name = "latin-1"
    if name != "utf-8":
        notes.append(f"It is not UTF-8 and was read as {name}. If names look wrong, set encoding.")
    return name


def _content_lines(
    stream: Iterable[str], comments: list[tuple[int, str]], first: int
) -> Iterator[tuple[int, str]]:
    """From the line `first` on, which counts even if it is a comment."""
    for number, line in enumerate(stream, start=1):
        line = line.strip("\x1a\ufeff")
        start = ("#" in line and _COMMENT.match(line)) or (
            "%" in line and _PERCENT_COMMENT.match(line)
        )
        if start and number == first:
            yield number, line[start.end() :]
        elif start and len(comments) < _MAX_COMMENTS:
            comments.append((number, line[start.end() :]))
        elif not start and number >= first and line and not line.isspace():
            yield number, line


def _split(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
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


def _delimiter(head: list[tuple[int, str]], decimal: str | None) -> str:
    """The delimiter that leaves the most digits inside well-formed numbers, in even rows."""

    def score(delimiter: str) -> tuple[int, bool]:
        try:
            rows = [cells for _, cells in _split(head, delimiter)]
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
