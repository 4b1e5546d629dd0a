"""Checked samples, and the affine change of variables that whitens them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.rules.rule import default_names

SampleData: TypeAlias = ArrayLike | pd.DataFrame

MAX_COLUMNS = 2000
# A column with less than this share of its variance left unexplained follows from the others.
_DEPENDENT = 1e-12


def row_blocks(rows: int, width: int, values: int = 2**20) -> Iterator[slice]:
    """Slices of rows, sized so that a (slice, width) array holds about `values` numbers."""
    step = max(1, values // max(width, 1))
    return (slice(first, first + step) for first in range(0, rows, step))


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

    @property
    def rank(self) -> int:
        """The number of independent directions."""
        return len(self.loadings)

    @property
    def standardised_loadings(self) -> Floats:
        """The loadings onto columns of unit variance."""
        return self.loadings / np.where(self.std > 0, self.std, 1.0)

    def whiten(self, x: Floats) -> Floats:
        """(n, columns) -> (n, rank)."""
        return (x - self.mean) @ self.projection

    def colour(self, y: Floats) -> Floats:
        """(n, rank) -> (n, columns)."""
        return self.mean + y @ self.loadings


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite (rows, columns) values in their original order, with weights that sum to 1."""

    values: Floats
    weights: Floats
    names: list[str]

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def whitening(self) -> Whitening:
        """The weighted Gaussian fit."""
        # Relative to one sample and to each range, no offset or unit costs digits or overflows.
        origin, extent = self.values[0], np.ptp(self.values, axis=0)
        extent = np.where(extent > 0, extent, 1.0)
        centred = (self.values - origin) / extent
        shift = self.weights @ centred
        centred -= shift
        centred *= np.sqrt(self.weights)[:, None]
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
        return Whitening(
            origin + shift * extent,
            spread * extent,
            loadings * extent,
            projection / extent[:, None],
        )

    @cached_property
    def whitened(self) -> Floats:
        """(rows, rank) whitened values."""
        return self.whitening.whiten(self.values)


def as_samples(
    data: SampleData, weights: ArrayLike | None = None, drop_missing: bool = False
) -> Samples:
    """Check an array or a DataFrame. A one-dimensional array is one column."""
    values, names = _as_floats(data)
    shares = np.ones(len(values)) if weights is None else _check_weights(weights, len(values))
    kept = shares > 0
    if drop_missing:
        kept &= ~np.isnan(values).any(axis=1)
    bad = ~np.isfinite(values) & kept[:, None]
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"Column {listing(repr(names[c]) for c in np.flatnonzero(bad.any(axis=0)))} has values "
            f"that are not finite, in {bad.any(axis=1).sum()} rows; the first is "
            f"{values[row, column]} in row {row} (counted from 0). Correct them, or pass "
            "drop_missing=True to drop the rows with NaN."
        )
    if not kept.any():
        raise InputError("There are no samples. Give at least one complete row.")
    return Samples(values[kept], shares[kept] / shares[kept].sum(), names)


def _as_floats(data: SampleData) -> tuple[Floats, list[str]]:
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "x1")
    if not isinstance(data, pd.DataFrame):
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        if array.ndim not in (1, 2):
            raise InputError(
                f"Samples must be a DataFrame or an array of shape (rows, columns), not of shape "
                f"{array.shape}. For a file, use read_samples(path)."
            )
        data = pd.DataFrame(array, copy=False).infer_objects()
        data.columns = pd.Index(default_names(data.shape[1]))
    if not 0 < data.shape[1] <= MAX_COLUMNS:
        raise InputError(
            f"The samples have {data.shape[1]} columns; the limit is 1 to {MAX_COLUMNS}. "
            "Each row must be one sample."
        )
    names = [str(name) for name in data.columns]
    for name, dtype in zip(names, data.dtypes, strict=True):
        if names.count(name) > 1:
            raise InputError(f"Two columns are named {name!r}. Rename one.")
        if dtype.kind not in "biuf":
            raise InputError(f"Column {name!r} holds {dtype}, not real numbers. Leave it out.")
    return np.ascontiguousarray(data.to_numpy(dtype=float, na_value=np.nan)), names


def _check_weights(weights: ArrayLike, rows: int) -> Floats:
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (rows,):
        raise InputError(f"weights must have one entry per row, ({rows},), not {shares.shape}.")
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any()):
        raise InputError("weights must be finite and not negative, and not all zero.")
    return shares / shares.max()
