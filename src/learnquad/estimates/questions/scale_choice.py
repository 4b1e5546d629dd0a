"""Which scale answers a question about a threshold: the output's own, or that of its ranks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.question import Ends
from learnquad.estimates.yardsticks import HANDFUL
from learnquad.surrogate.weighing import weights_by_error

# A scale with less weight has no say. If both always had one, intervals would be twice as wide.
_LEAST_WEIGHT = 0.1
# The loss of one toss-up, so that the ranks do not win by luck. Without it, far quantiles of smooth
# outputs err up to a third more, and their far tails take up to three times the runs.
HANDICAP = 0.25


class Scale(NamedTuple):
    """The outcomes on one scale, and its weight."""

    outcomes: Outcomes
    weight: float


def scales_for(outcomes: Outcomes, event: Event, handicap: float = 0.0) -> list[Scale]:
    """Those that foresee best on which side each unseen run lies, best first.

    Args:
        handicap: Added to the ranks' loss.
    """
    rival = outcomes.rival
    if rival is None:
        return [Scale(outcomes, 1.0)]
    nearby = _nearby(outcomes.runs, event)
    losses = [_loss(runs, event, nearby) for runs in (outcomes.runs, rival.runs)]
    own_weight, rank_weight = weights_by_error(np.add(losses, [0, handicap])).tolist()
    # Predictions are cut off at a bound, and ripple unseen above it. So the ranks keep a say.
    if rank_weight < _LEAST_WEIGHT and not event.is_on_a_bound(outcomes.runs):
        return [Scale(outcomes, 1.0)]
    if own_weight < _LEAST_WEIGHT:
        return [Scale(rival.outcomes, 1.0)]
    both = [Scale(outcomes, own_weight), Scale(rival.outcomes, rank_weight)]
    return sorted(both, key=lambda scale: -scale.weight)


def scales_near(outcomes: Outcomes, value: float, above: bool) -> list[Scale]:
    """For a quantile near a run's value. A lone run is a toss-up at its own, so a gap is judged."""
    event = Event(value, above)
    if np.sum(outcomes.runs.values == value) == 1:
        event = min(_nearby(outcomes.runs, event), key=lambda own: abs(own.limit - value))
    return scales_for(outcomes, event, HANDICAP)


def hull(intervals: Iterable[Ends]) -> Ends:
    """The interval that holds every scale's."""
    lows, highs = zip(*intervals, strict=True)
    return min(lows), max(highs)


def _nearby(runs: UnseenRuns, event: Event) -> list[Event]:
    """The same event with its limit in the middle of each nearby gap between the runs' values."""
    levels = np.unique(runs.values)
    middles = levels[:-1] / 2 + levels[1:] / 2
    place = int(np.searchsorted(middles, event.limit))
    nearest = middles[max(place - HANDFUL, 0) : place + HANDFUL]
    return [Event(limit, event.above) for limit in nearest.tolist()]


def _loss(runs: UnseenRuns, event: Event, nearby: list[Event]) -> float:
    """Brier's score (1950), half at the threshold and half near it."""

    def score(own: Event) -> float:
        misses = own.happened(runs) - own.chances(runs, runs.predicted, runs.deviations)
        return float(misses @ misses)

    return score(event) + float(np.mean([score(own) for own in nearby]))
