"""The surrogate of one output: its runs, and what they say of any other point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.failures import Failures
from learnquad.surrogate.fitting import MAX_SEARCH_RUNS, can_fit, fit_ensemble
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.scales import Bounds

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
        x, values: The runs that succeeded, each at a point of its own.
        failures: None if no run failed.
        known_fit: The ensemble, if it is at hand already, as from a file.
    """

    prior: Prior
    x: Floats
    values: Floats
    failures: Failures | None = None
    known_fit: Ensemble | None = None

    @cached_property
    def ensemble(self) -> Ensemble | None:
        """None if the runs are too few, or all gave the same value."""
        if self.known_fit is None and can_fit(self.prior, self.values):
            return fit_ensemble(self.prior, self.x, self.values)
        return self.known_fit

    def fitted(self) -> "Surrogate":
        """With the fit among its fields, ready to be stored."""
        return replace(self, known_fit=self.ensemble)

    @cached_property
    def bounds(self) -> Bounds:
        """The output's floor and ceiling."""
        return Bounds.of(self.values)

    @property
    def is_binary(self) -> bool:
        """Whether every run lies on the floor or on the ceiling, and those are two."""
        low, high = self.bounds.low, self.bounds.high
        return bool(-np.inf < low < high < np.inf and not self.bounds.inside(self.values).any())

    @property
    def failed_points(self) -> Floats:
        """Where runs gave no value."""
        return self.x[:0] if self.failures is None else self.failures.points

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""
        if self.ensemble is None:
            return np.full(len(x), self.values.mean())
        return self.ensemble.mean(x)

    def failure_chances(self, x: Floats) -> Floats:
        """Each point's chance to be like a run that failed."""
        return np.zeros(len(x)) if self.failures is None else self.failures.chances(x)

    def off_bound(self, bound: float) -> "Surrogate":
        """The surrogate of whether the output differs from its floor or its ceiling."""
        if bound not in self._off_bounds:
            differs = (self.values != bound).astype(float)
            self._off_bounds[bound] = Surrogate(self.prior, self.x, differs, self.failures)
        return self._off_bounds[bound]

    @cached_property
    def held_out(self) -> HeldOut:
        """By cross-validation, with every fit made from scratch."""
        count = len(self.values)
        if count < 2:
            return HeldOut(self.values, np.full(count, np.nan))
        folds = np.random.default_rng(0).permutation(count) % _FOLDS
        # Of many runs one fold is test enough, and each fit is slow.
        tested = min(_FOLDS, count) if count <= MAX_SEARCH_RUNS else 1
        values, predicted = [], []
        for fold in range(tested):
            is_seen = folds != fold
            rest = Surrogate(self.prior, self.x[is_seen], self.values[is_seen])
            values.append(self.values[~is_seen])
            predicted.append(rest.mean(self.x[~is_seen]))
        return HeldOut(np.concatenate(values), np.concatenate(predicted))

    @cached_property
    def _off_bounds(self) -> dict[float, "Surrogate"]:
        return {}


def surrogates_of(prior: Prior, x: Floats, values: Floats, failed: Mask) -> list[Surrogate]:
    """One for each column of (runs, outputs) values."""
    failures = Failures.of(prior, x, failed) if failed.any() else None
    succeeded, columns = x[~failed], np.ascontiguousarray(values[~failed].T)
    return [Surrogate(prior, succeeded, column, failures) for column in columns]
