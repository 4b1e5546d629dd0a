"""Which columns of a table are inputs, when the user does not say."""

import re

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.names import without_unit
from learnquad.tables.columns import Column
from learnquad.tables.sheet import Sheet

_INDEX_NAME = re.compile(
    r"|#|unnamed: \d+|x|\.{3}1"
    r"|(row|sample|run|obs|case|draw|eval)?[ _.]?(id|no|nr|num|number|index|idx)?\.?"
    r"|iter(ation)?|level_0|__index_level_\d+__|real_name",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(
    r"(?i)state|step|gen(eration)?|sample|record|draw|iter(ation)?|count(er)?"
)
_CHAIN_NAME = re.compile(r"(?i)\.?(chain|walker)([ _.]?(id|no|index))?_*")
_TIME_NAME = re.compile(
    r"(date[ _]?time|time[ _]?(stamp|step)?|unix[ _]?time|date|epoch|year|t|zeit|datum)"
    r"([ _]?[\[(].*|_(s|ms|h|utc))?",
    re.IGNORECASE,
)


def choose_inputs(columns: list[Column], sheet: Sheet) -> list[Column]:
    """The columns of numbers that are no clock, counter or label. Notes name the rest."""
    kept: list[Column] = []
    left_out: dict[str, list[str]] = {}
    for position, column in enumerate(columns):
        label = repr(column.name) if column.name else f"column {position + 1}"
        reason = sheet.not_inputs.get(column.name) or _reason_to_leave_out(
            column, position, sheet, alone=len(columns) == 1
        )
        if reason:
            left_out.setdefault(reason, []).append(label)
        elif sheet.has_header and not column.name and position == 0:
            raise InputError(
                "The first column has no name, but does not hold row numbers. Give it a name."
            )
        else:
            kept.append(column)
    sheet.notes += [
        f"Left out {listing(labels, 12)}: {reason}." for reason, labels in left_out.items()
    ]
    if not kept:
        raise InputError(f"It has no column of numbers to use. {' '.join(sheet.notes)}")
    return kept


def names_chains(column: Column) -> bool:
    """Whether a column says which chain or walker each row belongs to."""
    if not _CHAIN_NAME.fullmatch(column.name):
        return False
    values = column.reading.values
    counts = np.unique(values, return_counts=True)[1]
    # Chains are numbered from 0 or 1, and are about equally long.
    return bool(
        np.isin(values, np.arange(len(counts) + 1)).all()
        and counts.min() > max(counts.max() / 2, 1)
    )


@np.errstate(over="ignore", invalid="ignore")  # Infinite values are reported later.
def _reason_to_leave_out(column: Column, position: int, sheet: Sheet, alone: bool) -> str | None:
    if column.is_empty:
        return "no values"
    if column.is_text:
        return "time or text"
    if not alone and _holds_row_numbers(column, position, sheet):
        return "row numbers"
    if (
        column.name.endswith("__")
        or column.name in (".chain", ".iteration", ".draw")
        or (names_chains(column) and not alone)
    ):
        return "the sampler's diagnostics"
    # A duration is an input like any other; a clock only runs forward.
    steps = _steps(column.reading.values, sheet)
    monotone = len(steps) > 2 and steps.any() and ((steps >= 0).all() or (steps < 0).all())
    if not alone and monotone and _TIME_NAME.fullmatch(column.name):
        return "time or text"
    return None


def _steps(values: Floats, sheet: Sheet) -> Floats:
    """From row to row within each chain or file."""
    if sheet.chains is None:
        return np.diff(values)
    order = np.argsort(sheet.chains, kind="stable")
    return np.diff(values[order])[np.diff(sheet.chains[order]) == 0]


def _holds_row_numbers(column: Column, position: int, sheet: Sheet) -> bool:
    values, name = column.reading.values, without_unit(column.name)
    # A label such as "base" may stand among the numbers.
    labels = column.reading.bad if position == 0 else np.zeros(len(values), dtype=bool)
    numbers = values[~labels]
    steps = np.diff(numbers) if labels.any() else _steps(values, sheet)
    if not len(steps) or not (numbers % 1 == 0).all() or numbers.min() < 0:
        return False
    if (
        sheet.has_header
        and position < 2
        and re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", column.name)
    ):
        return True
    counting = bool((steps == 1).all() and numbers[0] <= 1)
    if counting and position == 0 and len(values) >= 5:
        return True
    if (
        _COUNTER_NAME.fullmatch(name)
        and len(steps) >= 4
        and steps.min() > 0
        and np.mean(steps == steps.min()) > 0.9
    ):
        return True
    if not column.name or not _INDEX_NAME.fullmatch(column.name):
        return False
    # X is R's name for row numbers that it has read back, but also anyone's name for an input.
    if column.name.lower() == "x":
        return counting and column.name == "X"
    return counting or (len(values) >= 5 and len(np.unique(numbers)) == len(numbers))
