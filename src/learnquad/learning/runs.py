"""The simulator's runs. They know their points, but not where those came from."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Mask
from learnquad.errors import InputError, listing
from learnquad.estimates.estimate import real_outputs
from learnquad.names import default_output_names

# Each process holds a square matrix of the runs: 200 MB for so many.
MAX_RUNS = 5000


@dataclass(frozen=True, eq=False)
class Run:
    """One call of the simulator.

    Attributes:
        number: Its identity, from when it is first asked for or told. A repeat has its own.
        point: The inputs.
        outputs: None while it is pending. One that the run did not give is not finite.
    """

    number: int
    point: Floats
    outputs: Floats | None = None

    @property
    def succeeded(self) -> bool:
        """Whether it gave every output."""
        return self.outputs is not None and bool(np.isfinite(self.outputs).all())


class PointValues(NamedTuple):
    """The distinct points that were run, their mean outputs, and which never gave a value."""

    x: Floats
    values: Floats
    failed: Mask


class Runs:
    """Finished and pending runs.

    Attributes:
        finished: In the order in which they were told, with repeats and failures.
        names: Of the outputs. Empty until a run has succeeded.
        flat: Whether the outputs came as one flat array, so that figures are plain floats.
    """

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._pending: dict[bytes, Run] = {}
        self.finished: list[Run] = []
        self.names: list[str] = []
        self.flat = True

    @property
    def pending(self) -> list[Run]:
        """Those that are asked for, but not yet told."""
        return list(self._pending.values())

    def points_of(self, runs: list[Run]) -> Floats:
        """As (runs, columns)."""
        return np.array([run.point for run in runs]).reshape(len(runs), self._columns)

    def expect(self, points: Floats) -> None:
        """Note that a run at each of these points is under way."""
        for point in points:
            self._pending.setdefault(_key(point), self._new_run(point))

    def add(self, points: Floats, outputs: Any) -> None:
        """Finish the pending runs at these points, or note new ones. If one is refused, all are."""
        if len(self.finished) + len(points) > MAX_RUNS:
            raise InputError(f"A learner takes at most {MAX_RUNS:,} runs. Tell it a part of them.")
        values, names = _as_values(outputs, len(points))
        columns = values[:, None] if values.ndim == 1 else values
        if np.isfinite(columns).all(axis=1).any():
            columns = self._in_order(columns, names, flat=values.ndim == 1)
        for point, own in zip(points, columns, strict=True):
            run = self._pending.pop(_key(point), None) or self._new_run(point)
            self.finished.append(replace(run, outputs=own))

    def by_point(self) -> PointValues:
        """In an order that does not depend on how they were told."""
        repeats = defaultdict(list)
        for run in self.finished:
            repeats[_key(run.point)].append(run)
        groups = [repeats[key] for key in sorted(repeats)]
        values = np.full((len(groups), len(self.names)), np.nan)
        failed = np.ones(len(groups), dtype=bool)
        for place, group in enumerate(groups):
            if outputs := [run.outputs for run in group if run.succeeded]:
                values[place], failed[place] = np.array(outputs).mean(axis=0), False
        return PointValues(self.points_of([group[0] for group in groups]), values, failed)

    def _new_run(self, point: Floats) -> Run:
        # Adding 0 copies the point, and makes -0.0 the same as 0.0.
        return Run(len(self.finished) + len(self._pending), point + 0.0)

    def _in_order(self, columns: Floats, names: list[str] | None, flat: bool) -> Floats:
        """The outputs in the order of `names`, which the first that succeed set."""
        count = columns.shape[1]
        if not self.names:
            self.names, self.flat = names or default_output_names(count), flat
        if count != len(self.names) or (names and sorted(names) != sorted(self.names)):
            raise InputError(
                f"These runs have the outputs {listing(names or [f'of {count} columns'])}, but "
                f"the earlier ones {listing(self.names)}."
            )
        return columns[:, [names.index(name) for name in self.names]] if names else columns


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()


def _as_values(outputs: Any, count: int) -> tuple[Floats, list[str] | None]:
    names = None
    if isinstance(outputs, Mapping | pd.DataFrame):
        names = [str(name) for name in outputs]
        outputs = np.column_stack([np.asarray(outputs[name]) for name in outputs])
    elif isinstance(outputs, pd.Series) and isinstance(outputs.name, str):
        names = [outputs.name]
    values = real_outputs(outputs, count)
    if names and values.ndim == 2 and values.shape[1] != len(names):
        raise InputError(
            f"The outputs {listing(names)} have {values.shape[1]} numbers per run. Give one for "
            "each name, or an array of shape (runs, outputs)."
        )
    return (values[:, 0] if names and values.shape[1:] == (1,) else values), names
