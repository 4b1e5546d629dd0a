"""The probability of an output beyond a threshold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from learnquad.arrays import Floats
from learnquad.estimates.outcomes import COVERAGE_FACTOR
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.question import Ends, Question
from learnquad.samples.draws import unseen_share

# A surrogate's errors have heavy tails: this share of them counts as this many times as wide.
# Without that, a probability's interval misses half as often again.
_SURPRISE_SHARE, _SURPRISE_WIDTH = 0.05, 4.0
# Beyond this many standard deviations a normal law leaves under 1e-15, and is not evaluated.
NORMAL_REACH = 8.0


@dataclass(frozen=True, eq=False)
class Probability(Question):
    """The share of the inputs whose output lies strictly above a limit, or strictly below it."""

    limit: float
    above: bool

    @property
    def threshold(self) -> float:
        """The limit."""
        return self.limit

    @cached_property
    def terms(self) -> Floats:
        """Each point's chance to lie beyond the limit."""
        return self.chances()

    @cached_property
    def value(self) -> float:
        """The average of the chances."""
        return min(float(self.outcomes.shares @ self.terms), 1.0)

    @cached_property
    def interval(self) -> Ends:
        """It holds both the usual and the cautious chances' average, and any failed runs."""
        outcomes, chances = self.outcomes, self.terms
        if not outcomes.binary and self.limit == self._near_bound:
            return Probability(outcomes.off_bound(self.limit), 0.5, above=True).interval
        cautious = self.cautious_chances()
        half_width = self._half_width(cautious)
        averages = self.value, float(outcomes.shares @ cautious)

        # Where runs fail, every point may lie on the other side.
        failing = outcomes.shares * outcomes.failure_chances
        low = min(averages) - half_width - failing @ chances
        high = max(averages) + half_width + failing @ (1 - chances)

        is_settled = (outcomes.deviations == 0) & (failing == 0) & (chances % 1 == 0)
        settled = outcomes.shares * is_settled
        low, high = max(low, settled @ chances), min(high, 1 - settled @ (1 - chances))
        return float(np.clip(low, 0, self.value)), float(np.clip(high, self.value, 1))

    @property
    def sampling_error(self) -> float:
        """If all points lie on one side, the share that could have escaped them."""
        points, chances = self.outcomes.points, self.terms
        if np.ptp(chances) < 1e-9:
            return unseen_share(points.draws)
        return points.sampling_error(chances, _indicator_deviations(chances))

    def chances(self, widening: float = 1.0) -> Floats:
        """Each point's chance to lie beyond the limit, with its deviation times a factor."""
        outcomes = self.outcomes
        margins = self._sign * (outcomes.values - self.limit)
        chances = (margins > 0).astype(float)
        if not self._divides_the_range:
            return chances
        if outcomes.binary:
            return (outcomes.values - self._near_bound) / (self._far_bound - self._near_bound)
        if self.limit == self._near_bound:
            return outcomes.off_bound(self.limit).values
        widths = widening * outcomes.deviations
        undecided = np.flatnonzero(np.abs(margins) < NORMAL_REACH * widths)
        chances[undecided] = ndtr(margins[undecided] / widths[undecided])
        return chances

    def cautious_chances(self) -> Floats:
        """The chances, allowing for errors far beyond the expected ones."""
        surprised = self.chances(_SURPRISE_WIDTH)
        return (1 - _SURPRISE_SHARE) * self.terms + _SURPRISE_SHARE * surprised

    def _half_width(self, cautious: Floats) -> float:
        outcomes = self.outcomes
        if outcomes.binary and self._divides_the_range:
            return Mean(outcomes).surrogate_error / (outcomes.bounds.high - outcomes.bounds.low)
        return COVERAGE_FACTOR * outcomes.deviation_of_average(_indicator_deviations(cautious))

    @property
    def _sign(self) -> float:
        return 1.0 if self.above else -1.0

    @property
    def _near_bound(self) -> float:
        """The end of the output's range that does not count: for `above`, the floor."""
        return self.outcomes.bounds.low if self.above else self.outcomes.bounds.high

    @property
    def _far_bound(self) -> float:
        return self.outcomes.bounds.high if self.above else self.outcomes.bounds.low

    @property
    def _divides_the_range(self) -> bool:
        sign = self._sign
        return sign * self._near_bound <= sign * self.limit < sign * self._far_bound


def _indicator_deviations(chances: Floats) -> Floats:
    return np.sqrt(np.maximum(chances * (1 - chances), 0))
