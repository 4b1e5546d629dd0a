"""The names of a table's columns, where they do not stand above them as a plain header."""

import re
from collections.abc import Iterator, Sequence

from learnquad.names import component_names
from learnquad.simulators.command.tables.vectors import leaves
from learnquad.tables.numbers import is_number

COMMENT = re.compile(r"\s*(?!#[A-Z/\d]+[!?]|#N/A)(?:[#%@!]+|//+|\*+(?=\s*[^\W\d]))")
# @ s0 legend "Total", or # Column 2: total
_ENTRY = re.compile(
    r'(?:[a-zA-Z ]{0,12}?(\d+) [^"=]{0,20}"(.+)"'
    r"|(?i:col(?:umn)?\.?\s*)?\[?(\d+)\s*[:=)\]-]\s*([^\W\d].*))"
)
_AXIS_LABEL = r'(?im)^{}[ _-]?(?:axis|label)[^"\n]*"(.+)"$'
# ("a" "b"), (labels "a" "b"), or VARIABLES = "a", "b" on any number of lines
_QUOTED_LIST = re.compile(r'(?im)^(?:\(\w* ?|variables\s*=)\s*((?:"[^"\n]*"[\s,\\]*+)+)')
# Between the names and the rows, there may be so many other lines, such as units.
_LINES_BETWEEN = 3


def declared_names(above: Sequence[str], width: int, sizes: Sequence[int]) -> list[str] | None:
    """From a list that cannot be anything else: numbered, in quotation marks, or of vectors.

    Args:
        above: The lines before the rows.
        sizes: Of the vectors and numbers in a row, if it has vectors.
    """
    texts = _texts(above)
    lists = [re.findall('"([^"]*)"', own) for own in _QUOTED_LIST.findall("\n".join(texts))]
    numbered = [] if _ends_with_a_header(above, width) else _numbered(texts, width)
    found = [numbered, *reversed(lists), *_of_vectors(texts, sizes)]
    return next(([own.strip() for own in names] for names in found if len(names) == width), None)


def spaced_names(above: Sequence[str], width: int) -> list[str] | None:
    """From a line in which wide gaps or delimiters part the names, which may have spaces."""
    for place, text in enumerate(_texts(above)[: -_LINES_BETWEEN - 2 : -1]):
        text = re.sub(r"(?i)^variables\s*=\s*", "", text)
        gaps = [
            r"\s*\t\s*",
            r"\s{2,}|\t",
            *(rf"\s*[{own}]\s*" for own in ";,|"),
            *[r"\s+"] * (not place),
        ]
        for names in (re.split(gap, text) for gap in gaps):
            if len(names) == width and are_names(names):
                return [name.strip('"') for name in names]
    return None


def names_from(axis: str, above: Sequence[str], sizes: Sequence[int]) -> list[str] | None:
    """From the last line that has the axis's name, whatever else it has.

    >>> names_from("t", ["#! FIELDS t a", "#! SET a 0"], [1, 1]), names_from("t", ["t"], [1, 1])
    (['t', 'a'], ['t', ''])
    """
    for words in (re.findall(r"[^\s,;]+", text) for text in reversed(_texts(above))):
        names = [axis, *[""] * (len(sizes) - 1)] if words == [axis] else words[-len(sizes) :]
        if len(names) == len(sizes) and axis in names and (names[0] == axis or names == words):
            return _with_components(names, sizes)
    return None


def are_names(cells: Sequence[str]) -> bool:
    """Whether they are more than the words of some other line."""
    return not any(is_number(cell) or cell in ("=", "@") for cell in cells)


def has_content(line: str) -> bool:
    """Whether it is more than a ruler."""
    return any(map(str.isalnum, line))


def _texts(lines: Sequence[str]) -> list[str]:
    """Less the marks of comments, and rulers."""
    texts = (line[mark.end() :] if (mark := COMMENT.match(line)) else line for line in lines)
    return [text.strip() for text in texts if has_content(text)]


def _ends_with_a_header(above: Sequence[str], width: int) -> bool:
    """A plain one. Numbered lines above it then only explain the columns."""
    last = next(filter(has_content, reversed(above)), "")
    is_plain = not COMMENT.match(last) and not _ENTRY.fullmatch(last.strip())
    return is_plain and spaced_names([last], width) is not None


def _numbered(texts: list[str], width: int) -> list[str]:
    """One to a line. A plot's legend leaves out the axis, which has a label instead."""
    entries = [match for text in texts if (match := _ENTRY.fullmatch(text))]
    counted = [int(entry[1] or entry[3]) for entry in entries]
    names = [entry[2] or entry[4] for entry in entries]
    if counted not in (list(range(len(names))), list(range(1, len(names) + 1))):
        return []
    x, y = (re.findall(_AXIS_LABEL.format(own), "\n".join(texts))[-1:] for own in "xy")
    if len(names) == width:
        return names
    is_legend = bool(x) or (bool(entries) and all(entry[2] for entry in entries))
    return [*(x or [""]), *(names or y)] if is_legend else []


def _of_vectors(texts: list[str], sizes: Sequence[int]) -> Iterator[list[str]]:
    for text in texts[: -_LINES_BETWEEN - 2 : -1] if sizes else ():
        if are_names(names := leaves(text)):
            yield names
            if len(names) == len(sizes):
                yield _with_components(names, sizes)


def _with_components(names: Sequence[str], sizes: Sequence[int]) -> list[str]:
    pairs = zip(names, sizes, strict=True)
    return [name and own for name, size in pairs for own in component_names(name, size)]
