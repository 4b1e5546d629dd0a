"""A value beyond a limit, and its chance under a prediction."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.laws.margins import REACH

# A surrogate's errors have heavy tails: this share of them counts as this many times as wide.
# Without that, a probability's interval misses half as often again.
_SURPRISE_SHARE, SURPRISE_WIDTH = 0.05, 4.0
# Beyond so many deviations even those leave nothing, and are not evaluated.
CAUTIOUS_REACH = SURPRISE_WIDTH * REACH


@dataclass(frozen=True, eq=False)
class Event:
    """That a value lies strictly above a limit, or strictly below it. The limit has its unit."""

    limit: float
    above: bool

    def happened(self, runs: UnseenRuns) -> Floats:
        """1 for each run in which it did."""
        return (self.margins(runs, runs.values) > 0).astype(float)

    def divides(self, runs: UnseenRuns) -> bool:
        """Whether it happens at one of the bounds, and not at the other."""
        at_floor, at_ceiling = self.margins(runs, runs.bounds.ends) > 0
        return bool(at_floor != at_ceiling)

    def is_on_a_bound(self, runs: UnseenRuns) -> bool:
        """Whether the limit is the floor or the ceiling itself."""
        return runs.ranks is None and self.limit in runs.bounds.ends

    def chances(self, runs: UnseenRuns, values: Floats, deviations: Floats) -> Floats:
        """Under normal laws, or the noise's own, that keep within the scale's bounds."""
        margins = self.margins(runs, values)
        chances = (margins > 0).astype(float)
        if self.divides(runs):
            reach = REACH if runs.noise_scores is None else CAUTIOUS_REACH
            undecided = np.flatnonzero(np.abs(margins) < reach * deviations)
            needed_misses = -self._sign * margins[undecided] / deviations[undecided]
            chances[undecided] = ndtr(-self._sign * runs.as_normal(needed_misses))
        return chances

    def cautious_chances(self, runs: UnseenRuns, values: Floats, deviations: Floats) -> Floats:
        """The chances, allowing for errors far beyond the expected ones."""
        usual = self.chances(runs, values, deviations)
        surprised = self.chances(runs, values, SURPRISE_WIDTH * deviations)
        return usual + _SURPRISE_SHARE * (surprised - usual)

    def gross_changes(self, runs: UnseenRuns, values: Floats, deviations: Floats) -> Floats:
        """How each chance changes if every gross miss recurs as often as among the runs."""
        margins, changes = self.margins(runs, values), np.zeros(len(values))
        for miss in runs.gross_misses if self.divides(runs) else ():
            raises = (miss.size > 0) == self.above
            within_reach = np.abs(margins) < miss.reach(deviations)
            changes += (within_reach & ((margins > 0) != raises)) * (1.0 if raises else -1.0)
        return changes / max(len(runs.values), 1)

    def margins(self, runs: UnseenRuns, values: Floats) -> Floats:
        """How far each value lies on the event's side. Infinite if the cut is."""
        cut = runs.cut(self.limit, self.above)
        return self._sign * (np.full(len(values), -cut) if math.isinf(cut) else values - cut)

    @property
    def _sign(self) -> float:
        return 1.0 if self.above else -1.0
