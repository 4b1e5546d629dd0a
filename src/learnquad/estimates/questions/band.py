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
from learnquad.estimates.error_bars.checks import COVERAGE_FACTOR
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.question import Ends
from learnquad.estimates.questions.scale_choice import HANDICAP, scales_for


def band_of(runs: UnseenRuns) -> float:
    """The band's half-width, in standard deviations of the prediction.

    A gross miss shows a jump or a kink, which a smooth fit misplaces by more than it claims.
    """
    return COVERAGE_FACTOR * (2 if runs.gross_misses else 1)


@dataclass(frozen=True, eq=False)
class Band:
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
        half_width = band_of(self.outcomes.runs)
        surely = self._beyond(half_width) * (1 - failing)
        possibly = np.maximum(self._beyond(-half_width), failing)
        return float(shares @ surely), min(float(shares @ possibly), 1.0)

    def _beyond(self, deviations: float) -> Floats:
        outcomes = self.outcomes
        margins = self.event.margins(outcomes.runs, outcomes.values)
        return (margins > deviations * outcomes.deviations).astype(float)


def with_cliffs(outcomes: Outcomes, event: Event) -> Outcomes:
    """With the side in doubt wherever the nearest run lies at the foot of a cliff.

    Runs in the event that share one value, after a gross miss, do not show how far off the edge
    is. A smooth fit puts it just beside them, and is sure of that.
    """
    runs = outcomes.runs
    _, levels, counts = np.unique(runs.values, return_inverse=True, return_counts=True)
    is_at_the_foot = (counts[levels] > 1) & (event.happened(runs) > 0)
    if not runs.gross_misses or not is_at_the_foot.any():
        return outcomes
    least = np.maximum(-event.margins(runs, outcomes.values), 0) / COVERAGE_FACTOR
    least *= is_at_the_foot[outcomes.cells] & outcomes.is_open
    return replace(outcomes, deviations=np.maximum(outcomes.deviations, least))


def bands_for(outcomes: Outcomes, event: Event) -> list[Band]:
    """Ranks say nothing of an event until some runs lie on each side, and ripple on a bound."""
    if not np.ptp(event.happened(outcomes.runs)) or event.is_on_a_bound(outcomes.runs):
        return [Band(outcomes, 1.0, event)]
    return [Band(*scale, event) for scale in scales_for(outcomes, event, HANDICAP)]
