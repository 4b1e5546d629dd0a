"""A user's questions, before it is known what outputs there are."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from learnquad.errors import InputError, listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.questions.topic import TOPICS

# One setting for every output, one for each, or some by the outputs' names or positions
PerOutputSetting: TypeAlias = float | str | Sequence[Any] | Mapping[Any, Any]
# In a mapping, the key of a setting for every output
EVERY_OUTPUT = None
# The kinds that can be asked for
ASKABLE = {kind: topic for kind, topic in TOPICS.items() if topic.help}


class Questions(SimpleNamespace):
    """A setting for each kind of aim, or None. An output's may be a list of limits or levels."""

    above = below = quantile = None

    def __init__(
        self,
        above: PerOutputSetting | None = None,
        below: PerOutputSetting | None = None,
        quantile: PerOutputSetting | None = None,
        **others: PerOutputSetting | None,
    ) -> None:
        if unknown := others.keys() - ASKABLE.keys():
            raise InputError(f"Ask {listing(ASKABLE)}; not {listing(unknown)}.")
        first = {"above": above, "below": below, "quantile": quantile}
        super().__init__(
            **first, **{kind: others.get(kind) for kind in ASKABLE if kind not in first}
        )
        for kind, setting in vars(self).items():
            for own in setting_values(setting):
                _check(kind, own)

    @property
    def kinds(self) -> list[str]:
        """Those that are asked for."""
        return [kind for kind, setting in vars(self).items() if setting is not None]

    @property
    def about_tails(self) -> bool:
        """Whether any has a limit or a level."""
        return any(ASKABLE[kind].takes for kind in self.kinds)

    def aims(self, names: Sequence[str]) -> list[Aim]:
        """With no question, the mean of every output."""
        aims = [
            Aim(output, kind, float(value) if ASKABLE[kind].takes else math.nan)
            for kind, setting in vars(self).items()
            for output, own in by_output(kind, _of_the_only(setting, names), names).items()
            for value in _several(own)
        ]
        return list(dict.fromkeys(aims)) or [Aim(output) for output in range(len(names))]


def _check(kind: str, own: Any) -> None:
    """One output's setting."""
    if not (takes := ASKABLE[kind].takes):
        if own is not True:
            raise InputError(f"{kind} must be True or be left out, not {own!r}.")
        return
    low, high = (0, 1) if takes == "level" else (-math.inf, math.inf)
    wanted = "a level between 0 and 1" if takes == "level" else "a finite number"
    if not (values := _several(own)):
        raise InputError(f"{kind} must be {wanted} or a list of such, not {own!r}.")
    for value in values:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and low < float(value) < high):
            raise InputError(f"{kind} must be {wanted}, not {value!r}.")


def setting_values(setting: PerOutputSetting | None) -> list[Any]:
    """Every value in a setting."""
    if isinstance(setting, Mapping):
        return list(setting.values())
    values = list(np.asarray(setting, dtype=object).ravel())
    return [value for value in values if value is not None]


def by_output(what: str, setting: PerOutputSetting | None, names: Sequence[str]) -> dict[int, Any]:
    """A setting's value for each output that has one, by position."""
    if isinstance(setting, Mapping):
        if list(setting) == [EVERY_OUTPUT]:
            return dict.fromkeys(range(len(names)), setting[EVERY_OUTPUT])
        positions: dict[Any, int] = {key: i for i, name in enumerate(names) for key in (i, name)}
        if unknown := [key for key in setting if key not in positions]:
            raise InputError(
                f"{what} names {listing(map(repr, unknown))}; the outputs are {listing(names)}."
            )
        return {positions[key]: value for key, value in setting.items()}
    values = np.asarray(setting, dtype=object)
    if values.shape[:1] not in ((), (len(names),)):
        raise InputError(
            f"{what} needs one value, or one for each of {listing(names)}. To go by name, write "
            f"{what}={{{names[0]!r}: ...}}."
        )
    values = values if values.ndim else np.broadcast_to(values, len(names))
    return {i: value for i, value in enumerate(values) if value is not None}


def _of_the_only(setting: PerOutputSetting | None, names: Sequence[str]) -> Any:
    """A list has a value for each output. If there is only one output, all are for that."""
    is_list = not isinstance(setting, Mapping) and np.ndim(np.asarray(setting, dtype=object)) > 0
    return {0: setting_values(setting)} if is_list and len(names) == 1 else setting


def _several(own: Any) -> list[Any]:
    return list(np.asarray(own, dtype=object).ravel())
