"""A table of samples, checked and weighted."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.errors import InputError, listing
from learnquad.names import find_name
from learnquad.samples.cautions import noted_cautions
from learnquad.samples.columns import Inputs, indicators, levels_of
from learnquad.samples.ordering import Chains, Ordering, find_ordering, stacked
from learnquad.samples.whitening import Whitening

SampleData: TypeAlias = ArrayLike | pd.DataFrame

MAX_COLUMNS = 2000
# A row with less than this share of the largest weight cannot move a sum, but its values, which may
# lie anywhere, would cost the others their digits.
_NEGLIGIBLE_WEIGHT = 1e-24


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite (rows, columns) values in their original order, with weights that sum to 1.

    Attributes:
        categories: The user's inputs, if some are categories and so take several columns.
        rows: The position of each row in the user's table, if any were dropped.
        carried: Text for each row that goes to the simulator, but is no input.
        chains: The chain of each row, if the user's table says.
        population: Whether the table is the whole population, and so has no sampling error.
        cautions: What is suspicious about it, which the user of any result should know.
        counted: If the weights are counts of independent samples, their sum.
    """

    values: Floats
    weights: Floats
    names: list[str]
    _: KW_ONLY
    categories: Inputs | None = None
    rows: Ints | None = None
    carried: dict[str, NDArray[Any]] = field(default_factory=dict)
    chains: Ints | None = None
    population: bool = False
    cautions: Sequence[str] = ()
    counted: float | None = None

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def inputs(self) -> Inputs:
        """The user's inputs."""
        return self.categories or Inputs(self.names)

    @cached_property
    def ordering(self) -> Ordering:
        """What the order of the rows means."""
        if self.counted is not None:
            return Ordering()
        if self.chains is not None:
            return Ordering(chains=self.chains)
        return find_ordering(self.values, self.rows)

    @property
    def warnings(self) -> list[str]:
        """The cautions, and what was made of the rows' order."""
        warnings, ordering = list(self.cautions), Ordering() if self.population else self.ordering
        if ordering.guessed and ordering.chains is not None:
            warnings.append(
                f"The rows look like {ordering.chains.max() + 1} interleaved chains, and the "
                "sampling error treats them so."
            )
        if ordering.sorted_by is not None:
            warnings.append(
                f"The rows are sorted by {self.names[ordering.sorted_by]}, so the sampling error "
                "takes them as independent. If they were a time series or a chain, it is too small."
            )
        return warnings

    def row_numbers(self, rows: Ints) -> Ints:
        """Where these rows are in the user's table, counted from 0."""
        return rows if self.rows is None else self.rows[rows]

    def distinct(self) -> tuple[Ints, Floats, Ints]:
        """The distinct rows' numbers and total weights, and each row's place among them."""
        labels = self._labels
        totals = np.bincount(labels, self.weights)
        rows = np.empty(len(totals), dtype=np.int64)
        rows[labels[::-1]] = np.arange(len(labels))[::-1]
        return rows, totals.astype(float), labels

    @cached_property
    def whitening(self) -> Whitening:
        """The weighted Gaussian fit."""
        return Whitening.of(self.values, self.weights)

    @cached_property
    def whitened(self) -> Floats:
        """(rows, rank) whitened values."""
        return self.whitening.whiten(self.values)

    @cached_property
    def skewness(self) -> Floats:
        """Of each column."""
        third_moments = np.zeros(self.values.shape[1])
        for rows in row_blocks(*self.values.shape):
            scores = self.whitening.standardise(self.values[rows])
            third_moments += self.weights[rows] @ (np.square(scores) * scores)
        return third_moments

    @cached_property
    def _labels(self) -> Ints:
        frame = pd.DataFrame(self.values, copy=False)
        return frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy().astype(np.int64)


