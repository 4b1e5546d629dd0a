"""The mean of an output."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import Check, coverage_factor
from learnquad.estimates.error_bars.heavy_tails import HeavyTail
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_bends import unseen_bend
from learnquad.estimates.questions.pointwise import Bundle, Misses, PointQuestion
from learnquad.estimates.questions.question import Ends, Question, around
from learnquad.estimates.questions.topic import Topic

# No mean of predictions is surer than a few roundings of its largest term.
LAST_DIGITS = 32 * np.finfo(float).eps
# Predictions of a curve err together, as they lag behind a knee. This share of their misses keeps
# 95 % of the intervals true.
_SHARED_MISS = 0.08


class MeanTopic(Topic):
    """What is aimed at if nothing is asked."""

    kind = name = "mean"
    is_symmetric = is_sampling_symmetric = True

    def question(self, outcomes: Outcomes) -> Question:
        return Mean(outcomes)

    def point_question(self, settings: Floats) -> PointQuestion:
        return PointMean()


class Mean(Question):
    """The weighted average of the runs' values and the predictions."""

    @cached_property
    def value(self) -> float:
        """Taken about one value, so that a large offset costs no digits."""
        outcomes, values = self.outcomes, self.outcomes.values
        average = float(values[0] + outcomes.shares @ (values - values[0]))
        return average + self.check.bias if outcomes.noisy else average

    @cached_property
    def check(self) -> Check:
        """On the runs' own values."""
        outcomes, runs = self.outcomes, self.outcomes.runs
        by_cells = outcomes.check(
            outcomes.deviations, runs.values - runs.predicted, runs.deviations
        )
        return replace(by_cells, shared=outcomes.shared_deviation)

    @cached_property
    def surrogate_error(self) -> float:
        """The 95 % half-width from the surrogate alone."""
        check = self.check
        return coverage_factor(check.misses) * (check.deviation + check.shared)

    @cached_property
    def tail(self) -> HeavyTail:
        """What extreme values may add, where the surrogate cannot foresee them."""
        return HeavyTail.of(self.outcomes)

    @property
    def mendable_error(self) -> float:
        """The half-width where runs do not fail. A bias that is not corrected for adds to it."""
        of_bias = 0.0 if self.outcomes.noisy else self.check.bias
        return max(math.hypot(self.surrogate_error, self.tail.error, of_bias), self.least_error)

    @cached_property
    def least_error(self) -> float:
        """That of a knee between the runs."""
        return unseen_bend(self.outcomes)

    @property
    def lasting_error(self) -> float:
        """Where runs fail, any value within the range seen elsewhere is allowed."""
        return self.outcomes.failed_share * float(np.ptp(self.outcomes.values))

    @cached_property
    def rule_error(self) -> float:
        """Infinite while all runs have given one value."""
        outcomes = self.outcomes
        if outcomes.is_blind:
            return math.inf
        of_rounding = LAST_DIGITS * np.abs(outcomes.values).max() * outcomes.deviations.any()
        return float(self.mendable_error + of_rounding + self.lasting_error)

    @property
    def interval(self) -> Ends:
        """Symmetric about the value."""
        return around(self.value, self.rule_error)

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """A flag's mean is in doubt at its edge alone."""
        return self.outcomes, self.outcomes.edge

    @property
    def terms(self) -> Floats:
        """The values themselves."""
        return self.outcomes.values

    @property
    def sampling_interval(self) -> Ends:
        """Symmetric about the value."""
        return around(self.value, self.sampling_error)

    @cached_property
    def sampling_error(self) -> float:
        """With the variance that the predictions leave out, less any that is known as noise."""
        outcomes = self.outcomes
        return outcomes.points.sampling_error(self.terms, outcomes.ignorance)


@dataclass(frozen=True)
class PointMean(PointQuestion):
    """The mean curve."""

    def value(self, bundle: Bundle) -> Floats:
        return bundle.mean

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        return (half_width := 1.96 * bundle.std / math.sqrt(draws)), half_width

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        return _SHARED_MISS * misses.rms + super().shared_deviation(bundle, misses)
