"""A Gaussian process with an unknown constant mean, conditioned on some values."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from learnquad.approximation.surrogate.covariance import Covariance, Points
from learnquad.arrays import Floats, row_blocks


class Process:
    """Ordinary kriging.

    Attributes:
        coefficients: Of the runs' covariance functions in the prediction.
        factor: The variance by which the covariance is multiplied.
        residuals: Each value less its prediction from the others.
        deviations: The standard deviations that the process expects of those.

    References:
        Dubrule, Cross validation of kriging in a unique neighborhood, 1983.
    """

    def __init__(self, covariance: Covariance, points: Points, values: Floats) -> None:
        self.covariance, self.points, self.values = covariance, points, values
        matrix, noise = covariance(points, points), covariance.noise(points)
        for boost in 10.0 ** np.arange(16):
            try:
                root = cholesky(matrix + np.diag(boost * noise), lower=True, check_finite=False)
                break
            except LinAlgError:
                continue
        self._whitener = solve_triangular(root, np.eye(len(points)), lower=True, check_finite=False)
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ values
        self._size = np.linalg.norm(ones)
        self._unit = ones / self._size
        self.level = self._unit @ whitened / self._size
        whitened -= self.level * ones
        self.coefficients: Floats = whitened @ self._whitener
        self.factor = float(whitened @ whitened) / max(len(values) - 1, 1)
        contrasts = self._whitener - np.outer(self._unit, self._unit @ self._whitener)
        precisions = np.maximum((contrasts**2).sum(axis=0), 1e-300)
        self.residuals: Floats = self.coefficients / precisions
        self.deviations: Floats = np.sqrt(self.factor / precisions)

    def mean(self, points: Points) -> Floats:
        """The prediction."""
        blocks = row_blocks(len(points), len(self.points), 2**15)
        parts = [self.covariance(points[rows], self.points) @ self.coefficients for rows in blocks]
        return self.level + np.concatenate([[], *parts])

    def predict(self, points: Points) -> tuple[Floats, Floats]:
        """The prediction, and the standard deviation of a run about it."""
        means, variances = np.empty((2, len(points)))
        for rows in row_blocks(len(points), len(self.points), 2**16):
            across = self.covariance(points[rows], self.points)
            explained, unknown_level = self._explained(across)
            means[rows] = self.level + across @ self.coefficients
            left = self.covariance.variance(points[rows]) - (explained**2).sum(1) + unknown_level**2
            variances[rows] = np.maximum(left, 0) + self.covariance.noise(points[rows])
        return means, np.sqrt(self.factor * variances)

    def posterior(self, points: Points) -> Floats:
        """The covariance of runs at the points, given the values."""
        explained, level = self._explained(self.covariance(points, self.points))
        left = self.covariance(points, points) - explained @ explained.T + np.outer(level, level)
        left.flat[:: len(points) + 1] = np.maximum(np.diag(left), 0) + self.covariance.noise(points)
        return self.factor * left

    def _explained(self, across: Floats) -> tuple[Floats, Floats]:
        explained = across @ self._whitener.T
        return explained, 1 / self._size - explained @ self._unit
