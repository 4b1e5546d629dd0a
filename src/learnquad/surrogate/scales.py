"""The scales on which an output may be modelled: plain or logarithmic, less a cheap model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats, Mask

# A value that this many runs share, and none goes beyond, is a floor or a ceiling. Two may be
# a coincidence.
_ATOM_RUNS = 3
# A prediction on the log scale may exceed the largest value seen by the factor e to this power.
# Far from the runs, its deviation would otherwise overflow.
_LOG_REACH = 3.0


@dataclass(frozen=True)
class Bounds:
    """The floor and the ceiling of an output, or infinities."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Those that the runs show. An output of 0s and 1s has both, however rare one is."""
        if np.isin(values, (0, 1)).all():
            return cls(0.0, 1.0)
        low, high = (np.sum(values == edge) >= _ATOM_RUNS for edge in (values.min(), values.max()))
        return cls(values.min() if low else -np.inf, values.max() if high else np.inf)

    def clip(self, values: Floats) -> Floats:
        """The nearest values within them."""
        return np.clip(values, self.low, self.high)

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
            yield OutputScale(side, shift, column, np.log(sizes.max() + shift) + _LOG_REACH)
