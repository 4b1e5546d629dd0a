"""Choosing runs for a threshold under a source, where they need not be rows of any table.

References:
    Moustapha, Marelli and Sudret, Active learning for structural reliability: survey, general
    framework and benchmark, 2022.
"""

import numpy as np
from scipy.special import ndtr

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.questions.event import CAUTIOUS_REACH, SURPRISE_WIDTH
from learnquad.estimates.questions.probability import BandedProbability
from learnquad.estimates.questions.question import Question
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.goals.needs import Need
from learnquad.goals.planner import CANDIDATES, Planner
from learnquad.samples.draws import draw_rows
from learnquad.surrogate.surrogate import Surrogate

# Every so many runs, one looks for a region that the surrogate is wrongly sure not to have.
_SCOUTING_INTERVAL = 4
# The chances of a flag or of a noisy output allow for large errors, so all its runs do too.
_CAUTIOUS_DOUBT = 2.0
# This share of the points is taken to be within one deviation of the threshold.
_LEAST_IN_DOUBT = 0.005


class RareNeed(Need):
    """A point's chance to change sides. With Student's tails, the bulk would get every run."""

    def __init__(self, question: Question, surrogate: Surrogate, doubt: float = 1.0) -> None:
        super().__init__(question, surrogate)
        self._doubt = doubt
        if self.margins is not None and self.outcomes.deviations.any():
            # A point stands out only beside the others, however sure the surrogate is of all.
            nearest = np.quantile(self._sureness(slice(None), 1.0), _LEAST_IN_DOUBT)
            self._doubt *= max(float(nearest), 1.0)

    def at(self, places: Ints | slice = slice(None), left: Floats | float = 1.0) -> Floats:
        """When this share of each one's standard deviation is left."""
        if self.margins is None:
            return super().at(places, left)
        return ndtr(-self._sureness(places, left))

    def _sureness(self, places: Ints | slice, left: Floats | float) -> Floats:
        assert self.margins is not None
        deviations = self._doubt * self.outcomes.deviations[places] * left
        return np.minimum(self.margins[places], CAUTIOUS_REACH * deviations + TINY) / (
            deviations + TINY / CAUTIOUS_REACH
        )


def near_threshold(
    question: Question, surrogate: Surrogate, taken: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Up to `count` of the question's points.

    Args:
        taken: Points whose runs are certain to come.
    """
    is_banded = isinstance(question.probability, BandedProbability)
    doubts = (1.0, SURPRISE_WIDTH) if is_banded else (_CAUTIOUS_DOUBT,) * 2
    needs = [RareNeed(question, surrogate, doubt) for doubt in doubts]
    outcomes = needs[0].outcomes
    free_shares = outcomes.shares * outcomes.is_open
    free_shares[(places := outcomes.points.find(taken))[places >= 0]] = 0
    probes = _into_failures(question.average, free_shares, count // 2, rng)
    free_shares[probes], count = 0, count - len(probes)
    taken = np.vstack([taken, outcomes.points.x[probes]])
    sizes = [free_shares * need.prospects * need.at() for need in needs]
    mixed = np.sum([own / max(own.sum(), TINY) for own in sizes], axis=0)
    candidates, multiples = draw_rows(mixed, CANDIDATES + count, rng)
    if not len(candidates):
        return outcomes.points.x[probes]
    planners = [Planner(need, candidates, multiples, taken) for need in needs]
    is_open, chosen = np.ones(len(candidates), dtype=bool), []
    for turn in range(1, min(count, len(candidates)) + 1):
        planner = planners[turn % _SCOUTING_INTERVAL == 0]
        chosen.append(
            best := int(np.argmax(np.where(is_open, planner.prospects * planner.gains(), -1)))
        )
        is_open[best] = False
        for planner in planners:
            planner.take(best)
    return outcomes.points.x[np.concatenate([probes, candidates[chosen]])]


def _into_failures(average: Question, shares: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Places that may be like failed runs, if those keep the interval wide. Some will succeed."""
    if average.lasting_error < NEGLIGIBLE * average.rule_error:
        return np.empty(0, dtype=np.int64)
    return draw_rows(shares * average.outcomes.failure_chances, count, rng)[0]
