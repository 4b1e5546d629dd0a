"""Curves and fields: the axis that their points lie on, and their place among a run's outputs."""

import bisect
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, listing

# From so many on, unnamed or numbered outputs are the points of one curve. The manual promises it.
MANY_POINTS = 30
# Of one curve or field. 200 runs of it take 1.6 GB.
MAX_POINTS = 1_000_000
_NUMBERED = re.compile(r"(.*?)[_. \[(]?(\d+)[\])]?")


@dataclass(frozen=True, eq=False)
class Cells:
    """A mesh's cells of one kind, by meshio's name for it."""

    kind: str
    corners: Ints


@dataclass(frozen=True, eq=False)
class Grid:
    """The mesh of a field.

    Attributes:
        on_cells: Whether the field has a value for each cell, and not for each point.
    """

    points: Floats
    cells: list[Cells]
    on_cells: bool


@dataclass(frozen=True, eq=False)
class Axis:
    """Where the points of a curve or a field lie.

    Attributes:
        values: In rising or falling order, twice at an event. A field's points are counted from 0.
        grid: The mesh, for a field on one.
        shape: Of the array, for a field that came as one of several dimensions.
    """

    name: str
    values: Floats
    grid: Grid | None = None
    shape: list[int] = field(default_factory=list)

    @classmethod
    def counted(cls, shape: Sequence[int], grid: Grid | None = None) -> Self:
        """For points that have only their numbers."""
        require_points(size := math.prod(shape))
        name = "cell" if grid and grid.on_cells else "point"
        return cls(name, np.arange(size, dtype=float), grid, list(shape) if len(shape) > 1 else [])

    @classmethod
    def of(cls, given: Any, output: str, size: int) -> "Axis":
        """From a user's numbers, perhaps as a named pandas object, or from a meshio mesh."""
        if isinstance(given, Axis):
            axis = given
        elif hasattr(given, "points") and hasattr(given, "cells"):
            cells = [Cells(block.type, np.asarray(block.data)) for block in given.cells]
            grid = Grid(np.asarray(given.points, dtype=float), cells, size != len(given.points))
            count = sum(len(own.corners) for own in cells) if grid.on_cells else size
            axis = cls.counted([count], grid)
        else:
            axis = cls(str(getattr(given, "name", None) or "axis"), _monotone(given, output))
        if len(axis.values) != size:
            raise InputError(
                f"{output} has {size:,} values per run, but its axis has {len(axis.values):,}. "
                "Give one for each point or, on a mesh, for each point or each cell."
            )
        return axis

    @property
    def is_field(self) -> bool:
        """Whether neighbours in the order of the points need not be neighbours in space."""
        return self.grid is not None or bool(self.shape)


@dataclass(frozen=True, eq=False)
class Part:
    """One output: a number, or a curve or field.

    Attributes:
        axis: None for a number.
        columns: The names of its points, if it came as numbered columns such as y1 to y120.
    """

    name: str
    axis: Axis | None = None
    columns: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        """Its numbers per run."""
        return 1 if self.axis is None else len(self.axis.values)


class Gathered(dict[str, Floats]):
    """Some runs' outputs by name, with each curve on an axis that they share.

    Attributes:
        peaks: By name, the runs' own points that stick out between those of that axis. As
            (runs, 2, most): their places, counted in its points, and their values. NaN fills up.
    """

    def __init__(self, outputs: Mapping[str, Floats], peaks: Mapping[str, Floats]) -> None:
        super().__init__(outputs)
        self.peaks = dict(peaks)

    def of_runs(self, runs: Sequence[int]) -> "Gathered":
        """Those at some places."""
        outputs = {name: own[runs] for name, own in self.items()}
        return Gathered(outputs, {name: own[runs] for name, own in self.peaks.items()})


def require_points(size: int) -> None:
    """Refuse a curve or a field past the limit."""
    if size > MAX_POINTS:
        raise InputError(
            f"An output has {size:,} values per run, and the limit is {MAX_POINTS:,}. Give a "
            "coarser one, or a part of it."
        )


def names_of(parts: Sequence[Part]) -> list[str]:
    """As users see them: numbered columns keep their own."""
    return [name for part in parts for name in part.columns or [part.name]]


def slices_of(parts: Sequence[Part]) -> list[slice]:
    """Where each lies in a row of all outputs."""
    ends = itertools.accumulate((part.size for part in parts), initial=0)
    return [slice(start, end) for start, end in itertools.pairwise(ends)]


def locate(parts: Sequence[Part], output: str | int | None) -> tuple[int, int | None]:
    """The place of an output by its name or position and, for a numbered column, its point."""
    keys, names = [part.name for part in parts], names_of(parts)
    if output is None and len(parts) == 1:
        return 0, None
    if output in keys:
        return keys.index(str(output)), None
    position = names.index(str(output)) if output in names else output
    for place, part in enumerate(parts):
        if not isinstance(position, int) or position < 0:
            break
        if position < (count := len(part.columns) or 1):
            return place, position if part.columns else None
        position -= count
    raise InputError(f"Name one of the outputs {listing(keys)}, not {output!r}.")


def with_numbered_curves(parts: Sequence[Part], rows: Sequence[int] = ()) -> list[Part]:
    """With each long row of consecutively numbered outputs as one curve.

    `rows` has the lengths of the vectors that they came in, if those are known.

    >>> parts = [*(Part(f"T_{year}") for year in range(1951, 2001)), Part("peak")]
    >>> [(part.name, part.size) for part in with_numbered_curves(parts)]
    [('T', 50), ('peak', 1)]
    """

    ends = list(itertools.accumulate(rows))

    def row_of(placed: tuple[int, Part]) -> tuple[str, int, int] | None:
        place, part = placed
        match = _NUMBERED.fullmatch(part.name) if part.axis is None else None
        return match and (match[1] or "y", int(match[2]) - place, bisect.bisect(ends, place))

    grouped, taken = list[Part](), {part.name for part in parts}
    for row, group in itertools.groupby(enumerate(parts), row_of):
        places, members = zip(*group, strict=True)
        if row is None or len(members) < MANY_POINTS:
            grouped += members
            continue
        require_points(len(members))
        name = f"{members[0].name} to {members[-1].name}" if row[0] in taken else row[0]
        taken.add(name)
        axis = Axis("point", np.array(places, dtype=float) + row[1])
        grouped.append(Part(name, axis, [member.name for member in members]))
    return grouped


def _monotone(given: Any, output: str) -> Floats:
    values = np.asarray(given)
    if values.ndim == 1 and values.dtype.kind in "iuf" and np.isfinite(values).all():
        steps = np.diff(values := values.astype(float))
        if steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
            return values
    raise InputError(
        f"The axis of {output} must be two or more finite numbers that rise or fall throughout, "
        "or a meshio mesh. Give dates as numbers, such as days."
    )
