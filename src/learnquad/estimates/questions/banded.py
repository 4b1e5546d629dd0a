"""Far tails, bounded by moving every prediction by some deviations at once.

The chances that `Probability` adds up allow for rare, large errors at every point. Over the bulk
of a law, those would outweigh an event of 1e-7 for good.

References:
    Dubourg, Sudret and Bourinet, Reliability-based design optimization using kriging surrogates and
    subset simulation, 2011.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.level import AtLevel
from learnquad.estimates.questions.probability import Probability
from learnquad.estimates.questions.question import Ends, Question, further_end
from learnquad.estimates.questions.scale_choice import hull, scales_for
from learnquad.estimates.questions.shortfall import Shortfall
from learnquad.samples.binomial import share_interval

# The band's half-width, in standard deviations of the prediction
BAND = 2.0
# The loss of one toss-up, against the ranks. Without it they win by luck on smooth outputs, whose
# runs then take up to three times as long to settle.
_HANDICAP = 0.25


@dataclass(frozen=True, eq=False)
class _Band:
    """An event's share on one scale."""

    outcomes: Outcomes
    weight: float
    event: Event

    @cached_property
    def terms(self) -> Floats:
        return self._beyond(0.0)

    @property
    def value(self) -> float:
        return float(self.outcomes.shares @ self.terms)

    @cached_property
    def interval(self) -> Ends:
        """Where runs fail, every point may lie on the other side."""
        shares, failing = self.outcomes.shares, self.outcomes.failure_chances
        surely, possibly = (
            self._beyond(BAND) * (1 - failing),
            np.maximum(self._beyond(-BAND), failing),
        )
        return float(shares @ surely), min(float(shares @ possibly), 1.0)

    def _beyond(self, deviations: float) -> Floats:
        outcomes = self.outcomes
        margins = self.event.margins(outcomes.runs, outcomes.values)
        return (margins > deviations * outcomes.deviations).astype(float)


@dataclass(frozen=True, eq=False)
class BandedProbability(Question):
    """The share of the inputs whose prediction lies strictly beyond a limit."""

    limit: float
    above: bool

    @property
    def threshold(self) -> float:
        """The limit."""
        return self.limit

    @property
    def terms(self) -> Floats:
        """1 at the points in the event, on the best scale."""
        return self._bands[0].terms

    @cached_property
    def value(self) -> float:
        """The scales' weighted average."""
        return min(sum(band.weight * band.value for band in self._bands), 1.0)

    @cached_property
    def interval(self) -> Ends:
        """It holds each scale's."""
        return hull(band.interval for band in self._bands)

    @property
    def check(self) -> Check:
        """That of the chances."""
        return Probability(self.outcomes, self.limit, self.above).check

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """The limit, on the scale that keeps the interval wide."""
        outcomes = max(self._bands, key=lambda band: np.ptp(band.interval)).outcomes
        return outcomes, outcomes.runs.cut(self.limit, self.above)

    @cached_property
    def sampling_interval(self) -> Ends:
        """Where the law's probability may lie, if the points' is the value."""
        return share_interval(self.value, self.outcomes.points.effective_draws(self.terms))

    @property
    def sampling_error(self) -> float:
        """The distance to the further end of the sampling interval."""
        return further_end(self.value, self.sampling_interval)

    @cached_property
    def _bands(self) -> list[_Band]:
        """Ranks say nothing of an event until some runs lie on each side, and ripple on a bound."""
        outcomes, event = self.outcomes, Event(self.limit, self.above)
        if not np.ptp(event.happened(outcomes.runs)) or event.is_on_a_bound(outcomes.runs):
            return [_Band(outcomes, 1.0, event)]
        return [_Band(*scale, event) for scale in scales_for(outcomes, event, _HANDICAP)]


@dataclass(frozen=True, eq=False)
class BandedQuantile(Question, AtLevel):
    """The least prediction that a share `level` of the inputs does not exceed."""

    level: float

    @cached_property
    def value(self) -> float:
        """Counted from the nearer end, so that a far level keeps its digits."""
        return self._beyond(self.outcomes.values, self._share)

    @property
    def threshold(self) -> float:
        """The value."""
        return self.value

    @cached_property
    def interval(self) -> Ends:
        """Those of the band's two edges. Failed runs may hide any value."""
        outcomes, reach = self.outcomes, self._side * BAND * self.outcomes.deviations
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
    def terms(self) -> Floats:
        """Those of the probability."""
        return self.average.terms

    @property
    def check(self) -> Check:
        """That of the probability."""
        return self.average.check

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

    @property
    def sampling_error(self) -> float:
        """The distance to the further end of the sampling interval."""
        return further_end(self.value, self.sampling_interval)

    def _beyond(self, values: Floats, share: float) -> float:
        """The value beyond which this share lies. Infinite if the points cannot show so little."""
        if share < 3 / self.outcomes.points.draws / 10:
            return self._side * np.inf
        order = np.argsort(-self._side * values)
        place = int(np.searchsorted(np.cumsum(self.outcomes.shares[order]), share))
        return float(values[order[min(place, len(order) - 1)]])


class BandedShortfall(Shortfall):
    """The mean of the predictions beyond their quantile."""

    @cached_property
    def terms(self) -> Floats:
        """Each prediction's excess over the quantile, over the tail's share."""
        return self._excesses(self.outcomes.values)[0]

    @cached_property
    def interval(self) -> Ends:
        """Those of the band's two edges. Failed runs may hide any value."""
        outcomes, reach = self.outcomes, self._side * BAND * self.outcomes.deviations
        inner, outer = self._of(outcomes.values - reach), self._of(outcomes.values + reach)
        if outcomes.failed_share:
            inner = self._inner(self.quantile.interval)
        return self._ordered(inner, outer + self._side * self.lasting_error)

    def _of(self, values: Floats) -> float:
        outcomes = replace(self.outcomes, values=self.outcomes.bounds.clip(values))
        return BandedShortfall(outcomes, self.level, BandedQuantile(outcomes, self.level)).value
