"""The standard deviation of an output."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.checks import Check, coverage_factor
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.pointwise import Bundle, Misses, PointQuestion
from learnquad.estimates.questions.question import Ends, Question, around
from learnquad.estimates.questions.topic import Topic
from learnquad.samples.plausible import PlausibleLaws

# Runs that miss the tail of a skewed noise understate both its variance and the error of that, so
# the interval reaches further up. Without that, it misses one time in four.
_UPWARD_IF_NOISY = 2.0


class SpreadTopic(Topic):
    """Every output has it, and no run is aimed at it."""

    kind, name = "spread", "standard deviation"
    is_sampling_symmetric = True

    def question(self, outcomes: Outcomes) -> Question:
        return Spread(outcomes)

    def point_question(self, settings: Floats) -> PointQuestion:
        return PointSpread()


class Spread(Question):
    """The root of the predictions' variance plus the variance that they leave out."""

    limits = 0.0, math.inf

    @cached_property
    def value(self) -> float:
        """An output of two values has the variance that its mean implies."""
        outcomes, mean = self.outcomes, self._mean.value
        if outcomes.binary:
            variance = (mean - outcomes.bounds.low) * (outcomes.bounds.high - mean)
        else:
            squares = (outcomes.values - mean) ** 2 + outcomes.deviations**2
            correction = self.check.bias if outcomes.noisy else 0.0
            variance = float(outcomes.shares @ squares) + correction
        return math.sqrt(max(variance, 0))

    @cached_property
    def check(self) -> Check:
        """Of the variance, on the runs' squared distances from the mean."""
        outcomes, runs, mean = self.outcomes, self.outcomes.runs, self._mean.value
        foreseen = (runs.predicted - mean) ** 2 + runs.deviations**2
        return outcomes.check(
            _deviations_of_squares(outcomes.values - mean, outcomes.deviations),
            (runs.values - mean) ** 2 - foreseen,
            _deviations_of_squares(runs.predicted - mean, runs.deviations),
        )

    @cached_property
    def interval(self) -> Ends:
        """The roots of an interval for the variance, which is symmetric if there is no noise."""
        variance, half_width = self.value**2, self._variance_error()
        low, high = max(variance - half_width, 0), variance + half_width
        if self.outcomes.noisy and variance:
            low = variance / (1 + half_width / variance)  # Its error is in proportion to it.
            high = variance + _UPWARD_IF_NOISY * half_width
        return math.sqrt(low), math.sqrt(high)

    @property
    def terms(self) -> Floats:
        """Each point's square, times the slope of the root."""
        if not self.value:
            return np.zeros(len(self.outcomes.values))
        scores = (self.outcomes.values - self._mean.value) / self.value
        return self.value / 2 * scores**2

    @property
    def sampling_interval(self) -> Ends:
        """Symmetric about the value."""
        return around(self.value, self.sampling_error)

    @cached_property
    def sampling_error(self) -> float:
        """By the delta method."""
        return self.value and self.outcomes.points.sampling_error(self.terms)

    @cached_property
    def _mean(self) -> Mean:
        return Mean(self.outcomes)

    def under(self, laws: PlausibleLaws) -> Floats:
        outcomes, unit = self.outcomes, self.value or 1.0
        scores = (outcomes.values - self._mean.value) / unit
        squares = scores**2 + (outcomes.deviations / unit) ** 2
        variances = np.maximum(laws.averages(squares) - laws.averages(scores) ** 2, TINY)
        return self.value * np.sqrt(variances / variances[0])

    def _variance_error(self) -> float:
        outcomes, mean = self.outcomes, self._mean
        if outcomes.is_blind:
            return math.inf
        if outcomes.binary:
            slope = abs(outcomes.bounds.low + outcomes.bounds.high - 2 * mean.value)
            return slope * mean.rule_error + mean.rule_error**2
        shared = 2 * self.value * outcomes.shared_deviation
        check = self.check
        # A fit that smooths too much errs toward the middle everywhere, so these do not cancel.
        of_predictions = coverage_factor(check.misses) * (check.deviation + shared)
        left_out = float(outcomes.shares @ outcomes.ignorance**2)
        is_carried = mean.tail.may_carry_the_mean and not outcomes.noisy
        of_tail = is_carried * len(outcomes.values) * mean.tail.error**2  # As if by one point
        of_failures = outcomes.failed_share * float(np.ptp(outcomes.values)) ** 2
        return of_predictions + left_out + of_tail + of_failures


def _deviations_of_squares(means: Floats, deviations: Floats) -> Floats:
    """For normal variables."""
    return deviations * np.hypot(2 * means, math.sqrt(2) * deviations)


@dataclass(frozen=True)
class PointSpread(PointQuestion):
    """The standard deviation."""

    least = 0.0

    def value(self, bundle: Bundle) -> Floats:
        return bundle.std

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        variance = bundle.shares @ bundle.squares
        of_squares = np.sqrt(np.maximum(bundle.shares @ bundle.squares**2 - variance**2, 0) / draws)
        half_width = 1.96 * bundle.extent * of_squares / (2 * np.sqrt(np.maximum(variance, TINY)))
        return half_width, half_width

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        most = np.hypot(bundle.std, math.sqrt(share) * bundle.extent)
        return most - bundle.std, most - bundle.std

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        """Predictions fall short in both tails, so all misses may point outward."""
        scores = np.abs(bundle.values - bundle.mean) / np.maximum(bundle.std, TINY)
        outward = bundle.shares @ (scores * misses.average)
        return outward + super().shared_deviation(bundle, misses)
