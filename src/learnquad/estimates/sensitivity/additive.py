"""How much of an output is a sum of functions of single inputs."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.rounding import RIDGE

# Enough pieces to follow a few bends in each input
_MOST_KNOTS = 10
# A solve is cubic in the functions, and is repeated for each order of the inputs.
_MOST_FUNCTIONS = 1200
# With fewer rows for each function, the fit would follow chance.
_ROWS_PER_FUNCTION = 10


class AdditiveFit:
    """Least squares on each column, and on piecewise linear functions of its rank.

    Args:
        x, ranks: The inputs, and each one's rank as a share of the rows.
        y: The output, with mean 0 and variance 1. Or (rows, k) such, which are uncorrelated.

    Attributes:
        size: The number of functions.
    """

    def __init__(self, x: Floats, ranks: Floats, y: Floats) -> None:
        affordable = min(_MOST_FUNCTIONS, len(x) // _ROWS_PER_FUNCTION) // x.shape[1]
        knots = np.linspace(0, 1, np.clip(affordable - 1, 0, _MOST_KNOTS), endpoint=False)
        hinges = np.maximum(ranks[:, :, None] - knots, 0)
        basis = np.concatenate([x[:, :, None], hinges], axis=2).reshape(len(x), -1)
        basis -= basis.mean(axis=0)
        basis /= np.maximum(np.abs(basis).max(axis=0), TINY)  # So that no square overflows
        basis /= np.maximum(np.linalg.norm(basis, axis=0), TINY)
        self._basis, self._y, self._per_input = basis, y, len(knots) + 1
        self.size = basis.shape[1]
        self._gram, self._moments = basis.T @ basis + RIDGE * np.eye(self.size), (y.T @ basis).T

    def explained(self, columns: Ints) -> Floats:
        """The share of the variance that the first 1, 2, ... of these explain: the adjusted R²."""
        _, _, projections = self._solve(columns)
        functions = self._per_input * np.arange(1, len(columns) + 1)
        shares = np.cumsum(projections**2)[functions - 1] / len(self._y)
        by_chance = np.minimum(functions / len(self._y), 1 / 2)
        return 1 - (1 - shares) / (1 - by_chance)

    def covariances(self, columns: Ints) -> Floats:
        """The same for several outputs, as (columns, k, k) covariances."""
        projections = self._solve(columns)[2].reshape(len(columns), self._per_input, -1)
        shares = np.cumsum(projections.transpose(0, 2, 1) @ projections, axis=0) / len(self._y)
        functions = self._per_input * np.arange(1, len(columns) + 1)
        by_chance, whole = np.minimum(functions / len(self._y), 1 / 2), np.eye(shares.shape[1])
        return whole - (whole - shares) / (1 - by_chance[:, None, None])

    def residuals(self, columns: Ints) -> Floats:
        """What these leave of the output."""
        terms, root, projections = self._solve(columns)
        return self._y - self._basis[:, terms] @ solve_triangular(root.T, projections)

    def _solve(self, columns: Ints) -> tuple[Ints, Floats, Floats]:
        terms = (columns[:, None] * self._per_input + np.arange(self._per_input)).ravel()
        root = cholesky(self._gram[np.ix_(terms, terms)], lower=True, check_finite=False)
        projections = solve_triangular(root, self._moments[terms], lower=True, check_finite=False)
        return terms, root, projections
