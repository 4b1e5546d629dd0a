"""The simulator's runs. They know their points, but not where those came from."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from learnquad.arrays import Floats, Mask
from learnquad.axes import Gathered, Part, slices_of
from learnquad.errors import InputError, listing
from learnquad.estimates.given_outputs import check_axes, given_outputs
from learnquad.names import default_output_names

# Each process holds a square matrix of the runs: 200 MB for so many.
MAX_RUNS = 5000


@dataclass(frozen=True, eq=False)
class Run:
    """One call of the simulator.

    Attributes:
        number: Its identity, from when it is first asked for or told. A repeat has its own.
        point: The inputs.
        outputs: None while it is pending. One that the run did not give is NaN.
        peaks: Of its curves, as in `Gathered`.
    """

    number: int
    point: Floats
    outputs: Floats | None = None
    peaks: dict[str, Floats] = field(default_factory=dict)


class Runs:
    """Finished and pending runs.

    Args:
        codes: Values of an output that mean that the run gave none.
        axes: Of the curves and fields among the outputs, by their names.

    Attributes:
        finished: In the order in which they were told, with repeats and failures.
        lent: Likewise those that lie outside the inputs. They are not among the `finished`.
        parts: The outputs. Empty until a run has given one.
        flat: Whether the outputs came as one flat array, so that figures are plain floats.
    """

    def __init__(self, columns: int, codes: ArrayLike = (), axes: Any = None) -> None:
        self._axes = check_axes(axes)
        self._columns, self._codes = columns, _checked_codes(codes)
        self._pending: defaultdict[bytes, list[Run]] = defaultdict(list)
        self._count = 0
        self.finished: list[Run] = []
        self.lent: list[Run] = []
        self.parts: list[Part] = []
        self.flat = True

    @property
    def names(self) -> list[str]:
        """Of the outputs."""
        return [part.name for part in self.parts]

    @property
    def told(self) -> int:
        """How many have ended, lent ones included."""
        return len(self.finished) + len(self.lent)

    @property
    def pending(self) -> list[Run]:
        """Those that are asked for, but not yet told."""
        return [run for runs in self._pending.values() for run in runs]

    @property
    def tried(self) -> Floats:
        """The points of the finished and the pending ones."""
        return self.points_of(self.finished + self.pending)

    def points_of(self, runs: list[Run]) -> Floats:
        """As (runs, columns)."""
        return np.array([run.point for run in runs]).reshape(len(runs), self._columns)

    def expect(self, points: Floats) -> None:
        """Note that a run at each of these points is under way."""
        for point in points:
            self._pending[_key(point)].append(self._new_run(point))

    def add(self, points: Floats, outputs: Any, is_own: Mask | None = None) -> None:
        """Finish the pending runs at these points, or note new ones. If one is refused, all are.

        Args:
            is_own: False for those that are `lent`.
        """
        if len(self.finished) + len(points) > MAX_RUNS:
            raise InputError(f"A learner takes at most {MAX_RUNS:,} runs. Tell it a part of them.")
        values, parts = given_outputs(outputs, len(points), self._axes)
        given = values[:, None] if values.ndim == 1 else values
        columns = self.with_gaps(given)
        for own in slices_of(parts or ()):  # A curve that diverges has not just ended early.
            columns[np.isinf(given[:, own]).any(axis=1), own] = np.nan
        if not np.isnan(columns).all():
            columns = self._in_order(columns, parts, flat=values.ndim == 1)
        peaks = outputs.peaks if isinstance(outputs, Gathered) else {}
        for place, (point, own) in enumerate(zip(points, columns, strict=True)):
            waiting = self._pending.get(_key(point))
            run = waiting.pop(0) if waiting else self._new_run(point)
            kept = self.finished if is_own is None or is_own[place] else self.lent
            kept.append(replace(run, outputs=own, peaks={n: peaks[n][place] for n in peaks}))

    def with_gaps(self, outputs: Floats) -> Floats:
        """(runs, outputs) values, with NaN in place of each code and each infinity."""
        is_gap = np.isinf(outputs)
        for code in self._codes:  # It may have passed through single precision.
            is_gap |= np.isclose(outputs, code, np.finfo(np.float32).eps, atol=0)
        return np.where(is_gap, np.nan, outputs)

    def table(self, with_lent: bool = False) -> tuple[Floats, Floats]:
        """The finished runs' points and outputs, in an order that their telling does not affect."""
        runs, width = self._sorted(with_lent), sum(part.size for part in self.parts)
        values = np.array([self._row(run, width) for run in runs]).reshape(len(runs), width)
        return self.points_of(runs), values

    def peaks(self, with_lent: bool = False) -> dict[str, Floats]:
        """As in `Gathered`, in the order of that `table`."""
        told = self.finished + self.lent
        shapes = {name: own.shape for run in told for name, own in run.peaks.items()}
        runs = self._sorted(with_lent) if shapes else []  # Sorting copies every run's outputs.
        return {
            name: np.array([run.peaks.get(name, np.full(shape, np.nan)) for run in runs])
            for name, shape in shapes.items()
        }

    def _sorted(self, with_lent: bool) -> list[Run]:
        lent = self.lent[: MAX_RUNS - len(self.finished)] if with_lent else []
        width = sum(part.size for part in self.parts)
        return sorted(
            self.finished + lent, key=lambda run: (_key(run.point), _key(self._row(run, width)))
        )

    @staticmethod
    def _row(run: Run, width: int) -> Floats:
        has_failed = run.outputs is None or np.isnan(run.outputs).all()
        return np.full(width, np.nan) if has_failed else np.asarray(run.outputs)

    def _new_run(self, point: Floats) -> Run:
        self._count += 1
        # Adding 0 copies the point, and makes -0.0 the same as 0.0.
        return Run(self._count - 1, point + 0.0)

    def _in_order(self, columns: Floats, parts: list[Part] | None, flat: bool) -> Floats:
        """The outputs in the order of `parts`, which the first that succeed set."""
        count = columns.shape[1]
        if not self.parts:
            self.parts, self.flat = parts or list(map(Part, default_output_names(count))), flat
        given = sorted(map(_described, parts or ()))
        is_known = not parts or given == sorted(map(_described, self.parts))
        if not is_known or count != sum(part.size for part in self.parts):
            raise InputError(
                f"These runs have the outputs {listing(given or [f'of {count} columns'])}, but "
                f"the earlier ones {listing(map(_described, self.parts))}."
            )
        if not parts or [part.name for part in parts] == self.names:
            return columns
        places = {part.name: own for part, own in zip(parts, slices_of(parts), strict=True)}
        return np.hstack([columns[:, places[name]] for name in self.names])


def _described(part: Part) -> str:
    return part.name if part.axis is None else f"{part.name} of {part.size:,} points"


def _checked_codes(codes: ArrayLike) -> Floats:
    array = np.ravel(codes)
    if array.dtype.kind not in "iuf":
        raise InputError(f"failed must be the numbers that stand for a failed run, not {codes!r}.")
    return array.astype(float)


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()
