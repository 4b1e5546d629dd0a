"""A quantile of an output, found by inverting the probabilities and their intervals."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.questions.probability import NORMAL_REACH, Probability
from learnquad.estimates.questions.question import Ends, Question

# Between two neighbouring points' values. What is left is 1 / 4,096 of their distance.
_BISECTIONS = 12
# So that a sum of shares which equals the level but for rounding counts as reaching it
_LEVEL_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Quantile(Question):
    """The least value that a share `level` of the inputs does not exceed."""

    level: float

    @cached_property
    def value(self) -> float:
        """Where the probability above falls to 1 - level."""
        return self._least(lambda above: above.value, self.level)

    @property
    def threshold(self) -> float:
        """The value."""
        return self.value

    @cached_property
    def interval(self) -> Ends:
        """Where each end of the probability's interval does. Failed runs may hide an end."""
        low = self._least(lambda above: above.interval[0], self.level)
        high = self._least(lambda above: above.interval[1], self.level)
        failed_share, bounds = self.outcomes.failed_share, self.outcomes.bounds
        if failed_share and self.level <= failed_share:
            low = bounds.low
        if failed_share and 1 - self.level <= failed_share:
            high = bounds.high
        return low, high

    @cached_property
    def average(self) -> Probability:
        """The probability above the value."""
        return Probability(self.outcomes, self.value, above=True)

    @property
    def terms(self) -> Floats:
        """Each point's chance to lie above the value."""
        return self.average.terms

    @cached_property
    def sampling_interval(self) -> Ends:
        """The quantiles at the level less and plus its own sampling error (Woodruff, 1952)."""
        half_width = self.outcomes.points.sampling_error(self.terms)
        low = self._least(lambda above: above.value, self.level - half_width)
        high = self._least(lambda above: above.value, self.level + half_width)
        return low, high

    @property
    def sampling_error(self) -> float:
        """The distance to the further end of the sampling interval."""
        low, high = self.sampling_interval
        return max(high - self.value, self.value - low)

    def _least(self, share: Callable[[Probability], float], level: float) -> float:
        """The least limit at which a share above it is 1 - level or less."""
        outcomes, knots = self.outcomes, self._knots
        level = min(max(level, 10 * _LEVEL_ROUNDING), 1) - _LEVEL_ROUNDING

        def reached(limit: float) -> bool:
            return 1 - share(Probability(outcomes, limit, above=True)) >= level

        has_floor = knots[0] == outcomes.bounds.low and not outcomes.binary
        if has_floor and self._may_lie_on_floor(level) and reached(knots[0]):
            return float(knots[0])
        last = len(knots) - 1
        place = bisect.bisect_left(knots, True, min(int(has_floor), last), last, key=reached)

        # The share jumps at the value of a run, and may rise smoothly between two knots.
        low, high = float(knots[max(place - 1, 0)]), float(knots[place])
        if outcomes.binary or not reached(np.nextafter(high, low)):
            return high
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high

    def _may_lie_on_floor(self, level: float) -> bool:
        """A cheap test, since the share on a floor costs a fit of its own."""
        outcomes = self.outcomes
        lowest = outcomes.values - NORMAL_REACH * outcomes.deviations
        return bool(outcomes.shares @ (lowest <= outcomes.bounds.low) >= level)

    @cached_property
    def _knots(self) -> Floats:
        """Every point's value, and the ends of all that the predictions allow."""
        outcomes = self.outcomes
        if outcomes.binary:
            return np.array([outcomes.bounds.low, outcomes.bounds.high])
        reach = NORMAL_REACH * outcomes.deviations
        ends = np.array([(outcomes.values - reach).min(), (outcomes.values + reach).max()])
        return np.unique(np.concatenate([outcomes.bounds.clip(ends), outcomes.values]))
