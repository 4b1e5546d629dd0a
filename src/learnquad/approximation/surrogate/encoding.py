"""From a table's rows to the features that the covariance sees."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learnquad.approximation.surrogate.covariance import Points
from learnquad.arrays import Floats, Ints, Mask
from learnquad.samples.table import Samples
from learnquad.samples.warps import Warp, skewed_columns

_SKEWNESS = 1.5
_KURTOSIS = 8.0
# Rows nearer to the middle than this many standard deviations are all equally ordinary.
_CORE = 0.1
_ROWS_FOR_SCALES = 50_000


@dataclass(frozen=True, eq=False)
class Encoding:
    """Standardised columns. A skewed one comes both plain and warped, and the runs choose.

    Attributes:
        sources: The column that each feature comes from.
        covariance: Of those features over the table.
        light_tailed: Those whose squares may enter a trend without a few rows deciding it.
        indices: (features, k) combinations of them that are added as further features.
        informed: Whether the features have been `stretched` by how much they matter.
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

    @classmethod
    def of(cls, samples: Samples) -> Self:
        """The encoding for a table."""
        plain = np.flatnonzero(samples.whitening.std > 0)
        warps = skewed_columns(samples, _SKEWNESS)
        raw = _raw(samples.values, plain, warps)
        centre = samples.weights @ raw
        raw -= centre
        extent = np.abs(raw).max(axis=0)  # Squares of a column in extreme units would overflow.
        scale = extent * np.sqrt(samples.weights @ (raw / extent) ** 2)
        raw /= scale
        draws = np.random.default_rng(0).choice(len(raw), _ROWS_FOR_SCALES, p=samples.weights)
        some = raw[draws]
        middle = np.median(some[:, : len(plain)], axis=0)
        usual = float(np.median(_extremity(some, middle)))
        covariance = some.T @ some / len(some)
        return cls(
            plain,
            warps,
            centre,
            scale,
            middle,
            usual,
            covariance,
            samples.weights @ np.square(np.square(raw)) < _KURTOSIS,
            np.empty((len(scale), 0)),
        )

    @property
    def sources(self) -> Ints:
        """The column that each feature comes from, the indices aside."""
        return np.concatenate([self.plain, [warp.column for warp in self.warps]]).astype(np.int64)

    def __call__(self, x: Floats) -> Points:
        """Encode (n, columns) rows."""
        features = (_raw(x, self.plain, self.warps) - self.centre) / self.scale
        return Points(
            np.hstack([features, features @ self.indices]),
            features / np.sqrt(features.shape[1]),
            (features**2 - np.diag(self.covariance))
            * self.light_tailed
            / np.sqrt(2 * features.shape[1]),
            _extremity(features, self.middle) - self.usual_extremity,
        )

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
        lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
        gradients = gradients / np.maximum(lengths, max(np.quantile(lengths, 0.75), 1e-300))
        root = np.linalg.cholesky(self.covariance + 1e-6 * np.eye(len(self.covariance)))
        directions = np.linalg.svd(gradients @ root, full_matrices=False)[2][:count]
        return replace(self, indices=np.linalg.solve(root.T, directions.T))


def _raw(x: Floats, plain: Ints, warps: list[Warp]) -> Floats:
    return np.column_stack([x[:, plain], *(warp(x) for warp in warps)])


def _extremity(features: Floats, middle: Floats) -> Floats:
    return np.log(_CORE**2 + ((features[:, : len(middle)] - middle) ** 2).mean(axis=1)) / 2