def as_samples(
    data: SampleData,
    weights: ArrayLike | None = None,
    drop_missing: bool = False,
    *,
    population: bool = False,
    carry: Sequence[str] | None = None,
    counts: ArrayLike | None = None,
) -> Samples:
    """Check an array or a DataFrame. A 1-D array is one column, and a 3-D one holds chains.

    What `read_samples` left in a DataFrame's ``attrs`` is taken up.
    """
    if counts is not None:
        weights = _check_counts(counts, weights)
    frame, chains = _as_frame(data)
    notes = dict(frame.attrs)
    if carry is None:
        carry = [name for name in notes.get("carry", ()) if name in frame]
    carry = [
        find_name("carry", name, list(frame.columns))
        for name in ([carry] if isinstance(carry, str) else carry)
    ]
    values, inputs = _as_floats(frame.drop(columns=carry))
    names, count = inputs.column_names, len(values)
    if weights is not None and chains is not None and np.ndim(weights) == 2:
        weights = np.ravel(weights)
    if chains is None and isinstance(notes.get("chains"), Chains):
        chains = notes["chains"].of(frame)
    shares = np.ones(count) if weights is None else _check_weights(weights, count)
    kept = shares > _NEGLIGIBLE_WEIGHT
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
    values = values[kept]
    return Samples(
        values,
        shares[kept] / shares[kept].sum(),
        names,
        categories=inputs if inputs.levels else None,
        rows=None if kept.all() else np.flatnonzero(kept),
        carried={name: frame[name].astype(str).to_numpy(object)[kept] for name in carry},
        chains=None if chains is None else chains[kept],
        population=population,
        cautions=noted_cautions(notes, values, names, weighted=weights is not None),
        counted=None if counts is None else float(np.ravel(counts)[kept].sum(dtype=float)),
    )


def default_names(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"x{number}" for number in range(1, count + 1)]


def _as_frame(data: SampleData) -> tuple[pd.DataFrame, Ints | None]:
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "x1")
    if isinstance(data, pd.DataFrame):
        return data.rename(columns=str), None
    array, chains = (
        np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data),
        None,
    )
    if array.ndim == 3 and array.size and array.dtype.kind in "biuf":
        array, chains = stacked(array.astype(float))
    if array.ndim not in (1, 2):
        raise InputError(
            f"Samples must be a DataFrame or an array of shape (rows, columns), not of shape "
            f"{array.shape}. For a file, use read_samples(path)."
        )
    frame = pd.DataFrame(array, copy=False).infer_objects()
    frame.columns = pd.Index(default_names(frame.shape[1]))
    return frame, chains


def _as_floats(frame: pd.DataFrame) -> tuple[Floats, Inputs]:
    if not 0 < frame.shape[1] <= MAX_COLUMNS:
        raise InputError(
            f"The samples have {frame.shape[1]} columns; the limit is 1 to {MAX_COLUMNS}. "
            "Each row must be one sample."
        )
    names = list(frame.columns)
    if frame.columns.has_duplicates:
        raise InputError(
            f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one."
        )
    levels = {name: labels for name in names if (labels := levels_of(name, frame[name]))}
    if not levels:
        return np.ascontiguousarray(frame.to_numpy(dtype=float, na_value=np.nan)), Inputs(names)
    blocks = []
    for name, column in frame.items():
        if name in levels:
            missing = column.isna().to_numpy()[:, None]
            blocks.append(np.where(missing, np.nan, indicators(column, levels[name])))
        else:
            blocks.append(column.to_numpy(dtype=float, na_value=np.nan)[:, None])
    return np.hstack(blocks), Inputs(names, levels)


def _check_counts(counts: ArrayLike, weights: ArrayLike | None) -> Floats:
    if weights is not None:
        raise InputError("Give either weights or counts, not both.")
    numbers = np.asarray(counts, dtype=float)
    if not (np.isfinite(numbers).all() and (numbers == np.abs(np.round(numbers))).all()):
        raise InputError("counts must be whole numbers, none below 0. Give others as weights.")
    return numbers


def _check_weights(weights: ArrayLike, rows: int) -> Floats:
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (rows,):
        raise InputError(f"weights must have one entry per row, ({rows},), not {shares.shape}.")
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any()):
        raise InputError("weights must be finite and not negative, and not all zero.")
    return shares / shares.max()
