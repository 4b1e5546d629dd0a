"""A quantile of an output, found by inverting the probabilities and their intervals."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.band import band_of
from learnquad.estimates.questions.event import CAUTIOUS_REACH, Event
from learnquad.estimates.questions.exceedance import Exceedance
from learnquad.estimates.questions.level import AtLevel
from learnquad.estimates.questions.pointwise import (
    Bundle,
    PointQuestion,
)
from learnquad.estimates.questions.probability import BandedProbability, Probability
from learnquad.estimates.questions.question import Ends, Question, further_end
from learnquad.estimates.questions.scale_choice import Scale, hull, scales_near
from learnquad.estimates.questions.topic import RARE, RARE_TOLERANCE, Topic
from learnquad.samples.binomial import level_interval, share_interval
from learnquad.samples.plausible import PlausibleLaws
from learnquad.surrogate.rounding import ROUNDING

# Between two neighbouring knots. What is left is 1 / 16,384 of their distance.
_BISECTIONS = 14


class QuantileTopic(Topic):
    kind, takes = "quantile", "level"
    help = "the quantile of the level P, such as 0.99"

    @property
    def name(self) -> str:
        return f"{100 * self.setting:.10g} % quantile"

    def question(self, outcomes: Outcomes) -> Question:
        return Quantile(outcomes, self.setting)

    def banded_question(self, outcomes: Outcomes) -> Question:
        return BandedQuantile(outcomes, self.setting)

    def point_question(self, settings: Floats) -> PointQuestion:
        return PointQuantile(float(settings[0]))

    @property
    def has_tail_draws(self) -> bool:
        return self.setting not in (0, 1)

    @property
    def is_in_the_bulk(self) -> bool:
        return min(self.setting, 1 - self.setting) >= RARE

    def tail_tolerance(self, question: Question) -> float | None:
        """What that of the probability beyond it comes to."""
        if super().tail_tolerance(question) is None:
            return None
        average = question.average
        rarer = min(average.value, 1 - average.value)
        return RARE_TOLERANCE * rarer * question.rule_error / max(average.rule_error, TINY)


@dataclass(frozen=True, eq=False)
class Quantile(Question, AtLevel):
    """The least value that a share `level` of the inputs does not exceed."""

    level: float

    @cached_property
    def value(self) -> float:
        """On the best scale, since an average of two might fall between the output's levels."""
        return self._at(self.level)

    @property
    def threshold(self) -> float:
        """The value."""
        return self.value

    @cached_property
    def interval(self) -> Ends:
        """An end is infinite where the runs set it no limit."""
        low, high = hull(inverse.interval(self.level) for inverse in self._inverses)
        return min(self._believable(low), self.value), max(self._believable(high), self.value)

    @cached_property
    def average(self) -> Probability:
        """The probability above the value."""
        return Probability(self.outcomes, self.value, above=True)

    @property
    def terms(self) -> Floats:
        """Each point's chance to lie above the value."""
        return self.average.terms

    @property
    def check(self) -> Check:
        """That of the probability."""
        return self.average.check

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """That of the probability."""
        return self.average.focus

    @cached_property
    def sampling_interval(self) -> Ends:
        """Between two order statistics. A table that is too short for one has no such end."""
        draws = self.outcomes.effective_draws(self.terms)
        if math.isinf(draws):
            return self.value, self.value
        lower, upper = level_interval(self.level, draws)
        low = -math.inf if lower is None else self._at(lower)
        high = math.inf if upper is None else self._at(upper)
        return min(self._believable(low), self.value), max(self._believable(high), self.value)

    def under(self, laws: PlausibleLaws) -> Floats:
        return self.outcomes.bounds.clip(self.value + self._tails_under(laws, self.outcomes)[0])

    def error_from(self, of_average: float) -> float:
        """By the quantiles of the levels so far to each side."""
        levels = np.clip(self.level + np.array([-of_average, of_average]), 0, 1)
        return further_end(self.value, [replace(self, level=level).value for level in levels])

    @cached_property
    def _scales(self) -> list[Scale]:
        """They are judged at the runs' own quantile, which no bad scale can have misplaced."""
        outcomes = self.outcomes
        if outcomes.rival is None:
            return [Scale(outcomes, 1.0)]
        values, weights = outcomes.runs.values, outcomes.run_shares
        limit = float(np.quantile(values, self.level, weights=weights, method="inverted_cdf"))
        return scales_near(outcomes, limit, above=self.level >= 1 / 2)

    @cached_property
    def _inverses(self) -> list["_Inverse"]:
        return [_Inverse(scale.outcomes) for scale in self._scales]

    def _at(self, level: float) -> float:
        """The value for a level. If failed runs may hide it, it keeps to what the others gave."""
        value = self._believable(self._inverses[0].value(level))
        failed_share, runs = self.outcomes.failed_share, self.outcomes.runs.values
        if len(runs) and failed_share and min(level, 1 - level) <= failed_share:
            return float(np.clip(value, runs.min(), runs.max()))
        return value

    def _believable(self, value: float) -> float:
        """Within the bounds. If the values' own scale is in doubt, it also keeps the runs' sign."""
        low, high = self.outcomes.bounds.ends
        if any(scale.outcomes is not self.outcomes for scale in self._scales):
            runs = self.outcomes.runs.values
            low = max(low, 0.0) if runs.min() >= 0 else low
            high = min(high, 0.0) if runs.max() <= 0 else high
        return float(np.clip(value, low, high))


