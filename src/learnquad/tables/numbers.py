"""How people spell numbers, and reading a column of them without guessing."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.arrays import Floats, Mask

MISSING = frozenset(
    {"", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "-", "--", "?", ".", "\u2013"}
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "D": "e"} | dict.fromkeys(_SPACES))


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+\u2212]?\d+)?"
    digits += rf"|\d?[{mark}]\d{{3,}}[-+][1-3]\d\d"  # Fortran drops the E before three digits.
    return re.compile(rf"[-+\u2212\u2013]?(?:{digits}|(?i:inf|infinity))")


_NO_GROUPS = "e+000"
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+])")
_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def ungrouped(value: float) -> str:
    """Every digit of a workbook's number, spelled so that it cannot pass for groups of three.

    >>> ungrouped(1.3), ungrouped(1.234), as_typed(ungrouped(1.234))
    ('1.3', '1.234e+000', '1.234')
    """
    text = repr(value).removesuffix(".0")
    return text + _NO_GROUPS * bool(_SPELLINGS[","].fullmatch(text) and "." in text)


def as_typed(cell: str) -> str:
    """Without what `ungrouped` adds."""
    return cell.removesuffix(_NO_GROUPS)


def is_missing(cell: str) -> bool:
    """Whether the cell is a common way to write "no value"."""
    return cell.lower() in MISSING


@dataclass(frozen=True, eq=False)
class Reading:
    """A column under one decimal mark: NaN where it is missing or, as `bad` shows, not a number."""

    values: Floats
    bad: Mask


def readings(cells: NDArray[Any]) -> dict[str, Reading]:
    """Read a column with each decimal mark that can make a difference to it."""
    if cells.dtype.kind == "f":
        return {".": Reading(cells, np.zeros(len(cells), dtype=bool))}
    commas = (np.strings.find(cells, ",") >= 0).any()
    # A point can only be a thousands separator if three digits follow it, in every cell.
    head = [cell for cell in cells[:200].tolist() if "." in cell]
    grouped = bool(head) and all(_SPELLINGS[","].fullmatch(cell) for cell in head)
    return {mark: _read(cells, mark) for mark in (".," if commas or grouped else ".")}


def _read(cells: NDArray[Any], mark: str) -> Reading:
    other = "," if mark == "." else "."
    # Python's float() would accept 1_000.
    if not any((np.strings.find(cells, character) >= 0).any() for character in (other, "_")):
        try:
            plain = cells if mark == "." else np.strings.replace(cells, ",", ".")
            return Reading(plain.astype(float), np.zeros(len(cells), dtype=bool))
        except ValueError:
            pass
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(cells.tolist()):
        if _SPELLINGS[mark].fullmatch(cell):
            text = cell.replace(other, "").replace(mark, ".").translate(_PLAIN)
            values[row] = float(_BARE_EXPONENT.sub("e", text))
        else:
            bad[row] = not is_missing(cell)
    return Reading(values, bad)
