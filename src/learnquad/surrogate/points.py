"""Points as the covariance sees them."""

from dataclasses import dataclass, replace

import numpy as np

from learnquad.arrays import Floats, Ints, Mask
from learnquad.moved import Deprecated


@dataclass(frozen=True, eq=False)
class Points:
    """The features of some points.

    Attributes:
        features: (n, k) between which distances are measured, each of about unit variance.
        linear, squares: (n, m) the terms of the linear and of the square trend.
        extremity: (n,) the logarithm of the distance from the bulk.
        noisiness: (n,) a factor on the noise's variance, where that varies.
        slack: (n,) a further variance, of values that only stand in for runs.
    """

    features: Floats
    linear: Floats
    squares: Floats
    extremity: Floats
    noisiness: Floats | None = None
    slack: Floats | None = None

    products = Deprecated()

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, rows: slice | Ints) -> "Points":
        trends = self.linear[rows], self.squares[rows]
        noisiness = None if self.noisiness is None else self.noisiness[rows]
        slack = None if self.slack is None else self.slack[rows]
        return Points(self.features[rows], *trends, self.extremity[rows], noisiness, slack)

    @property
    def own_variance(self) -> Floats:
        """The slack, or 0."""
        return np.zeros(len(self)) if self.slack is None else self.slack

    def keeping(self, kept: Mask) -> "Points":
        """With the other features set to 0."""
        features, linear, squares = self.features * kept, self.linear * kept, self.squares * kept
        return replace(self, features=features, linear=linear, squares=squares)
