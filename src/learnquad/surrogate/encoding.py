"""From the inputs' columns to the features that the covariance sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learnquad.arrays import Floats, Ints, Mask
from learnquad.samples.table import Samples
from learnquad.samples.warps import Warp, skewed_columns
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process
from learnquad.surrogate.rounding import RIDGE

# A column that is more skewed also comes by its logarithm. An exponential law has 2.
_SKEWNESS = 1.5
# With heavier tails a few rows would decide a feature's square, which doubles the error on rain.
# A Laplace law has 6.
_KURTOSIS = 8.0
# Medians and correlations come from so many draws, so that their cost stops growing with the table.
_DRAWS = 50_000


@dataclass(frozen=True, eq=False)
class Encoding:
    """Standardised columns. A skewed one comes both plain and warped, and the runs choose.

    Attributes:
        plain, warps: The columns that vary, and the warps of the skewed ones.
        centre, scale: Of each feature.
        middle: The median of the plain features.
        usual_extremity: The median of the logarithmic distance from there.
        covariance: Of the features over the table.
        light_tailed: Those whose squares may enter a trend.
        indices: (features, k) combinations of them that are added as further features.
        informed: Whether the features have been `stretched` by how much they matter.
        log_noise: The logarithm of the noise's size, where that varies.
    """

    plain: Ints
    warps: list[Warp]
    centre: Floats
    scale: Floats
    middle: Floats
    usual_extremity: float
    covariance: Floats
    light_tailed: Mask
    indices: Floats
    informed: bool = False
    log_noise: Process | None = None

    @classmethod
    def of(cls, samples: Samples, ignored: Sequence[int] = ()) -> Self:
        """The encoding for a table, less some columns."""
        plain = np.setdiff1d(np.flatnonzero(samples.whitening.std > 0), ignored)
        warps = [warp for warp in skewed_columns(samples, _SKEWNESS) if warp.column in plain]
        features, weights = _raw(samples.values, plain, warps), samples.weights
        centre = weights @ features
        features -= centre
        extent = np.abs(features).max(axis=0)  # Squares in an extreme unit would overflow.
        scale = extent * np.sqrt(weights @ (features / extent) ** 2)
        features /= scale
        drawn = features[np.random.default_rng(0).choice(len(features), _DRAWS, p=weights)]
        middle = np.median(drawn[:, : len(plain)], axis=0)
        return cls(
            plain=plain,
            warps=warps,
            centre=centre,
            scale=scale,
            middle=middle,
            usual_extremity=float(np.median(_extremity(drawn, middle))),
            covariance=drawn.T @ drawn / len(drawn),
            light_tailed=weights @ np.square(np.square(features)) < _KURTOSIS,
            indices=np.empty((len(scale), 0)),
        )

    @property
    def sources(self) -> Ints:
        """The column that each feature comes from, the indices aside."""
        return np.concatenate([self.plain, [warp.column for warp in self.warps]]).astype(np.int64)

    def __call__(self, x: Floats) -> Points:
        """Encode (n, columns) points. Each trend's terms have a total variance of about 1."""
        features = (_raw(x, self.plain, self.warps) - self.centre) / self.scale
        squares, count = (features**2 - np.diag(self.covariance)), features.shape[1]
        points = Points(
            features=np.hstack([features, features @ self.indices]),
            linear=features / np.sqrt(count),
            squares=squares * self.light_tailed / np.sqrt(2 * count),
            extremity=_extremity(features, self.middle) - self.usual_extremity,
        )
        if self.log_noise is None:
            return points
        log_sizes = self.log_noise.mean(replace(points, extremity=np.zeros(len(points))))
        seen = self.log_noise.values  # A trend must not carry the noise far beyond what was seen.
        return replace(points, noisiness=np.exp(2 * np.clip(log_sizes, seen.min(), seen.max())))

    def stretched(self, factors: Floats) -> Self:
        """With each feature multiplied by a factor, so that the search starts from there."""
        return replace(
            self,
            informed=True,
            scale=self.scale / factors,
            middle=self.middle * factors[: len(self.middle)],
            covariance=self.covariance * np.outer(factors, factors),
        )

    def along(self, gradients: Floats, count: int) -> Self:
        """With the directions in which a function changes most, given its gradients, as indices.

        References:
            Constantine, Active Subspaces, 2015.
        """
        root = np.linalg.cholesky(self.covariance + RIDGE * np.eye(len(self.covariance)))
        directions = np.linalg.svd(gradients @ root, full_matrices=False)[2][:count]
        return replace(self, indices=np.ascontiguousarray(np.linalg.solve(root.T, directions.T)))

    def along_sum(self, weights: Floats) -> Self:
        """With one index: the sum of the plain features times these weights, standardised."""
        index = np.concatenate([weights, np.zeros(len(self.warps))])
        return replace(
            self, indices=index[:, None] / np.sqrt(index @ self.covariance @ index + RIDGE)
        )


def _raw(x: Floats, plain: Ints, warps: list[Warp]) -> Floats:
    return np.column_stack([x[:, plain], *(warp(x) for warp in warps)])


def _extremity(features: Floats, middle: Floats) -> Floats:
    """Level within a standard deviation of the middle, and the distance's logarithm far from it."""
    squared_distances = ((features[:, : len(middle)] - middle) ** 2).mean(axis=1)
    return np.log1p(squared_distances) / 2
