"""The affine change of variables that gives samples mean 0 and unit covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from learnquad.arrays import Floats

# A column with less than this share of its variance left unexplained follows from the others.
_DEPENDENT = 1e-12


@dataclass(frozen=True, eq=False)
class Whitening:
    """x = mean + y @ loadings, where y has mean 0 and unit covariance.

    y has one entry for each column that is neither constant nor a combination of earlier ones:
    what is new in that column (Gram-Schmidt).

    Attributes:
        mean, std: Of each column.
        loadings: (rank, columns).
        projection: (columns, rank), the way back: y = (x - mean) @ projection.
    """

    mean: Floats
    std: Floats
    loadings: Floats
    projection: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Whitening":
        """The weighted Gaussian fit."""
        # Relative to one sample and to each range, no offset or unit costs digits or overflows.
        origin, extent = values[0], np.ptp(values, axis=0)
        extent = np.where(extent > 0, extent, 1.0)
        centred = (values - origin) / extent
        shift = weights @ centred
        centred -= shift
        centred *= np.sqrt(weights)[:, None]
        covariance = centred.T @ centred
        spread = np.sqrt(np.diag(covariance))

        rows, independent = [], []
        for column in range(len(covariance)):
            if covariance[column, column] > _DEPENDENT * spread[column] ** 2:
                rows.append(covariance[column] / np.sqrt(covariance[column, column]))
                covariance = covariance - np.outer(rows[-1], rows[-1])
                independent.append(column)
        loadings = np.reshape(rows, (len(rows), len(extent)))
        projection = np.zeros(loadings.shape[::-1])
        projection[independent] = solve_triangular(loadings[:, independent], np.eye(len(rows)))
        return cls(
            origin + shift * extent,
            spread * extent,
            loadings * extent,
            projection / extent[:, None],
        )

    @property
    def rank(self) -> int:
        """The number of independent directions."""
        return len(self.loadings)

    @property
    def standardised_loadings(self) -> Floats:
        """The loadings onto columns of unit variance."""
        return self.loadings / np.where(self.std > 0, self.std, 1.0)

    def standardise(self, x: Floats) -> Floats:
        """Each column less its mean, over its standard deviation. A constant one keeps its unit."""
        centred = x - self.mean
        centred /= np.where(self.std > 0, self.std, 1.0)
        return centred

    def whiten(self, x: Floats) -> Floats:
        """(n, columns) -> (n, rank)."""
        return (x - self.mean) @ self.projection

    def colour(self, y: Floats) -> Floats:
        """(n, rank) -> (n, columns)."""
        return self.mean + y @ self.loadings
