"""Signs that a table of numbers does not mean what it seems to."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.names import without_unit
from learnquad.storage import fingerprint

_WEIGHT_NAME = re.compile(
    r"(?i)((log|ln|importance|sample|posterior)[ "
    r"_.-]?)?(weights?|wts?|wgts?)|(log|ln)_?w|multiplicity"
)
_USUAL_CODE = re.compile(
    r"-?(9{2,}0*(\.9+)?|9\.9+|[78]{4,}(\.[78]+)?|3276[78]|65535|2147483647)|-9"
)
_HUGE = 1e20
# A code is further from the other values than this many times their range: a usual one, any other.
_GAP, _GAP_IF_UNUSUAL = 1.0, 20.0
_CODES_PER_END = 3
# Among so many different values, a gap or a count that is this many times the usual stands out.
_MANY_VALUES, _SPIKE = 20, 10
_SEARCHED_ROWS = 20_000
_WEATHER_CODES = {
    "ceiling_height (m)": {77777.0: "unlimited", 88888.0: "cirrus"},
    "visibility (km)": {777.7: "unlimited"},
}
_NOTE = "learnquad.cautions"


def cautions(values: Floats, names: Sequence[str], weighted: bool = False) -> list[str]:
    """Warnings on codes for missing values, on weights taken for an input, and on the shape."""
    found = [
        f"Column {name!r} has {code:g} in {count:,} of {len(values):,} rows, {remark}"
        for name, column in zip(names, values.T, strict=True)
        for code, count, remark in _codes_in(name, column)
    ]
    found += [
        f"Column {name!r} counts as an input. If it holds the rows' weights, name it with --weights"
        f"{', after taking its exponential' if name.lower().startswith('l') else ''}."
        for name in names
        if not weighted and _WEIGHT_NAME.fullmatch(without_unit(name))
    ]
    if len(values) < len(names):
        found.append(
            f"There are more columns ({len(names)}) than rows ({len(values)}). Each row must be "
            f"one sample; if each column is, add --transpose."
        )
    return found


def _codes_in(name: str, column: Floats) -> Iterator[tuple[float, int, str]]:
    meanings = _WEATHER_CODES.get(name, {})
    for code, meaning in meanings.items():
        if count := int(np.sum(column == code)):
            yield code, count, f"which in EPW means {meaning}. It counts as that number."
    rest = column[~np.isin(column, list(meanings))] if meanings else column
    at_the_ends = missing_codes(rest) if len(rest) else []
    for code, count in at_the_ends or _spikes(rest):
        how = "far from its other values" if at_the_ends else "far more than of any value near it"
        how = how if count < len(column) else "and nothing else"
        advice = f"If that is a code for a missing value, add --missing={code:g} --drop-missing."
        yield code, count, f"{how}. {advice}"


def _spikes(column: Floats) -> list[tuple[float, int]]:
    """Usual codes among the other values, such as 99 for a direction."""
    values, counts = np.unique(column[:: len(column) // _SEARCHED_ROWS + 1], return_counts=True)
    if len(values) < _MANY_VALUES:
        return []
    frequent = 1 + np.flatnonzero(counts[1:-1] >= _SPIKE * np.median(counts))
    return [
        (float(values[place]), int(np.sum(column == values[place])))
        for place in frequent
        if abs(values[place]) >= 99
        and _is_usual(values[place])
        and counts[place] >= _SPIKE * np.sort(counts[max(place - 20, 0) : place + 21])[-2] / 2
    ]


def noted_cautions(
    notes: dict[Hashable, Any], values: Floats, names: Sequence[str], weighted: bool
) -> list[str]:
    """The `cautions`, kept in a DataFrame's ``attrs`` so that a table is searched only once."""
    # The attrs outlive any edit of the table. A sum of bits shows one, at little cost.
    checksums = np.asarray(values, dtype=float).view(np.uint64).sum(axis=0)
    table = fingerprint(checksums, len(values), list(names), weighted)
    if notes.get(_NOTE, {}).get("table") != table:
        notes[_NOTE] = {"table": table, "found": cautions(values, names, weighted)}
    return list(notes[_NOTE]["found"])


def missing_codes(column: Floats) -> list[tuple[float, int]]:
    """The values that look like codes, with their counts.

    >>> missing_codes(np.array([1.2, 99.0, 0.8, 99.0, 2.5, -999.0]))
    [(-999.0, 1), (99.0, 2)]
    """
    column = np.ascontiguousarray(column)
    ends = (column.min(), column.max())
    if not any(_is_usual(end) or (end != 0 and np.sum(column == end) > 2) for end in ends):
        return []
    values, counts = np.unique(column, return_counts=True)
    if len(values) == 1:
        return (
            [(float(values[0]), len(column))]
            if _is_usual(values[0]) and abs(values[0]) >= 99
            else []
        )
    # The most values at the two ends that all stand clear of those between them
    for total in range(2 * _CODES_PER_END, 0, -1):
        for low in range(max(total - _CODES_PER_END, 0), min(total, _CODES_PER_END) + 1):
            rest = values[low : max(len(values) - (total - low), 0)]
            outer = [*range(low), *range(len(values) - (total - low), len(values))]
            if len(rest) and all(_is_code(values[i], counts[i], rest) for i in outer):
                return [(float(values[i]), int(counts[i])) for i in outer]
    return []


def _is_usual(value: float) -> bool:
    return abs(value) >= _HUGE or bool(
        _USUAL_CODE.fullmatch(f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}")
    )


@np.errstate(over="ignore")
def _is_code(value: float, count: int, rest: Floats) -> bool:
    gap, extent = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if abs(value) >= _HUGE:
        return bool(abs(value) > 1e6 * np.abs(rest).max())
    # However wide the others' range, a code that recurs shows by its sign or by an empty stretch.
    spacings, has_own_sign = np.diff(rest), value < 0 <= rest[0] and value % 1 == 0
    stands_clear = len(rest) >= _MANY_VALUES and gap > _SPIKE * np.median(spacings)
    if count > 2 and _is_usual(value) and abs(value) >= 99:
        if has_own_sign or (stands_clear and gap > spacings.max()):
            return True
    elif count > 2 and has_own_sign and stands_clear:
        return True
    if _is_usual(value) and (count > 1 or abs(value) >= 99):
        return bool(gap > _GAP * extent and (len(rest) > 2 or abs(value) >= 99))
    return bool(value != 0 and count > 2 and len(rest) >= 5 and gap > _GAP_IF_UNUSUAL * extent)
