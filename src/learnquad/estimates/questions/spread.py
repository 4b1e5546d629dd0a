"""The standard deviation of an output."""

import math
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.outcomes import COVERAGE_FACTOR
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.question import Ends, Question


class Spread(Question):
    """The root of the predictions' variance plus the variance that they leave out."""

    @cached_property
    def value(self) -> float:
        """An output of two values has the variance that its mean implies."""
        outcomes, mean = self.outcomes, self._mean.value
        if outcomes.binary:
            variance = (mean - outcomes.bounds.low) * (outcomes.bounds.high - mean)
        else:
            squares = (outcomes.values - mean) ** 2 + outcomes.deviations**2
            variance = float(outcomes.shares @ squares)
        return math.sqrt(max(variance, 0))

    @cached_property
    def interval(self) -> Ends:
        """The roots of a symmetric interval for the variance."""
        variance, half_width = self.value**2, self._variance_error()
        return math.sqrt(max(variance - half_width, 0)), math.sqrt(variance + half_width)

    @property
    def terms(self) -> Floats:
        """Each point's square, times the slope of the root."""
        if not self.value:
            return np.zeros(len(self.outcomes.values))
        scores = (self.outcomes.values - self._mean.value) / self.value
        return self.value / 2 * scores**2

    @property
    def sampling_error(self) -> float:
        """By the delta method."""
        return self.value and self.outcomes.points.sampling_error(self.terms)

    @cached_property
    def _mean(self) -> Mean:
        return Mean(self.outcomes)

    def _variance_error(self) -> float:
        outcomes, mean = self.outcomes, self._mean
        if outcomes.binary:
            slope = abs(outcomes.bounds.low + outcomes.bounds.high - 2 * mean.value)
            return slope * mean.rule_error + mean.rule_error**2
        deviations, distances = outcomes.deviations, np.abs(outcomes.values - mean.value)
        of_each_square = deviations * (2 * distances + deviations)
        of_cells = outcomes.widening * outcomes.deviation_of_average(of_each_square)
        shared = 2 * self.value * outcomes.shared_deviation
        left_out = float(outcomes.shares @ deviations**2)
        of_failures = outcomes.failed_share * float(np.ptp(outcomes.values)) ** 2
        return COVERAGE_FACTOR * math.hypot(of_cells, shared) + left_out + of_failures
