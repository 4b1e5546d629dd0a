"""What is asked of a file, and what a reader finds in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Times are often stored in single precision.
_TIME_ROUNDING = 1e-6
_TIMES_NAMED = 12


class ChoiceError(ValueError):
    """The file can be read, but does not have what is asked. No other reader would find it."""


@dataclass
class Contents:
    """A mesh at one time. A value that the file does not give is NaN.

    Attributes:
        cells: Blocks of one kind, each with its (cells, corners) points.
        on_points, on_cells: The fields. One that is not wanted may be None.
    """

    points: Array
    cells: list[tuple[str, Array]]
    on_points: dict[str, Array | None] = field(default_factory=dict)
    on_cells: dict[str, Array | None] = field(default_factory=dict)


@dataclass
class Request:
    """For one reader.

    Attributes:
        fields: Their names, or those of their components.
        time: ``first``, ``last`` or a number. None for the last, if there are several.
        most_points: Of a field.
        notes: What the user should hear.
    """

    fields: Sequence[str]
    time: str | None
    most_points: int
    notes: list[str] = field(default_factory=list)

    def wants(self, name: str) -> bool:
        """Whether it names this field, or a component of it."""
        return any(name in (own, own.rpartition("_")[0]) for own in self.fields)

    def require_size(self, counts: Iterable[int]) -> None:
        """Of the wanted fields' values."""
        if (count := max(counts, default=0)) > self.most_points:
            raise ChoiceError(
                f"a field has {count:,} values, and the limit is {self.most_points:,}. Write a "
                "coarser one, or a part of it"
            )

    def step(self, times: Sequence[float]) -> int:
        """The place of the wanted one. Steps that all have one time are counted from 0 instead."""
        if not len(times):
            if self.time not in (None, "first", "last"):
                raise ChoiceError("it has no time steps, so leave out --at-time")
            return 0
        if len(set(times)) == 1 < len(times):
            times = range(len(times))
        step = {None: len(times) - 1, "last": len(times) - 1, "first": 0}.get(self.time)
        if step is None:
            step = _place_of(float(str(self.time)), times)
        if len(times) > 1:
            which = "last" if step == len(times) - 1 else "first" if not step else "chosen"
            other = " The option --at-time takes another." * (self.time is None)
            self.notes.append(
                f"Took the {which} of {len(times)} time steps, at time {times[step]:g}.{other}"
            )
        return step


def _place_of(time: float, times: Sequence[float]) -> int:
    misses = np.abs(np.subtract(times, time))
    place = len(times) - 1 - int(np.argmin(misses[::-1]))
    if misses[place] > _TIME_ROUNDING * (abs(time) or np.ptp(times)):
        near = sorted(np.asarray(times)[np.argsort(misses)[:_TIMES_NAMED]])
        raise ChoiceError(
            f"it has no step at time {time:g}. Give --at-time one of its times, such as "
            + ", ".join(f"{own:.7g}" for own in near)
        )
    return place
