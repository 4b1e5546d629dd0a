"""A curve or a field as one run gives it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.errors import listing
from learnquad.storage import fingerprint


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
        return f"along {'a falling' if direction_of(self.axis.values) < 0 else 'a rising'} axis"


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
    if (turns := np.diff(direction_of(axis) * axis) < 0).any():
        raise ValueError(
            f"its axis {name} turns back after {axis[np.argmax(turns)]:g}; choose one that only "
            "rises or only falls, such as the time or the step"
        )


def direction_of(axis: Floats) -> float:
    """1 if it rises, and -1 if it falls."""
    return -1.0 if axis[-1] < axis[0] else 1.0
