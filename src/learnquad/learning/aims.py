"""The questions that the runs are aimed at."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from learnquad.errors import InputError, listing
from learnquad.estimates.aim import Aim

# One setting for every output, one for each, or some by the outputs' names or positions
PerOutputSetting: TypeAlias = float | str | Sequence[Any] | Mapping[Any, Any]


@dataclass(frozen=True)
class Questions:
    """The user's aims, before it is known what outputs there are."""

    above: PerOutputSetting | None = None
    below: PerOutputSetting | None = None
    quantile: PerOutputSetting | None = None

    def __post_init__(self) -> None:
        for kind, setting in vars(self).items():
            low, high = (0, 1) if kind == "quantile" else (-math.inf, math.inf)
            wanted = "a level between 0 and 1" if kind == "quantile" else "a finite number"
            for value in setting_values(setting):
                is_number = isinstance(value, Real) and not isinstance(value, bool)
                if not (is_number and low < float(value) < high):
                    raise InputError(f"{kind} must be {wanted}, not {value!r}.")

    @property
    def about_tails(self) -> bool:
        """Whether any is not the mean."""
        return any(setting is not None for setting in vars(self).values())

    def aims(self, names: Sequence[str]) -> list[Aim]:
        """With no question, the mean of every output."""
        aims = [
            Aim(output, kind, float(value))
            for kind, setting in vars(self).items()
            for output, value in by_output(kind, setting, names).items()
        ]
        return aims or [Aim(output) for output in range(len(names))]


def setting_values(setting: PerOutputSetting | None) -> list[Any]:
    """Every value in a setting."""
    if isinstance(setting, Mapping):
        return list(setting.values())
    values = list(np.asarray(setting, dtype=object).ravel())
    return [value for value in values if value is not None]


def by_output(what: str, setting: PerOutputSetting | None, names: Sequence[str]) -> dict[int, Any]:
    """A setting's value for each output that has one, by position."""
    if isinstance(setting, Mapping):
        positions: dict[Any, int] = {key: i for i, name in enumerate(names) for key in (i, name)}
        if unknown := [key for key in setting if key not in positions]:
            raise InputError(
                f"{what} names {listing(map(repr, unknown))}; the outputs are {listing(names)}."
            )
        return {positions[key]: value for key, value in setting.items()}
    values = np.asarray(setting, dtype=object)
    if values.shape not in ((), (len(names),)):
        raise InputError(f"{what} needs one value, or one for each of {listing(names)}.")
    return {
        i: value for i, value in enumerate(np.broadcast_to(values, len(names))) if value is not None
    }
