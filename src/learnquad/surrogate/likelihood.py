"""The restricted likelihood of values with a covariance matrix K, known up to a factor.

With an unknown constant mean, and the factor at its best, the negative logarithm is

    (log det K + log 1'K⁻¹1 + (n - 1) log y'Py) / 2,    P = K⁻¹ - K⁻¹11'K⁻¹ / 1'K⁻¹1.

References:
    Harville, Maximum likelihood approaches to variance component estimation, 1977.
"""

import numpy as np
from scipy.linalg import LinAlgError, lapack

from learnquad.arrays import TINY, Floats


def restricted_loss(matrix: Floats, values: Floats) -> tuple[float, Floats]:
    """That loss, and twice its derivative by each entry of the matrix, which is overwritten.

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
    energy, freedom = max(coefficients @ values, TINY), len(values) - 1
    loss = (log_determinant + np.log(abs(mean_precision)) + freedom * np.log(energy)) / 2

    lower_inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    slopes = lower_inverse + lower_inverse.T
    np.fill_diagonal(slopes, np.diag(lower_inverse))
    directions = np.column_stack([by_ones, coefficients])
    slopes -= (directions * [1 / mean_precision, freedom / energy]) @ directions.T
    return float(loss), slopes
