"""How much of a figure rests on points beyond the runs, and what that may do to it.

Every interval is checked on the runs, and so says nothing of points unlike any of them. Here the
question is asked again, with those points' values moved by their doubts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import NO_PROBABILITY
from learnquad.estimates.reading import Reading
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.samples.draws import draw_rows

# A move counts from this share of its terms' mean distance from their average on. For a rare
# probability, that is a tenth of it.
_NOTABLE = 0.05
# Any n runs leave a few n-ths of the inputs beyond them, and leaving each out tests just that. So
# for other figures, it must also be so many n-ths of the terms' standard deviation.
_USUAL_RUNS = 4
# Runs cost less than a wrong answer, so they go on to this share of the terms' standard deviation,
# which is what 400,000 random runs leave open.
_FINE = 0.003
# Or to this part of what is notable, so that other draws will not find it so.
_SAFETY = 0.5


@dataclass(frozen=True, eq=False)
class Reach:
    """Of one figure. Each part is worked out when it is first read."""

    question: Question

    @property
    def falls_short(self) -> bool:
        """Whether the points beyond the runs may move the figure by more than it allows for."""
        return any(moves.is_notable for moves in self._moves)

    @property
    def wants_runs(self) -> bool:
        """The same for smaller moves, while runs are still being made."""
        return any(moves.wants_runs for moves in self._moves)

    @property
    def share(self) -> float:
        """Of the figure's weight, what lies beyond the runs. 0 unless it `falls_short`."""
        return max((moves.share for moves in self._moves if moves.is_notable), default=0.0)

    def applied(self, reading: Question | Reading) -> Question | Reading:
        """The figure, with room in its interval for those moves if it `falls_short`."""
        if not self.falls_short:
            return reading
        outcomes = self.question.outcomes
        outward = np.sign(outcomes.values - outcomes.shares @ outcomes.values)  # For a spread
        still, *moved = (self.question.moved(own).value for own in (0, 1, -1, outward, -outward))
        changes = [0.0, *(own - still for own in moved if own != still)]
        low, high = reading.interval[0] + min(changes), reading.interval[1] + max(changes)
        least, most = self.question.limits
        interval = [min(max(low, least), reading.value), max(min(high, most), reading.value)]
        return Reading(reading.value, interval, list(reading.sampling_interval), reading.fit)

    def points(self, count: int, finely: bool) -> Floats:
        """Up to so many whose runs would mend it, if it `falls_short` or else `wants_runs`."""
        points = self.question.outcomes.points
        wanting = [own for own in self._moves if own.wants_runs and (finely or own.is_notable)]
        if not wanting:
            return points.x[:0]
        sizes = points.shares * wanting[0].changes
        return points.x[draw_rows(sizes, count, np.random.default_rng(0))[0]]

    @cached_property
    def _moves(self) -> list["_Moves"]:
        question = self.question
        if question.outcomes.extent is None:
            return []
        return [_Moves(own) for own in dict.fromkeys([question.probability, question.average])]


@dataclass(frozen=True, eq=False)
class _Moves:
    """Of the terms of an average."""

    average: Question

    @cached_property
    def is_notable(self) -> bool:
        outcomes, least = self.average.outcomes, _NOTABLE * self._distance
        if not self._is_probability:
            # A shortfall's few large terms would make their standard deviation too lax a unit.
            unit = min(outcomes.points.std(self._terms[0]), 2 * self._distance)
            least = max(least, _USUAL_RUNS / len(outcomes.runs.values) * unit)
        return self._move > least and self._move > self._allowed

    @cached_property
    def wants_runs(self) -> bool:
        fine = _FINE * self.average.outcomes.points.std(self._terms[0])
        least = min(fine, _SAFETY * _NOTABLE * self._distance)
        return self._move > least and self._move > _SAFETY * self._allowed

    @property
    def changes(self) -> Floats:
        return np.ptp(self._terms, axis=0)

    @property
    def share(self) -> float:
        """Among the points that raise the average, or those that lower it. So an event's count."""
        shares, terms = self.average.outcomes.shares, self._terms
        distances = terms - shares @ terms[0]
        weights = shares * np.maximum([distances.max(axis=0), -distances.min(axis=0)], 0)
        return float(np.max(weights @ (self.changes > 0) / np.maximum(weights.sum(axis=1), TINY)))

    @cached_property
    def _terms(self) -> Floats:
        return np.array([self.average.moved(side).terms for side in (0, 1, -1)])

    @cached_property
    def _move(self) -> float:
        still, *moved = self._terms
        return max(float(self.average.outcomes.shares @ np.abs(own - still)) for own in moved)

    @property
    def _distance(self) -> float:
        shares, still = self.average.outcomes.shares, self._terms[0]
        return float(shares @ np.abs(still - shares @ still))

    @property
    def _allowed(self) -> float:
        """What the figure's own errors make room for."""
        average, least = self.average, NO_PROBABILITY * self._is_probability
        return max(average.rule_error, NEGLIGIBLE * average.sampling_error, least)

    @property
    def _is_probability(self) -> bool:
        return self.average.limits == (0, 1)
