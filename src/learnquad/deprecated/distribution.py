"""`Outcomes` with the questions as its methods."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Self, cast

from learnquad.arrays import Floats, Ints
from learnquad.estimates.outcomes import Outcomes
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import Probability
from learnquad.estimates.questions.quantile import Quantile
from learnquad.estimates.questions.spread import Spread
from learnquad.samples.inputs import WeightedPoints
from learnquad.surrogate.scales import Bounds


@dataclass(frozen=True, eq=False)
class TableDistribution:
    """`_RENAMED` says what `Outcomes` calls each field."""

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
    def of(cls, outcomes: Outcomes) -> Self:
        """The same under the old names."""
        renamed = {old: getattr(outcomes, new) for old, new in _RENAMED.items()}
        return cls(
            outcomes.shares, leaving=lambda bound: cls.of(outcomes.off_bound(bound)), **renamed
        )

    @property
    def outcomes(self) -> Outcomes:
        """The same under the new names. Its points are shares alone, with no sampling error."""
        points = cast(WeightedPoints, SimpleNamespace(shares=self.shares))
        renamed = {new: getattr(self, old) for old, new in _RENAMED.items()}
        return Outcomes(points, off_bound=lambda bound: self.leaving(bound).outcomes, **renamed)

    @property
    def mean(self) -> float:
        return Mean(self.outcomes).value

    @property
    def mean_error(self) -> float:
        return Mean(self.outcomes).rule_error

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
        return Probability(self.outcomes, threshold, above).chances(widening)

    def cautious_chances(self, threshold: float, above: bool) -> Floats:
        return Probability(self.outcomes, threshold, above).cautious_chances()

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
    "bounds": "bounds",
    "binary": "binary",
    "doubt": "shared_deviation",
    "failing": "failure_chances",
    "held_out": "leave_one_out_deviation",
    "blended_error": "hedged_error",
}
