"""Logarithmic scales for skewed columns, on which most simulators are far simpler functions."""

from dataclasses import dataclass

import numpy as np

from learnquad.arrays import Floats
from learnquad.samples.table import Samples


@dataclass(frozen=True)
class Warp:
    """asinh((x - origin) / unit) of one column: a logarithm over its samples, but defined anywhere.

    Attributes:
        logarithmic: Whether the samples keep clear of 0, so that it is their plain logarithm.
    """

    column: int
    origin: float
    unit: float
    logarithmic: bool

    def __call__(self, x: Floats) -> Floats:
        """(n, columns) -> (n,)."""
        return np.arcsinh((x[:, self.column] - self.origin) / self.unit)


def skewed_columns(samples: Samples, skewness: float) -> list[Warp]:
    """A warp for each column that is more skewed than this, and has more than a few values."""
    warps = []
    for column in np.flatnonzero(samples.whitening.std > 0).tolist():
        values, skew = samples.values[:, column], samples.skewness[column]
        if abs(skew) <= skewness or len(np.unique(values[:10_000])) < 5:
            continue
        side = float(np.sign(skew))
        edge = float((side * values).min())
        if edge > 0:
            warps.append(Warp(column, 0.0, side * edge / 100, logarithmic=True))
        else:
            beyond = side * values[side * values > edge] - edge
            warps.append(
                Warp(column, side * edge, side * float(np.median(beyond)), logarithmic=False)
            )
    return warps
