"""The probability of an output beyond a threshold, according to one of its scales."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import COVERAGE_FACTOR, Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.question import Ends
from learnquad.samples.draws import unseen_share
from learnquad.surrogate.rounding import SIX_DIGITS

# If more points than this are expected on the wrong side, the interval has room for a whole one.
# Leaving that room always would make intervals 15 % wider.
_WRONG_POINTS = 0.02


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The share of the inputs at which an event happens."""

    outcomes: Outcomes
    event: Event

    @cached_property
    def chances(self) -> Floats:
        """At each point."""
        outcomes = self.outcomes
        if not self._is_given_by_odds:
            return self.event.chances(outcomes.runs, outcomes.values, outcomes.deviations)
        return self._odds(outcomes.values)

    @cached_property
    def average(self) -> float:
        """Of the chances."""
        return float(self.outcomes.shares @ self.chances)

    @cached_property
    def value(self) -> float:
        """The average, corrected by the runs' misses."""
        if self._is_given_by_odds:
            value = float(self._odds(np.array(Mean(self.outcomes).value)))
        elif self.outcomes.noisy:
            value = self.average + self.check.bias
        else:
            value = self.average + self.check.correction
        return float(np.clip(value, *self._possible))

    @cached_property
    def check(self) -> Check:
        """Whether runs with a chance of a tenth had the event one time in ten, and so on."""
        outcomes, runs, event = self.outcomes, self.outcomes.runs, self.event
        if self._is_given_by_odds:
            own, step = Mean(outcomes).check, self._step
            sign = 1.0 if event.above else -1.0
            return Check(own.claimed / step, sign * own.misses / step, shared=own.shared / step)
        misses = event.happened(runs) - event.chances(runs, runs.predicted, runs.deviations)
        foreseen = event.cautious_chances(runs, runs.predicted, runs.deviations)
        deviations, expected = map(_indicator_deviations, (self.cautious_chances, foreseen))
        by_cells = outcomes.check(deviations, misses, expected)
        widest = outcomes.deviation_of_average(_indicator_deviations(self._most_cautious))
        return replace(by_cells, with_gross_misses=widest, is_one_sided=runs.ranks is not None)

    @cached_property
    def interval(self) -> Ends:
        """It holds the usual and the cautious chances' average, the runs' verdict, and failures."""
        outcomes, chances, usual = self.outcomes, self.chances, self.average
        averages = usual, float(outcomes.shares @ self._most_cautious), usual + self.check.bias
        unseen_low, unseen_high = self._unseen

        # Where runs fail, every point may lie on the other side.
        failing = outcomes.shares * outcomes.failure_chances
        low = min(averages) - self._half_width - unseen_low - failing @ chances
        high = max(averages) + self._half_width + unseen_high + failing @ (1 - chances)

        least, most = self._possible
        return float(np.clip(low, least, self.value)), float(np.clip(high, self.value, most))

    @cached_property
    def cautious_chances(self) -> Floats:
        """At each point, allowing for errors far beyond the expected ones."""
        outcomes = self.outcomes
        if self._is_given_by_odds:
            return self.chances
        return self.event.cautious_chances(outcomes.runs, outcomes.values, outcomes.deviations)

    @cached_property
    def _possible(self) -> Ends:
        """What the points that runs have settled leave open."""
        settled = self.outcomes.shares * ~self.outcomes.is_open
        least = min(float(settled @ self.chances), 1.0)
        return least, max(1 - float(settled @ (1 - self.chances)), least)

    @cached_property
    def _most_cautious(self) -> Floats:
        outcomes = self.outcomes
        if self._is_given_by_odds:
            return self.chances
        changes = self.event.gross_changes(outcomes.runs, outcomes.values, outcomes.deviations)
        return np.clip(self.cautious_chances + changes * outcomes.is_open, 0, 1)

    @cached_property
    def _half_width(self) -> float:
        if self._is_given_by_odds:
            return Mean(self.outcomes).mendable_error / self._step
        return max(COVERAGE_FACTOR * self.check.deviation, self._one_point)

    @property
    def _one_point(self) -> float:
        """The share of a typical point in doubt, since without noise none is wrong in part."""
        outcomes, chances = self.outcomes, self._most_cautious
        wrong = np.minimum(chances, 1 - chances)
        if self.event.is_on_a_bound(outcomes.runs):
            wrong = wrong + outcomes.is_open  # Predictions on a bound hide how near they come.
        if outcomes.noisy or wrong.sum() <= _WRONG_POINTS:
            return 0.0
        return float(outcomes.shares @ wrong / wrong.sum()) * (1 + SIX_DIGITS)

    @cached_property
    def _unseen(self) -> Ends:
        """What may be too much, and what may be missing, if all runs lie on one side of the limit.

        A smooth model of the values reaches beyond the runs by itself. Ranks do not, and nor does a
        last level that several runs share. Some of the points there may go further.
        """
        outcomes, runs = self.outcomes, self.outcomes.runs
        happened = self.event.happened(runs)
        if not len(happened) or np.ptp(happened):
            return 0.0, 0.0
        values = runs.values if runs.ranks is None else runs.ranks.values_of(runs.values)
        upward = self.event.above != bool(happened[0])
        last = values.max() if upward else values.min()
        ties = int((values == last).sum())
        if ties == 1 and runs.ranks is None:
            return 0.0, 0.0
        reaching = Event(float(np.nextafter(last, -np.inf if upward else np.inf)), upward)
        at_last = Exceedance(outcomes, reaching).cautious_chances if ties < len(values) else 1.0
        share = float(outcomes.shares @ (outcomes.is_open * at_last)) * unseen_share(ties)
        return (share, 0.0) if happened[0] else (0.0, share)

    def _odds(self, values: Floats) -> Floats:
        """Of the event, where a flag's mean has these values."""
        odds = (values - self.outcomes.bounds.low) / self._step
        return odds if self.event.above else 1 - odds

    @cached_property
    def _is_given_by_odds(self) -> bool:
        return self.outcomes.binary and self.event.divides(self.outcomes.runs)

    @property
    def _step(self) -> float:
        return self.outcomes.bounds.high - self.outcomes.bounds.low


def _indicator_deviations(chances: Floats) -> Floats:
    """Of variables that are 1 with these chances, and otherwise 0."""
    return np.sqrt(np.maximum(chances * (1 - chances), 0))
