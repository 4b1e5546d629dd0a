"""The simulator's runs. They know their points, but not where those came from."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.estimates.estimate import real_outputs, unmasked
from learnquad.names import default_output_names

# Each process holds a square matrix of the runs: 200 MB for so many.
MAX_RUNS = 5000
# A code still counts if it has passed through single precision.
_CODE_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Run:
    """One call of the simulator.

    Attributes:
        number: Its identity, from when it is first asked for or told. A repeat has its own.
        point: The inputs.
        outputs: None while it is pending. One that the run did not give is NaN.
    """

    number: int
    point: Floats
    outputs: Floats | None = None


class Runs:
    """Finished and pending runs.

    Args:
        codes: Values of an output that mean that the run gave none.

    Attributes:
        finished: In the order in which they were told, with repeats and failures.
        names: Of the outputs. Empty until a run has given one.
        flat: Whether the outputs came as one flat array, so that figures are plain floats.
    """

    def __init__(self, columns: int, codes: ArrayLike = ()) -> None:
        self._columns, self._codes = columns, _checked_codes(codes)
        self._pending: defaultdict[bytes, list[Run]] = defaultdict(list)
        self._count = 0
        self.finished: list[Run] = []
        self.names: list[str] = []
        self.flat = True

    @property
    def pending(self) -> list[Run]:
        """Those that are asked for, but not yet told."""
        return [run for runs in self._pending.values() for run in runs]

    def points_of(self, runs: list[Run]) -> Floats:
        """As (runs, columns)."""
        return np.array([run.point for run in runs]).reshape(len(runs), self._columns)

    def expect(self, points: Floats) -> None:
        """Note that a run at each of these points is under way."""
        for point in points:
            self._pending[_key(point)].append(self._new_run(point))

    def add(self, points: Floats, outputs: Any) -> None:
        """Finish the pending runs at these points, or note new ones. If one is refused, all are."""
        if len(self.finished) + len(points) > MAX_RUNS:
            raise InputError(f"A learner takes at most {MAX_RUNS:,} runs. Tell it a part of them.")
        values, names = _as_values(outputs, len(points))
        columns = self.with_gaps(values[:, None] if values.ndim == 1 else values)
        if not np.isnan(columns).all():
            columns = self._in_order(columns, names, flat=values.ndim == 1)
        for point, own in zip(points, columns, strict=True):
            waiting = self._pending.get(_key(point))
            run = waiting.pop(0) if waiting else self._new_run(point)
            self.finished.append(replace(run, outputs=own))

    def with_gaps(self, outputs: Floats) -> Floats:
        """(runs, outputs) values, with NaN in place of each code and each infinity."""
        is_code = np.isclose(outputs[:, :, None], self._codes, _CODE_ROUNDING, atol=0).any(axis=2)
        return np.where(is_code | np.isinf(outputs), np.nan, outputs)

    def table(self) -> tuple[Floats, Floats]:
        """The finished runs' points and outputs, in an order that their telling does not affect."""
        values = np.full((len(self.finished), len(self.names)), np.nan)
        for own, run in zip(values, self.finished, strict=True):
            if run.outputs is not None and not np.isnan(run.outputs).all():
                own[:] = run.outputs
        keys = [
            (_key(run.point), _key(own)) for run, own in zip(self.finished, values, strict=True)
        ]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        return self.points_of(self.finished)[order], values[order]

    def _new_run(self, point: Floats) -> Run:
        self._count += 1
        # Adding 0 copies the point, and makes -0.0 the same as 0.0.
        return Run(self._count - 1, point + 0.0)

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


def _checked_codes(codes: ArrayLike) -> Floats:
    array = np.ravel(codes)
    if array.dtype.kind not in "iuf":
        raise InputError(f"failed must be the numbers that stand for a failed run, not {codes!r}.")
    return array.astype(float)


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()


def _as_values(outputs: Any, count: int) -> tuple[Floats, list[str] | None]:
    names = None
    if isinstance(outputs, Mapping | pd.DataFrame):
        names = [str(name) for name in outputs]
        outputs = np.column_stack([unmasked(outputs[name]) for name in outputs])
    elif isinstance(outputs, pd.Series) and isinstance(outputs.name, str):
        names = [outputs.name]
    values = real_outputs(outputs, count)
    if names and values.ndim == 2 and values.shape[1] != len(names):
        raise InputError(
            f"The outputs {listing(names)} have {values.shape[1]} numbers per run. Give one for "
            "each name, or an array of shape (runs, outputs)."
        )
    return (values[:, 0] if names and values.shape[1:] == (1,) else values), names
