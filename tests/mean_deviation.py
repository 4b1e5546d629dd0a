"""The mean absolute deviation, as a contributor would add it to ``estimates/questions/``."""

from functools import cached_property

import numpy as np

from learnquad.estimates.error_bars.checks import coverage_factor
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.question import Question, around
from learnquad.estimates.questions.topic import Topic


class MeanDeviationTopic(Topic):
    kind, name = "mean_deviation", "mean absolute deviation"
    help = "the mean distance from the mean"
    is_symmetric = is_sampling_symmetric = True

    def question(self, outcomes):
        return MeanDeviation(outcomes)


class MeanDeviation(Question):
    @cached_property
    def mean(self):
        return Mean(self.outcomes)

    @cached_property
    def terms(self):
        return np.abs(self.outcomes.values - self.mean.value)

    @property
    def value(self):
        return float(self.outcomes.shares @ self.terms)

    @cached_property
    def check(self):
        runs, mean = self.outcomes.runs, self.mean.value
        misses = np.abs(runs.values - mean) - np.abs(runs.predicted - mean)
        return self.outcomes.check(self.outcomes.deviations, misses, runs.deviations)

    @property
    def interval(self):
        of_terms = coverage_factor(self.check.misses) * self.check.deviation
        return around(self.value, of_terms + self.mean.rule_error)

    @property
    def sampling_interval(self):
        return around(self.value, self.outcomes.points.sampling_error(self.terms))
