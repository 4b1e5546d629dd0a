"""A curve or a field as one run gives it, and several runs' on one axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.errors import listing
from learnquad.storage import fingerprint

# If runs share so many of their points, those are a solver's output steps, and are kept.
_SHARED_POINTS = 0.9
# Of the runs that reach a point. If fewer have it, as two that end at the same time, it is chance.
_SHARING_RUNS = 0.25
# Of a common axis for adaptive steps. Between these limits it has as many as the longest run.
_COMMON_POINTS = (100, 2000)


@dataclass(frozen=True, eq=False)
class Curve:
    """One run's values, flat, and where they lie. Its axis may repeat a value, as at an event."""

    values: Floats
    axis: Axis

    @classmethod
    def counted(cls, values: Floats) -> Self:
        """From an array with no axis. With several dimensions, it is a field."""
        shape = [length for length in values.shape if length > 1]
        return cls(values.ravel(), Axis.counted(shape))

    @property
    def average(self) -> float:
        """Over the points that have a value. NaN if none has, or a curve has a gap within it."""
        given = np.flatnonzero(~np.isnan(self.values))
        if not len(given) or np.isinf(self.values).any():
            return np.nan
        has_gap = not self.axis.is_field and given[-1] - given[0] >= len(given)
        return np.nan if has_gap else float(self.values[given].mean())

    @property
    def kind(self) -> str:
        """In words. Runs of different kinds cannot be compared point by point."""
        if (grid := self.axis.grid) is not None:
            cells = fingerprint(*(block.corners for block in grid.cells))[:8]
            return f"at the {len(self.values):,} {self.axis.name}s of mesh {cells}"
        if self.axis.shape:
            return f"of shape {' × '.join(map(str, self.axis.shape))}"
        return f"along {'a falling' if _falls(self.axis.values) else 'a rising'} axis"


def number_or_curve(values: Floats) -> float | Curve:
    """By the array's size."""
    return float(values.item()) if values.size == 1 else Curve.counted(values)


def along_one_of(arrays: dict[str, Floats], axis: str | None) -> dict[str, float | Curve]:
    """Named arrays, one of which is the axis of those of its length. Raises `ValueError`."""
    if empty := [name for name, values in arrays.items() if not values.size]:
        raise ValueError(f"{empty[0]} is empty")
    outputs = {name: number_or_curve(values) for name, values in arrays.items() if name != axis}
    if axis is None:
        return outputs
    if axis not in arrays:
        raise ValueError(f"it gave {listing(map(repr, arrays))}; name one of them with --axis")
    require_monotone(points := arrays[axis].ravel(), axis)
    for name, own in outputs.items():
        if isinstance(own, Curve) and not own.axis.is_field:
            if len(own.values) != len(points):
                raise ValueError(f"{name} has {len(own.values)} values, but {axis} {len(points)}")
            outputs[name] = Curve(own.values, Axis(axis, points))
    return outputs


def require_monotone(axis: Floats, name: str) -> None:
    """Raise `ValueError` unless a run's axis rises or falls. It may pause."""
    if not np.isfinite(axis).all():
        raise ValueError(f"its axis {name} lacks value {np.argmin(np.isfinite(axis)) + 1}")
    if len(axis) < 2 or not np.ptp(axis):
        raise ValueError(f"its axis {name} has no two different values")
    if (turns := np.diff(-axis if _falls(axis) else axis) < 0).any():
        raise ValueError(
            f"its axis {name} turns back after {axis[np.argmax(turns)]:g}; choose one that only "
            "rises or only falls, such as the time or the step"
        )


def on_one_axis(curves: Sequence[Curve | None]) -> tuple[Floats, Axis]:
    """(runs, points) values, with NaN beyond a run's ends. At least one run must have a curve."""
    given = [curve for curve in curves if curve is not None]
    axis = given[0].axis
    if not axis.is_field:
        sign = -1.0 if _falls(axis.values) else 1.0
        axis = Axis(axis.name, sign * _common([sign * curve.axis.values for curve in given]))
    rows = np.full((len(curves), len(axis.values)), np.nan)
    for row, curve in zip(rows, curves, strict=True):
        if curve is not None and np.isfinite(curve.average):
            row[:] = curve.values if axis.is_field else _interpolated(curve, axis.values)
    return rows, axis


def _falls(axis: Floats) -> bool:
    return bool(axis[-1] < axis[0])


def _common(axes: list[Floats]) -> Floats:
    """For rising axes. With adaptive steps, half of its points go where the solver put its own."""
    points, counts = np.unique(np.concatenate(list(map(np.unique, axes))), return_counts=True)
    ended = np.searchsorted(np.sort([own[-1] for own in axes]), points)
    started = np.searchsorted(np.sort([own[0] for own in axes]), points, "right")
    is_shared = counts >= np.maximum(min(len(axes), 2), _SHARING_RUNS * (started - ended))
    if counts[is_shared].sum() >= _SHARED_POINTS * counts.sum():
        first, last = points[is_shared][[0, -1]]
        earliest, latest = min(axes, key=lambda own: own[0]), max(axes, key=lambda own: own[-1])
        beyond = [earliest[earliest < first], latest[latest > last]]
        steps = np.unique(np.concatenate([points[is_shared], *beyond]))
        if len(steps) <= 2 * max(map(len, axes)):  # Or they only share the digits of a short format
            return steps
    by_steps = (np.cumsum(counts) - counts[0]) / counts[1:].sum()
    by_length = (points - points[0]) / np.ptp(points)
    size = int(np.clip(max(map(len, axes)), *_COMMON_POINTS))
    inner = np.interp(np.linspace(0, 2, size)[1:-1], by_steps + by_length, points)
    return np.unique([points[0], *inner, points[-1]])


def _interpolated(curve: Curve, axis: Floats) -> Floats:
    """Linearly. The first point beyond either end gets the value at that end, so none is lost."""
    sign, is_given = -1.0 if _falls(axis) else 1.0, ~np.isnan(curve.values)
    points, own = sign * axis, sign * curve.axis.values[is_given]
    values = np.interp(points, own, curve.values[is_given])
    values[: max(int(np.searchsorted(points, own[0], "right")) - 1, 0)] = np.nan
    values[np.searchsorted(points, own[-1]) + 1 :] = np.nan
    return values
