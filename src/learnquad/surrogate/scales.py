"""The scales on which an output may be modelled: plain or logarithmic, less a cheap model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats, Mask

# An extreme that this many runs share is a floor or a ceiling. A few may share it by rounding.
BOUND_RUNS = 8
# A prediction on the log scale may exceed the largest value seen by the factor e to this power.
# Far from the runs, its deviation would otherwise overflow.
LOG_REACH = 3.0


@dataclass(frozen=True)
class Bounds:
    """The floor and the ceiling of an output, or infinities."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Those that the runs give reason to believe in.

        An output of 0s and 1s has both, however rare one is. An output in steps, as a count is, may
        have a further step that no run has shown, unless its last is 0.
        """
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) < 2:
            return cls(-np.inf, np.inf)
        if len(levels) == 2 and (counts.min() > 1 or levels.tolist() == [0, 1]):
            return cls(*levels.tolist())
        has_steps = counts[1:-1].sum() >= 2 * len(levels[1:-1]) > 0
        is_bound = (counts >= BOUND_RUNS) & ((levels == 0) | (not has_steps))
        return cls(levels[0] if is_bound[0] else -np.inf, levels[-1] if is_bound[-1] else np.inf)

    @property
    def ends(self) -> Floats:
        """Both, as an array."""
        return np.array([self.low, self.high])

    def clip(self, values: Floats) -> Floats:
        """The nearest values within them."""
        return np.clip(values, self.low, self.high)

    def are_all_of(self, values: Floats) -> bool:
        """Whether every value lies on the floor or on the ceiling, and those are two."""
        return bool(-np.inf < self.low < self.high < np.inf and not self.inside(values).any())

    def inside(self, values: Floats) -> Mask:
        """Which values lie strictly between them."""
        return (self.low < values) & (values < self.high)


@dataclass(frozen=True)
class OutputScale:
    """u = g(y) - g(cheap), where g is the identity, or log(side y + shift).

    Attributes:
        side: 0 for the identity, and otherwise the output's sign.
        cheap: The column of a cheap model, if the difference from it is modelled.
        top: The largest g that a prediction may have.
    """

    side: float = 0.0
    shift: float = 0.0
    cheap: int | None = None
    top: float = np.inf

    def forward(self, values: Floats, x: Floats) -> Floats:
        """u for the values at the rows x."""
        return self._warp(values) - self._offset(x)

    def backward(self, modelled: Floats, x: Floats) -> Floats:
        """y for u at the rows x."""
        warped = modelled + self._offset(x)
        if not self.side:
            return warped
        return self.side * (np.exp(np.minimum(warped, self.top)) - self.shift)

    def _warp(self, values: Floats) -> Floats:
        return np.log(np.maximum(self.side * values + self.shift, TINY)) if self.side else values

    def _offset(self, x: Floats) -> Floats | float:
        return 0.0 if self.cheap is None else self._warp(x[:, self.cheap])


def candidate_scales(values: Floats, cheap: Sequence[int], ranges: Floats) -> Iterator[OutputScale]:
    """Those that suit some values. `ranges` holds each column's least and greatest value."""
    side = 1.0 if values.min() >= 0 else -1.0
    sizes = side * values
    # A logarithm needs one sign, and does nothing for two values.
    has_logarithm = sizes.min() >= 0 and len(np.unique(values)) > 2
    shift = float(np.median(sizes[sizes > 0])) if has_logarithm and not sizes.min() else 0.0
    for column in (None, *cheap):
        yield OutputScale(cheap=column)
        if has_logarithm and (column is None or (side * ranges[:, column] + shift > 0).all()):
            yield OutputScale(side, shift, column, np.log(sizes.max() + shift) + LOG_REACH)
