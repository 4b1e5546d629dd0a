"""A run's outputs as the cells of one row, beside its inputs, and the way back.

A curve ``v`` along ``t`` takes the columns ``v (average)``, ``v[1]``, ... and ``t of v[1]``, ...
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.errors import InputError
from learnquad.simulators.curves import Curve, require_monotone

# The endings of an output's name: if that is taken, before its points, and if those are left out
_OUTPUT, _AVERAGE, _AVERAGE_ONLY = " (output)", " (average)", " (average only)"
_BOOKKEEPING = ("node", "row", "weight", "seed")


def cells_of(
    outputs: Mapping[str, float], curves: Mapping[str, Curve | None], taken: Collection[str]
) -> dict[str, float]:
    """By their columns' names.

    Args:
        curves: None for one of which only the average is to be given.
        taken: The inputs' names.
    """
    cells: dict[str, float] = {}
    for name, value in outputs.items():
        if name not in curves:
            cells[name + _OUTPUT * (name in taken or name in _BOOKKEEPING)] = value
        else:
            cells[name + (_AVERAGE if curves[name] else _AVERAGE_ONLY)] = value
    for name, curve in curves.items():
        if curve is not None:
            for stem, own in (
                (name, curve.values),
                (f"{curve.axis.name} of {name}", curve.axis.values),
            ):
                cells |= {f"{stem}[{n}]": value for n, value in enumerate(own.tolist(), start=1)}
    return cells


def outputs_in(
    columns: Mapping[str, Floats], taken: Collection[str], path: Path
) -> tuple[dict[str, Floats], dict[str, list[Curve | None]]]:
    """Each output's numbers, and each curve's runs. Any other table's columns stay as they are."""
    if partial := [name for name in columns if name.endswith(_AVERAGE_ONLY)]:
        raise InputError(
            f"{path} has only the average of {partial[0].removesuffix(_AVERAGE_ONLY)}, which is a "
            "field or too long for a table. Reuse the study's values.csv instead, with its journal "
            "and values.csv.curves beside it."
        )
    rest, numbers, curves = dict(columns), {}, {}
    for column in columns:
        name = column.removesuffix(_AVERAGE)
        firsts = (re.fullmatch(rf"(.+) of {re.escape(name)}\[1\]", own) for own in columns)
        if name != column and (first := next(filter(None, firsts), None)):
            axes, values = _numbered(rest, f"{first[1]} of {name}"), _numbered(rest, name)
            try:
                curves[name] = [_curve(*own, first[1]) for own in zip(values, axes, strict=True)]
            except (ValueError, IndexError) as error:
                raise InputError(f"{path}: {name} is damaged ({error}). Restore it.") from error
    for column, values in rest.items():
        if (name := column.removesuffix(_AVERAGE)) in curves:
            numbers[name] = values
        else:
            name = column.removesuffix(_OUTPUT)
            numbers[name if name in taken or name in _BOOKKEEPING else column] = values
    return numbers, curves


def _numbered(columns: dict[str, Floats], stem: str) -> Floats:
    """Takes them out, as (runs, points)."""
    taken: list[Floats] = []
    while (name := f"{stem}[{len(taken) + 1}]") in columns:
        taken.append(columns.pop(name))
    return np.array(taken).T


def _curve(values: Floats, axis: Floats, axis_name: str) -> Curve | None:
    if not (is_given := ~np.isnan(axis)).any():
        return None
    require_monotone(axis[is_given], axis_name)
    return Curve(values[is_given], Axis(axis_name, axis[is_given]))
