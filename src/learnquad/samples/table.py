"""A table of samples, checked and weighted."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.samples.whitening import Whitening

SampleData: TypeAlias = ArrayLike | pd.DataFrame

MAX_COLUMNS = 2000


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
        return Whitening.of(self.values, self.weights)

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


def default_names(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"x{number}" for number in range(1, count + 1)]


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
