"""Points as the covariance sees them."""

from dataclasses import dataclass
from functools import cached_property

from learnquad.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Points:
    """The features of some points.

    Attributes:
        features: (n, k) between which distances are measured, each of about unit variance.
        linear, squares: (n, m) the terms of the linear and of the square trend.
        extremity: (n,) the logarithm of the distance from the bulk.
        noisiness: (n,) a factor on the noise's variance, where that varies.
    """

    features: Floats
    linear: Floats
    squares: Floats
    extremity: Floats
    noisiness: Floats | None = None

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, rows: slice | Ints) -> "Points":
        trends = self.linear[rows], self.squares[rows]
        noisiness = None if self.noisiness is None else self.noisiness[rows]
        return Points(self.features[rows], *trends, self.extremity[rows], noisiness)

    @cached_property
    def products(self) -> tuple[Floats, Floats]:
        """The inner products of each trend's terms, among these points."""
        return self.linear @ self.linear.T, self.squares @ self.squares.T

    def keeping(self, kept: Mask) -> "Points":
        """With the other features set to 0."""
        trends = self.linear * kept, self.squares * kept
        return Points(self.features * kept, *trends, self.extremity, self.noisiness)
