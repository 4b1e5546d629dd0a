"""`Outcomes` with the questions as its methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Self, cast

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.exceedance import Exceedance
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import Probability
from learnquad.estimates.questions.quantile import Quantile
from learnquad.estimates.questions.spread import Spread
from learnquad.samples.inputs import WeightedPoints
from learnquad.surrogate.scales import Bounds


@dataclass(frozen=True, eq=False)
class TableDistribution:
    """`_RENAMED` says what `Outcomes` calls each field.

    One that is made by hand has no runs to check its claims on, and no rival on their ranks.
    `blended_error`, if it is given, stands in for the surrogate's part of `mean_error`.
    """

    shares: Floats
    values: Floats
    deviations: Floats
    cells: Ints
    bounds: Bounds
    binary: bool
    doubt: float
    failing: Floats
    held_out: float
    leaving: Callable[[float], "TableDistribution"]
    blended_error: float | None = None

    @classmethod
    def of(cls, outcomes: Outcomes, leaving: Callable[[float], "TableDistribution"]) -> Self:
        """The same under the old names."""
        renamed = {old: getattr(outcomes, new) for old, new in _RENAMED.items()}
        found = Mean(outcomes).check.found
        law = cls(
            outcomes.shares, bounds=outcomes.bounds, held_out=found, leaving=leaving, **renamed
        )
        vars(law)["outcomes"] = outcomes
        return law

    @cached_property
    def outcomes(self) -> Outcomes:
        """The same under the new names. Its points are shares alone, with no sampling error."""
        points, none = cast(WeightedPoints, SimpleNamespace(shares=self.shares)), np.empty(0)
        renamed = {new: getattr(self, old) for old, new in _RENAMED.items()}
        is_open = (self.deviations > 0) | (self.failing > 0)
        runs = UnseenRuns(none, none, none, self.bounds)
        return Outcomes(points, noise=0 * self.deviations, is_open=is_open, runs=runs, **renamed)

    @property
    def mean(self) -> float:
        return Mean(self.outcomes).value

    @property
    def mean_error(self) -> float:
        mean = Mean(self.outcomes)
        return self.blended_error + mean.lasting_error if self.blended_error else mean.rule_error

    @property
    def surrogate_error(self) -> float:
        return Mean(self.outcomes).surrogate_error

    @property
    def unknown_share(self) -> float:
        return self.outcomes.failed_share

    @property
    def std(self) -> float:
        return Spread(self.outcomes).value

    @property
    def std_interval(self) -> tuple[float, float]:
        return Spread(self.outcomes).interval

    def chances(self, threshold: float, above: bool, widening: float = 1.0) -> Floats:
        widened = replace(self.outcomes, deviations=widening * self.deviations)
        return Exceedance(widened, Event(threshold, above)).chances

    def cautious_chances(self, threshold: float, above: bool) -> Floats:
        return Exceedance(self.outcomes, Event(threshold, above)).cautious_chances

    def probability(self, threshold: float, above: bool) -> float:
        return Probability(self.outcomes, threshold, above).value

    def probability_interval(self, threshold: float, above: bool) -> tuple[float, float]:
        return Probability(self.outcomes, threshold, above).interval

    def quantile(self, level: float) -> float:
        return Quantile(self.outcomes, level).value

    def quantile_interval(self, level: float) -> tuple[float, float]:
        return Quantile(self.outcomes, level).interval


_RENAMED = {
    "values": "values",
    "deviations": "deviations",
    "cells": "cells",
    "binary": "binary",
    "doubt": "shared_deviation",
    "failing": "failure_chances",
}
