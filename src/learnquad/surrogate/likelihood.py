"""The restricted likelihood of values y with a covariance matrix K, known up to a factor.

With an unknown constant mean, and the factor at its best, the negative logarithm is

    (log det K + log 1'K⁻¹1 + (n - 1) log y'Py) / 2,    P = K⁻¹ - K⁻¹11'K⁻¹ / 1'K⁻¹1.

References:
    Harville, Maximum likelihood approaches to variance component estimation, 1977. Gilmour,
    Thompson and Cullis, Average information REML, 1995.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, lapack

from learnquad.arrays import TINY, Floats


class Likelihood(NamedTuple):
    """That loss, and what its derivatives need.

    Attributes:
        root: K's Cholesky factor.
        by_ones, coefficients: K⁻¹1 and Py.
        energy, freedom: y'Py, and the number by which it is divided to give the factor.
    """

    loss: float
    root: Floats
    by_ones: Floats
    coefficients: Floats
    energy: float
    freedom: float

    def by_entry(self) -> Floats:
        """Twice the loss's derivative by each entry of K."""
        lower_inverse = lapack.dpotri(self.root, lower=True)[0]
        slopes = lower_inverse + lower_inverse.T
        np.fill_diagonal(slopes, np.diag(lower_inverse))
        directions = np.column_stack([self.by_ones, self.coefficients])
        slopes -= (directions * [1 / self.by_ones.sum(), self.freedom / self.energy]) @ directions.T
        return slopes

    def curvature(self, by_entry: Floats, pushes: Floats) -> Floats:
        """The average information, given K's derivative by each parameter times Py.

        It stands in for the loss's second derivatives, and costs no more than its first.
        """
        along, precision = self.coefficients @ pushes, self.freedom / self.energy
        of_coefficients = (precision - 1 / self.energy) * np.outer(along, along)
        return precision * (pushes.T @ (by_entry @ pushes) + of_coefficients) / 2


def restricted_loss(matrix: Floats, values: Floats, freedom: float | None = None) -> Likelihood:
    """For a matrix, which is overwritten.

    Args:
        freedom: In place of n - 1, if some values say less of the factor than a run does.

    Raises:
        LinAlgError: If the matrix is not positive definite.
    """
    # It is symmetric, and its transpose has LAPACK's order, which saves a copy.
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise LinAlgError("The covariance is not positive definite.")
    log_determinant = 2 * np.log(np.diag(root)).sum()
    right_sides = np.column_stack([np.ones(len(values)), values])
    by_ones, by_values = lapack.dpotrs(root, right_sides, lower=True)[0].T
    mean_precision = by_ones.sum()
    coefficients = by_values - by_ones * (by_values.sum() / mean_precision)
    energy, freedom = max(coefficients @ values, TINY), freedom or len(values) - 1
    loss = (log_determinant + np.log(abs(mean_precision)) + freedom * np.log(energy)) / 2
    return Likelihood(float(loss), root, by_ones, coefficients, energy, freedom)
