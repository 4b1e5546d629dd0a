"""How far a point lies beyond some runs, whatever the simulator gave there."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from learnquad.arrays import Floats, row_blocks
from learnquad.samples.warps import Warp
from learnquad.surrogate.rounding import SIX_DIGITS
from learnquad.surrogate.search import searched

# In the runs' standard deviations, by how much a point may leave their ranges further than a run
# leaves that of the others
_RANGE_SLACK = 0.5
# A point may be this much further from its nearest run than the runs are from each other.
_GAP_SLACK = 1.0
# Among many inputs, gaps are wide and scatter by this share. That is then their unit.
_GAP_SCATTER = 0.25
# The gap is one that this share of the runs keep to, so that no outlier vouches for everything.
_ORDINARY_SHARE = 0.9
# The same for the excess over a range, and its limit, since rare labels give many runs a large one
_USUAL_SHARE, _MOST_EXCESS = 0.75, 1.0
# Added to the runs' correlations, for columns that depend on each other exactly
_RIDGE = 1e-3
# Further than this is no worse. It also stands for a change of an input that no run has varied.
_FURTHEST = 10.0


class Extent:
    """A point is beyond the runs if an input leaves their range, or if none is near it.

    The first shows one changed input among many. The second shows a new combination of old values,
    as after a change of a correlation.

    Args:
        warps: Skewed columns are also judged on these scales, which show their short ends.
    """

    def __init__(self, runs: Floats, warps: Sequence[Warp] = ()) -> None:
        self._warps, self._centre = warps, runs.mean(axis=0)
        columns = self._with_warps(runs)
        self._low, self._high = columns.min(axis=0), columns.max(axis=0)
        widths, rounding = self._high - self._low, SIX_DIGITS * np.abs(columns[0])
        self._units = widths * np.std((columns - self._low) / np.where(widths, widths, 1), axis=0)
        usual = _ordinary_excess(columns[:, widths > 0] / self._units[widths > 0])
        self._slack = np.where(widths, (usual + _RANGE_SLACK) * self._units, rounding)
        self._varying = np.flatnonzero(widths[: runs.shape[1]])
        scores = self._scores(runs)
        correlations = scores.T @ scores / len(runs) + _RIDGE * np.eye(len(self._varying))
        self._root = np.linalg.cholesky(correlations)
        self._runs = self._whitened(runs)
        self._gap = _ordinary_gap(self._runs)

    def overshoots(self, x: Floats) -> Floats:
        """For each point, in the runs' standard deviations. It is 0 within their reach."""
        found = np.empty(len(x))
        for rows in row_blocks(len(x), len(self._runs) + x.shape[1]):
            found[rows] = np.maximum(self._past_ranges(x[rows]), self._past_gap(x[rows]))
        return found.clip(0, _FURTHEST)

    def _past_ranges(self, x: Floats) -> Floats:
        columns = self._with_warps(x)
        excesses = np.maximum(columns - self._high, self._low - columns) - self._slack
        if_constant = _FURTHEST * (excesses > 0)
        return np.divide(excesses, self._units, out=if_constant, where=self._units > 0).max(axis=1)

    def _past_gap(self, x: Floats) -> Floats:
        points = self._whitened(x)
        nearest = ((self._runs**2).sum(axis=1) - 2 * points @ self._runs.T).min(axis=1)
        distances = np.sqrt(np.maximum(nearest + (points**2).sum(axis=1), 0))
        return (distances - self._gap) / max(_GAP_SCATTER * self._gap, 1) - _GAP_SLACK

    def _with_warps(self, x: Floats) -> Floats:
        return np.column_stack([x, *(warp(x) for warp in self._warps)])

    def _scores(self, x: Floats) -> Floats:
        return (x - self._centre)[:, self._varying] / self._units[self._varying]

    def _whitened(self, x: Floats) -> Floats:
        return solve_triangular(self._root, self._scores(x).T, lower=True, check_finite=False).T


def _ordinary_excess(runs: Floats) -> float:
    """Of a run over the range of the others, in any input. With few inputs, most runs have none."""
    ordered = np.sort(runs, axis=0)
    inner = ordered[[1, -2]] if len(runs) > 2 else ordered[[0, -1]]
    excesses = np.maximum(runs - inner[1], inner[0] - runs).max(axis=1, initial=0)
    return min(float(np.quantile(excesses, _USUAL_SHARE)), _MOST_EXCESS)


def _ordinary_gap(runs: Floats) -> float:
    """From a run to its nearest other, had it been left out of their whitening, as a new point is.

    With few runs for their dimension, that is far more than the whitened runs show. It follows from
    the formula of Sherman and Morrison.
    """
    judged = searched(np.arange(len(runs)))
    products = runs[judged] @ runs.T
    lengths = (runs[judged] ** 2).sum(axis=1, keepdims=True)
    left = np.maximum(len(runs) - 1 - lengths, _RIDGE)
    squares = cdist(runs[judged], runs, "sqeuclidean")
    squares += (lengths - products) ** 2 / left
    # A repeat is no neighbour.
    nearest = squares.min(axis=1, where=squares > _RIDGE**2, initial=np.finfo(float).max)
    return float(np.sqrt(np.quantile(nearest, _ORDINARY_SHARE)))
