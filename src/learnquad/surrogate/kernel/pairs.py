"""Two sets of points, as the parts of one covariance see them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.surrogate.points import Points


class Pairs:
    """Each left point with each right one."""

    def __init__(self, parameters: Mapping[str, Floats], left: Points, right: Points) -> None:
        self.parameters, self.left, self.right = parameters, left, right
        self.rates = np.exp(parameters["rates"])

    @cached_property
    def squares(self) -> Floats:
        """The squared distances, after each feature is multiplied by its rate."""
        return self.squares_at(self.rates)

    def squares_at(self, rates: Floats) -> Floats:
        """The same for other rates."""
        left, right = self.features(self.left) * rates, self.features(self.right) * rates
        # With the squared lengths as further columns, one product does it all.
        squares = _with_columns(-2 * left, (left**2).sum(axis=1), 1.0) @ (
            _with_columns(right, 1.0, (right**2).sum(axis=1)).T
        )
        if self.left is self.right:
            np.fill_diagonal(squares, 0)
        return np.maximum(squares, 0, out=squares)

    def features(self, points: Points) -> Floats:
        """Theirs, with any turns added to the indices' weights."""
        if "turns" not in self.parameters:
            return points.features
        count = points.linear.shape[1]
        turned = points.features.copy()
        turned[:, count:] += points.linear @ self.parameters["turns"].reshape(-1, count).T
        return turned


def _with_columns(matrix: Floats, first: Floats | float, second: Floats | float) -> Floats:
    wider = np.empty((len(matrix), matrix.shape[1] + 2))
    wider[:, :-2], wider[:, -2], wider[:, -1] = matrix, first, second
    return wider