@dataclass(frozen=True, eq=False)
class _Inverse:
    """From a share of the inputs to a value of the output, on one scale."""

    outcomes: Outcomes

    def value(self, level: float) -> float:
        outcomes = self.outcomes
        # The misses' correction jumps at each run's value, to which a fine quantile would cling.
        is_fine = outcomes.runs.ranks is None and not (outcomes.binary or outcomes.noisy)
        least = self._least(lambda above: above.average if is_fine else above.value, level)
        return float(np.clip(least, self._knots[0], self._knots[-1]))

    def interval(self, level: float) -> Ends:
        low = self._least(lambda above: above.interval[0], level)
        high = self._least(lambda above: above.interval[1], level)
        ranks = self.outcomes.runs.ranks
        return (low, high) if ranks is None else ranks.rounded_outward(low, high)

    def _least(self, share: Callable[[Exceedance], float], level: float) -> float:
        """The least limit at which a share above it is 1 - level or less. It may be infinite."""
        outcomes, knots = self.outcomes, self._knots
        level = min(max(level, 10 * ROUNDING), 1) - ROUNDING

        def reached(limit: float) -> bool:
            return 1 - share(Exceedance(outcomes, Event(limit, above=True))) >= level

        place = bisect.bisect_left(knots, True, key=reached)
        if place == len(knots):
            return math.inf

        # The share jumps at the value of a run, and may rise smoothly between two knots.
        high = float(knots[place])
        if not reached(np.nextafter(high, -math.inf)):
            return high
        if not place:
            return -math.inf
        low = float(knots[place - 1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high

    @cached_property
    def _knots(self) -> Floats:
        """Every point's value, and the ends of all that the predictions allow."""
        outcomes = self.outcomes
        if outcomes.runs.ranks is not None:
            return outcomes.runs.ranks.levels
        if outcomes.binary:
            return outcomes.bounds.ends
        reach = CAUTIOUS_REACH * outcomes.deviations
        ends = np.array([(outcomes.values - reach).min(), (outcomes.values + reach).max()])
        return np.unique(np.concatenate([outcomes.bounds.clip(ends), outcomes.values]))


class BandedQuantile(Quantile):
    """The least prediction that a share `level` of the inputs does not exceed."""

    @cached_property
    def value(self) -> float:
        """Counted from the nearer end, so that a far level keeps its digits."""
        return self._beyond(self.outcomes.values, self._share)

    @cached_property
    def interval(self) -> Ends:
        """Those of the band's two edges. Failed runs may hide any value."""
        outcomes = self.outcomes
        reach = self._side * band_of(outcomes.runs) * outcomes.deviations
        lost = float(outcomes.shares @ (outcomes.failure_chances * self.terms))
        gained = outcomes.failed_share - lost
        inner = self._beyond(outcomes.values - reach, self._share + lost)
        outer = self._beyond(outcomes.values + reach, self._share - gained)
        return min(inner, outer), max(inner, outer)

    @cached_property
    def average(self) -> BandedProbability:
        """The probability beyond the value, on its rarer side."""
        return BandedProbability(self.outcomes, self.value, above=self._side > 0)

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """The value."""
        return self.outcomes, self.value

    @cached_property
    def sampling_interval(self) -> Ends:
        """Between the quantiles at the ends of the level's own."""
        shares = share_interval(self._share, self.outcomes.points.effective_draws(self.terms))
        low, high = sorted(self._beyond(self.outcomes.values, share) for share in shares)
        return low, high

    def _beyond(self, values: Floats, share: float) -> float:
        """The value beyond which this share lies. Infinite if the points cannot show so little."""
        if share < 3 / self.outcomes.points.draws / 10:
            return self._side * np.inf
        order = np.argsort(-self._side * values)
        place = int(np.searchsorted(np.cumsum(self.outcomes.shares[order]), share))
        return float(values[order[min(place, len(order) - 1)]])


@dataclass(frozen=True)
class PointQuantile(PointQuestion):
    """One edge of a band."""

    level: float

    def value(self, bundle: Bundle) -> Floats:
        return bundle.quantile(self.level)

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        levels = [self.level] * 2 if math.isinf(draws) else level_interval(self.level, draws)
        return self._reach(bundle, *levels)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return self._reach(bundle, self.level - share, self.level + share)

    def _reach(
        self, bundle: Bundle, lower: float | None, upper: float | None
    ) -> tuple[Floats, Floats]:
        value = self.value(bundle)
        return value - bundle.quantile(lower, -math.inf), bundle.quantile(upper, math.inf) - value
