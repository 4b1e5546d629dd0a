"""The names of columns, which users may give with or without their units, and of functions."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from learnquad.errors import InputError, listing


def without_unit(name: str) -> str:
    """A column's name less its unit in brackets, by which users may also call it."""
    return re.sub(r"\s*[\[(][^\[(]*[\])]$", "", name)


def default_output_names(count: int) -> list[str]:
    """For outputs that come without names.

    >>> default_output_names(1), default_output_names(2)
    (['y'], ['y1', 'y2'])
    """
    return ["y"] if count == 1 else [f"y{number}" for number in range(1, count + 1)]


def component_names(name: str, size: int) -> list[str]:
    """Those of a vector's components.

    >>> component_names("p", 1), component_names("U", 2), component_names("S", 4)[-1]
    (['p'], ['U_x', 'U_y'], 'S_4')
    """
    labels: Sequence[object] = "xyz"[:size] if size <= 3 else range(1, size + 1)
    return [name] if size == 1 else [f"{name}_{label}" for label in labels]


def name_of(function: Callable[..., Any]) -> str:
    """As its user would call it."""
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__))


def find_name(what: str, wanted: str, names: Sequence[str]) -> str:
    """The one name that a user means.

    >>> find_name("importance", "wave", ["wind (m/s)", "wave (m)"])
    'wave (m)'
    """
    matches = [name for name in names if name == wanted] or [
        name for name in names if without_unit(name).strip() == wanted
    ]
    if len(matches) != 1:
        raise InputError(
            f"{what} names {wanted!r}, and there "
            f"{'are several columns' if matches else 'is no column'} of that name. The columns: "
            f"{listing(map(repr, names), 40)}."
        )
    return matches[0]
