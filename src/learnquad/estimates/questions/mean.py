"""The mean of an output."""

import math
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.outcomes import COVERAGE_FACTOR
from learnquad.estimates.questions.question import Ends, Question

# No mean of predictions is surer than a few roundings of its largest term.
_ROUNDING = 8 * np.finfo(float).eps


class Mean(Question):
    """The weighted average of the runs' values and the predictions."""

    @cached_property
    def value(self) -> float:
        """Taken about one value, so that a large offset costs no digits."""
        values = self.outcomes.values
        return float(values[0] + self.outcomes.shares @ (values - values[0]))

    @cached_property
    def surrogate_error(self) -> float:
        """The 95 % half-width from the surrogate alone."""
        outcomes = self.outcomes
        of_cells = outcomes.widening * outcomes.deviation_of_average(outcomes.deviations)
        return COVERAGE_FACTOR * math.hypot(of_cells, outcomes.shared_deviation)

    @cached_property
    def rule_error(self) -> float:
        """Where runs fail, it allows for any value within the range seen elsewhere."""
        outcomes = self.outcomes
        of_predictions = outcomes.hedged_error or self.surrogate_error
        of_rounding = _ROUNDING * np.abs(outcomes.values).max() * outcomes.deviations.any()
        of_failures = outcomes.failed_share * np.ptp(outcomes.values)
        return float(of_predictions + of_rounding + of_failures)

    @property
    def interval(self) -> Ends:
        """Symmetric about the value."""
        return self.value - self.rule_error, self.value + self.rule_error

    @property
    def terms(self) -> Floats:
        """The values themselves."""
        return self.outcomes.values

    @property
    def sampling_error(self) -> float:
        """With the variance that the predictions leave out."""
        return self.outcomes.points.sampling_error(self.terms, self.outcomes.deviations)
