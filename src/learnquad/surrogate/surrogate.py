"""The surrogate of one output: its runs, and what they say of any other point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats, Ints, Mask
from learnquad.samples.lookup import RowIndex
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.extent import Extent
from learnquad.surrogate.failures import Failures
from learnquad.surrogate.fitting import can_fit, fit_ensemble, fit_on_ranks
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.scales import Bounds
from learnquad.surrogate.search import MAX_SEARCH_RUNS
from learnquad.surrogate.wild_runs import far_out

# Each fold's surrogate lacks a fifth of the runs, and so is nearly as good as the final one.
_FOLDS = 5


class HeldOut(NamedTuple):
    """Runs' values, and what a surrogate that was fitted without them predicts."""

    value: Floats
    predicted: Floats


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Plain data. The fit follows from the other fields, and is made when it is first needed.

    Attributes:
        x, values: The runs that succeeded, each at a point of its own unless they are noisy.
        failures: None if no run failed.
        known_fit: The ensemble, if it is at hand already, as from a file.
        known_rank_fit: The same for the surrogate `on_ranks`.
        noisy: Whether the simulator has noise of its own, so that a run does not settle its point.
        rounded: Whether the values differed by rounding alone, and were made equal.
    """

    prior: Prior
    x: Floats
    values: Floats
    failures: Failures | None = None
    known_fit: Ensemble | None = None
    known_rank_fit: Ensemble | None = None
    noisy: bool = False
    rounded: bool = False

    @cached_property
    def ensemble(self) -> Ensemble | None:
        """None if the runs are too few, or all gave the same value."""
        if self.known_fit is None and can_fit(self.prior, self.values):
            return fit_ensemble(self.prior, self.x, self.values, self.noisy)
        return self.known_fit

    def fitted(self) -> "Surrogate":
        """With the fits among its fields, ready to be stored."""
        rank_fit = None if self.ranks is None else self.on_ranks.ensemble
        return replace(self, known_fit=self.ensemble, known_rank_fit=rank_fit)

    @cached_property
    def ranks(self) -> Ranks | None:
        """The values' order. None if there is no fit, or if two values say no more than that."""
        ranks = Ranks.of(self.values)
        return ranks if len(ranks.levels) > 2 and can_fit(self.prior, self.values) else None

    @cached_property
    def on_ranks(self) -> "Surrogate":
        """The rival that sees only the scores of the `ranks`."""
        assert self.ranks is not None
        scores = self.ranks.scored(self.values)
        fit = self.known_rank_fit or fit_on_ranks(
            self.prior, self.x, scores, far_out(self.values), self.noisy
        )
        return replace(self, values=scores, known_fit=fit, known_rank_fit=None)

    @cached_property
    def sites(self) -> Ints:
        """For each run, the first at the same point."""
        return first_at_point(self.x)

    @cached_property
    def bounds(self) -> Bounds:
        """The output's floor and ceiling."""
        return Bounds.of(self.values)

    @property
    def is_binary(self) -> bool:
        """Whether the output takes two values."""
        return self.bounds.are_all_of(self.values)

    @property
    def failed_points(self) -> Floats:
        """Where runs gave no value."""
        return self.x[:0] if self.failures is None else self.failures.points

    @property
    def tried(self) -> Floats:
        """Where runs were made, with a value or without."""
        return np.vstack([self.x, self.failed_points])

    @cached_property
    def extent(self) -> Extent | None:
        """Of those points. None if there is no fit, whose reach it would limit."""
        if self.ensemble is None or self.prior.encoding is None:
            return None
        return Extent(self.tried, self.prior.encoding.warps)

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""
        if self.ensemble is None:
            return np.full(len(x), self.values.mean() if len(self.values) else np.nan)
        return self.ensemble.mean(x)

    def failure_chances(self, x: Floats) -> Floats:
        """Each point's chance to be like a run that failed."""
        return np.zeros(len(x)) if self.failures is None else self.failures.chances(x)

    def is_like_failures(self, x: Floats) -> Mask:
        """Where a run is more likely to fail than not, so that nothing is known of the output."""
        return self.failure_chances(x) > 1 / 2

    @cached_property
    def held_out(self) -> HeldOut:
        """By cross-validation, with every fit made from scratch."""
        count = len(self.values)
        if count < 2:
            return HeldOut(self.values, np.full(count, np.nan))
        values, predicted = [], []
        for is_seen in folds(count):
            rest = Surrogate(self.prior, self.x[is_seen], self.values[is_seen], noisy=self.noisy)
            values.append(self.values[~is_seen])
            predicted.append(rest.mean(self.x[~is_seen]))
        return HeldOut(np.concatenate(values), np.concatenate(predicted))


def folds(runs: int) -> list[Mask]:
    """The runs that each surrogate of a cross-validation sees."""
    parts = np.random.default_rng(0).permutation(runs) % _FOLDS
    # Of many runs one fold is test enough, and each fit is slow.
    tested = min(_FOLDS, runs) if runs <= MAX_SEARCH_RUNS else 1
    return [parts != fold for fold in range(tested)]


def first_at_point(x: Floats) -> Ints:
    """For each of some points, the position of the first that equals it."""
    return RowIndex(x).find(x) if len(x) else np.empty(0, dtype=np.int64)
