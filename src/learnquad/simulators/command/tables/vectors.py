"""Vectors in a table's rows, such as ``0.1 (1 2 3)``."""

import re
from collections.abc import Iterator

from learnquad.tables.numbers import is_number

_GROUP = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_AROUND = re.compile(r'[()\[\]"]')
_HAS_BRACKET = re.compile(r"[(\[]")


def flattened(line: str) -> str:
    """With each component as a cell. A line that starts with a word stays as it is."""
    if not sizes_in(line):
        return line
    outside = _GROUP.sub("", line)
    delimiter = next((own for own in ";," if own in outside), " ")
    spread = _GROUP.sub(lambda group: f" {delimiter.join(_components(group[1]))} ", line)
    return " ".join(_AROUND.sub(" ", spread).split())


def sizes_in(line: str) -> list[int]:
    """The components of each vector and other cell in a row. Empty if it has no vectors."""
    if not _HAS_BRACKET.search(line):
        return []
    sizes: list[int] = []
    for place, part in enumerate(_GROUP.split(line)):
        cells = _components(part) if place % 2 else re.findall(r'[^\s,;()\[\]"]+', part)
        must_be_numbers = cells if place % 2 else cells[: not sizes]
        if not all(map(_is_value, must_be_numbers)) or (place % 2 and len(cells) < 2):
            return []
        sizes += [len(cells)] if place % 2 else [1] * len(cells)
    return sizes if max(sizes, default=0) > 1 else []


def leaves(header: str) -> list[str]:
    """The names in a header with brackets of its own.

    >>> leaves("t force(drag lift) (a b) p (Pa)")
    ['t', 'force_drag', 'force_lift', 'a', 'b', 'p (Pa)']
    """
    return list(_leaves(header))


def _leaves(header: str) -> Iterator[str]:
    several = r'([^\s,;()\[\]"]*)\(([^()]*[^\s()][\s,]+[^\s()][^()]*)\)'
    single = r'[^\s,;()\[\]"]+(?: ?[(\[][^\s,()\[\]]*[)\]])?'
    for match in re.finditer(f"{several}|{single}", header):
        if match[2] is None:
            yield match[0]
        else:
            yield from (f"{match[1]}_{own}" if match[1] else own for own in _components(match[2]))


def _components(group: str) -> list[str]:
    return [cell.strip() for cell in group.split(",")] if "," in group else group.split()


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower().lstrip("+-") == "nan"
