"""A Gaussian process with an unknown constant mean, conditioned on some values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, cholesky, solve_triangular

from learnquad.arrays import TINY, Floats, Ints, row_blocks
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points

# Covariances with the runs are worked out in blocks of this many, which stay in the cache.
_BLOCK = 2**16
# With fewer points to a block, a product with many runs' L⁻¹ would wait for memory.
_LEAST_BLOCK_ROWS = 128


@dataclass(frozen=True, eq=False)
class Process:
    """Ordinary kriging. With K = L L' among the runs, everything is computed from L⁻¹.

    References:
        Dubrule, Cross validation of kriging in a unique neighborhood, 1983.
    """

    covariance: Covariance
    points: Points
    values: Floats

    @cached_property
    def level(self) -> float:
        """The constant mean."""
        ones = self._whitened_ones
        return float(ones @ (self._whitener @ self.values) / (ones @ ones))

    @cached_property
    def coefficients(self) -> Floats:
        """Of the runs' covariance functions in the prediction."""
        return self._innovations @ self._whitener

    @cached_property
    def factor(self) -> float:
        """The variance by which the covariance is multiplied."""
        energy, slack = float(self._innovations @ self._innovations), self.points.slack
        if slack is None:
            return energy / max(len(self.values) - 1, 1)
        # What the slack accounts for says nothing of the factor.
        freedom = len(self.values) - 1 - slack @ self._precisions
        return max(float(energy - slack @ self.coefficients**2), TINY) / max(float(freedom), 1e-3)

    @property
    def freedom(self) -> float:
        """How many runs' worth the values say of the `factor`."""
        return float(self._innovations @ self._innovations) / self.factor

    @property
    def residuals(self) -> Floats:
        """Each value less its prediction from the others."""
        return self.coefficients / self._precisions

    @property
    def deviations(self) -> Floats:
        """The standard deviations that the process expects of the `residuals`."""
        variances = 1 / self._precisions
        if self.points.slack is not None:
            variances = np.maximum(
                variances - self.points.slack, self.covariance.noise(self.points)
            )
        return np.sqrt(self.factor * variances)

    @property
    def noise_share(self) -> float:
        """Of the variance that it expects of the `residuals`."""
        return float(np.mean(self.covariance.noise(self.points) * self._precisions))

    def mean(self, points: Points) -> Floats:
        """The prediction."""
        means = np.empty(len(points))
        for rows in self._blocks(points):
            means[rows] = self.covariance(points[rows], self.points) @ self.coefficients
        return self.level + means

    def means_of(self, columns: Floats, points: Points) -> Floats:
        """The predictions if each of (runs, k) columns were its values, as (points, k)."""
        ones = self._whitened_ones
        levels = ones @ (self._whitener @ columns) / (ones @ ones)
        coefficients = self._contrasts.T @ (self._contrasts @ columns)
        means = np.empty((len(points), columns.shape[1]))
        for rows in self._blocks(points):
            means[rows] = self.covariance(points[rows], self.points) @ coefficients
        return levels + means

    def residuals_of(self, columns: Floats) -> Floats:
        """Likewise the `residuals`, as (runs, k)."""
        return self._contrasts.T @ (self._contrasts @ columns) / self._precisions[:, None]

    def predict(self, points: Points) -> tuple[Floats, Floats]:
        """The prediction, and the standard deviation of a run about it."""
        return self.predict_with_nearest(points)[:2]

    def predict_with_nearest(self, points: Points) -> tuple[Floats, Floats, Ints]:
        """The same, and the nearest of its own points, which costs little more."""
        means, ignorance = np.empty(len(points)), self.covariance.variance(points)
        nearest = np.empty(len(points), dtype=np.int64)
        for rows in self._blocks(points):
            pairs = self.covariance.pairs(points[rows], self.points)
            across = self.covariance.at(pairs)
            explained, of_level = self._explained(across)
            means[rows], nearest[rows] = across @ self.coefficients, pairs.squares.argmin(axis=1)
            ignorance[rows] += of_level**2 - np.einsum("ij,ij->i", explained, explained)
        variances = np.maximum(ignorance, 0) + self.covariance.noise(points)
        return self.level + means, np.sqrt(self.factor * variances), nearest

    def left_out(self, runs: Points, held: Ints) -> tuple[Floats, Floats]:
        """As `predict`, at runs of which it passes through the `held` ones, each left out."""
        predicted, deviations = np.empty((2, len(runs)))
        others = np.setdiff1d(np.arange(len(runs)), held)
        predicted[others], deviations[others] = self.predict(runs[others])
        predicted[held], deviations[held] = self.values - self.residuals, self.deviations
        return predicted, deviations

    def noise(self, points: Points) -> Floats:
        """The part of that standard deviation which no further run would remove."""
        return np.sqrt(self.factor * self.covariance.noise(points))

    def posterior(self, points: Points) -> Floats:
        """The covariance of runs at the points, given the values."""
        explained, of_level = self._explained(self.covariance(points, self.points))
        left = self.covariance(points, points) - explained @ explained.T
        left += np.outer(of_level, of_level)
        np.fill_diagonal(left, np.maximum(np.diag(left), 0) + self.covariance.noise(points))
        return self.factor * left

    def _blocks(self, points: Points) -> Iterator[slice]:
        runs = len(self.points)
        return row_blocks(len(points), runs, max(_BLOCK, _LEAST_BLOCK_ROWS * runs))

    def _explained(self, across: Floats) -> tuple[Floats, Floats]:
        """The roots of the variance that the runs remove, and of what the unknown level adds."""
        explained = blas.dtrmm(1.0, self._whitener, across.T, lower=True).T  # Skips L⁻¹'s zeros
        ones = self._whitened_ones
        return explained, (1 - explained @ ones) / np.linalg.norm(ones)

    @cached_property
    def _whitener(self) -> Floats:
        """L⁻¹."""
        root = self._root()
        identity = np.eye(len(root), order="F")
        return solve_triangular(root, identity, lower=True, overwrite_b=True, check_finite=False)

    def _root(self) -> Floats:
        """L. The search saw only some of many runs, so all of them may need more noise."""
        matrix = self.covariance(self.points, self.points)
        variances = np.diag(matrix) + self.points.own_variance
        noise = self.covariance.noise(self.points)
        while True:
            np.fill_diagonal(matrix, variances + noise)
            try:
                return cholesky(matrix, lower=True)
            except LinAlgError:
                noise = 10 * noise

    @cached_property
    def _whitened_ones(self) -> Floats:
        return self._whitener.sum(axis=1)

    @cached_property
    def _innovations(self) -> Floats:
        return self._whitener @ self.values - self.level * self._whitened_ones

    @cached_property
    def _precisions(self) -> Floats:
        """Of each value given the others, up to the factor."""
        contrasts = self._contrasts
        return np.maximum(np.einsum("ij,ij->j", contrasts, contrasts), TINY)

    @property
    def _contrasts(self) -> Floats:
        """L⁻¹, less its part along the unknown level."""
        unit = self._whitened_ones / np.linalg.norm(self._whitened_ones)
        return self._whitener - np.outer(unit, unit @ self._whitener)
