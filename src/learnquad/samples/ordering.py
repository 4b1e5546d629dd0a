"""What the order of a table's rows means: a series, several chains, or nothing but a sort."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from learnquad.arrays import Floats, Ints

_LEAST_ROWS = 30
_MAX_ROWS = 200_000
_MAX_COLUMNS = 20
# A lag is the number of walkers if its autocorrelation is this far above its neighbours' and lag
# 1's.
_PEAK = 0.15
# In a series, rows ten apart differ this many times more than neighbours, in mean square.
_SERIES_GROWTH = 1.3


@dataclass(frozen=True, eq=False)
class Ordering:
    """With neither attribute set, the rows are one series, which may well be independent.

    Attributes:
        chains: The chain of each row, counted from 0. A chain's rows are in their own order.
        sorted_by: A column by which independent rows were sorted.
        guessed: Whether the chains were found, and not declared.
    """

    chains: Ints | None = None
    sorted_by: int | None = None
    guessed: bool = False


@dataclass(frozen=True)
class Chains:
    """The chain of each row of a DataFrame as it was read, for its ``attrs``.

    pandas compares and copies those at every step, so the labels are kept as bytes.
    """

    labels: bytes = field(repr=False)

    @classmethod
    def from_labels(cls, labels: NDArray[Any]) -> "Chains":
        """For labels of any kind."""
        return cls(np.unique(labels, return_inverse=True)[1].astype(np.int64).tobytes())

    def __deepcopy__(self, memo: object) -> "Chains":
        return self

    def of(self, frame: pd.DataFrame) -> Ints | None:
        """Of the rows that the DataFrame still has, if its index still shows which they are."""
        labels, index = np.frombuffer(self.labels, dtype=np.int64), frame.index
        renumbered = len(index) != len(labels) and index.equals(pd.RangeIndex(len(index)))
        if (
            renumbered
            or index.dtype.kind != "i"
            or not len(index)
            or not 0 <= index.min() <= index.max() < len(labels)
        ):
            return None
        return labels[index]


def find_ordering(values: Floats, rows: Ints | None = None) -> Ordering:
    """Judge from the values. `rows` are their positions before any were dropped."""
    head = values[:_MAX_ROWS]
    varying = np.flatnonzero(np.ptp(head, axis=0) > 0)
    if len(head) < _LEAST_ROWS or not len(varying):
        return Ordering()
    monotone = [c for c in varying.tolist() if _is_monotone(values[:, c])]
    others = np.setdiff1d(varying, monotone)[:_MAX_COLUMNS]
    # Ranks, so that neither outliers nor units count
    ranks = [np.searchsorted(np.sort(head[:, c]), head[:, c]).astype(float) for c in others]
    rows = np.arange(len(values)) if rows is None else rows
    if ranks and (walkers := _walkers(ranks, rows[: len(head)])):
        return Ordering(chains=rows % walkers, guessed=True)
    # A clock or a counter has equal steps.
    keys = [
        c for c in monotone if len(np.unique(np.diff(head[:, c] / np.ptp(head[:, c])).round(9))) > 3
    ]
    if keys and not any(_grows_apart(column) for column in ranks):
        return Ordering(sorted_by=keys[0])
    return Ordering()


def _is_monotone(column: Floats) -> bool:
    return bool((column[1:] >= column[:-1]).all() or (column[1:] <= column[:-1]).all())


def _grows_apart(column: Floats) -> bool:
    near, far = (np.mean((column[lag:] - column[:-lag]) ** 2) for lag in (1, 10))
    return bool(far > (_SERIES_GROWTH + 3 / np.sqrt(len(column))) * near)


def _walkers(columns: list[Floats], rows: Ints) -> int | None:
    """The lag at which rows resemble each other far more than neighbours do, if there is one."""
    length, curves = min(int(rows[-1]) + 1, 2 * _MAX_ROWS), []
    for column in columns:
        series = np.zeros(length)
        series[rows[rows < length]] = (column - column.mean())[rows < length]
        covariances = fft.irfft(np.abs(fft.rfft(series, 2 * length)) ** 2)[: length // 3]
        curve = covariances / covariances[0]
        lag = int(np.argmax(curve[2:])) + 2
        # A column that repeats exactly is part of a design, such as the hour of the day.
        if not np.array_equal(series[lag:], series[:-lag]):
            curves.append(curve)
    if not curves:
        return None
    curve = np.mean(curves, axis=0)
    lag = int(np.argmax(curve[2:-1])) + 2
    around = max(curve[1], curve[lag - 1], curve[lag + 1], 0)
    return lag if curve[lag] > around + max(_PEAK, 5 / np.sqrt(len(rows))) else None


def stacked(chains: Floats) -> tuple[Floats, Ints]:
    """A 3-D array's rows, and the chain of each. Its last axis holds the columns.

    emcee puts the steps first, and ArviZ the chains. The steps are the axis along which neighbours
    are more alike or, if there is no telling, the longer one.
    """
    if min(chains.shape[:2]) > 1:
        with np.errstate(all="ignore"):
            first, second = (
                np.nanmean(np.abs(np.diff(chains, axis=axis)), axis=(0, 1)) for axis in (0, 1)
            )
            contrast = float(np.nansum(np.log(first / second))) / chains.shape[2]
    else:
        contrast = 0.0
    steps_first = contrast < 0 if abs(contrast) > 0.1 else chains.shape[0] > chains.shape[1]
    labels = np.indices(chains.shape[:2])[int(steps_first)]
    return chains.reshape(-1, chains.shape[2]), labels.ravel()
