"""The probability that several events happen together, each of which has its own surrogate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.question import Ends, Question
from learnquad.samples.binomial import share_interval


class Condition(NamedTuple):
    """One output at the shared points, and what asks for the probability of its event.

    Attributes:
        side: 1 if higher values lead into the event, and -1 if lower ones do.
    """

    outcomes: Outcomes
    ask: Callable[[Outcomes], Question]
    side: float


class _Among(NamedTuple):
    """One event, alone and among the points at which all the others may happen.

    Attributes:
        place: Among the conditions.
        weights: Each point's chance of those others.
    """

    place: int
    alone: Question
    weights: Floats
    question: Question

    @property
    def share(self) -> float:
        """Of those points."""
        return float(self.alone.outcomes.shares @ self.weights)

    @property
    def correction(self) -> float:
        """What the runs' misses add to the probability of all the events."""
        own = self.question
        return self.share * float(own.value - own.outcomes.shares @ own.terms)

    @property
    def reaches(self) -> Floats:
        """How far its error may take that probability down, and up.

        Few runs lie at those points, and may not show how wrong the surrogate is. So the points
        also get their part of the variance that all the runs show for the event alone.
        """
        alone = self.alone
        doubts = alone.outcomes.shares * alone.terms * (1 - alone.terms)
        part = max(float(doubts @ self.weights), 0) / max(doubts.sum(), TINY)
        return np.maximum(self.share * _reaches(self.question), math.sqrt(part) * _reaches(alone))


@dataclass(frozen=True, eq=False)
class AllOf(Question):
    """An error of one event counts only where the others happen. Those errors are added up."""

    conditions: Sequence[Condition]

    limits = 0.0, 1.0

    @cached_property
    def terms(self) -> Floats:
        """The product of the events' chances."""
        return self._chances.prod(axis=0)

    @cached_property
    def value(self) -> float:
        """With each event's own correction, and within what their probabilities allow."""
        value = self.outcomes.shares @ self.terms + sum(own.correction for own in self._among)
        return float(np.clip(value, *_possible(np.array([own.value for own in self._alone]))))

    @cached_property
    def interval(self) -> Ends:
        """Where several events are in doubt at one point, they may depend in any way."""
        shares, (least, most) = self.outcomes.shares, _possible(self._chances)
        down, up = sum((own.reaches for own in self._among), np.zeros(2))
        low = self.value - shares @ (self.terms - least) - down
        high = self.value + shares @ (most - self.terms) + up
        lows, highs = np.transpose([own.interval for own in self._alone])
        low, high = max(low, _possible(lows)[0]), min(high, _possible(highs)[1])
        return min(float(low), self.value), max(float(high), self.value)

    @property
    def check(self) -> Check:
        """That of the first event."""
        return self._alone[0].check

    @cached_property
    def sampling_interval(self) -> Ends:
        """Where the true law's probability may lie, if the points' is the value."""
        draws = min(own.outcomes.effective_draws(self.terms) for own in self._alone)
        return share_interval(self.value, draws)

    @property
    def open_edges(self) -> dict[int, Question]:
        """By their places, the events that are in doubt, among the points where each decides."""
        return {own.place: own.question for own in self._among if own.reaches.any()}

    def moved(self, sides: Floats | float) -> Question:
        """Every output toward its event, or away from it."""
        conditions = [
            own._replace(outcomes=own.outcomes.moved(own.side * sides)) for own in self.conditions
        ]
        return AllOf(conditions[0].outcomes, conditions)

    @cached_property
    def _alone(self) -> list[Question]:
        return [ask(outcomes) for outcomes, ask, _ in self.conditions]

    @cached_property
    def _chances(self) -> Floats:
        return np.array([own.terms for own in self._alone])

    @cached_property
    def _among(self) -> list[_Among]:
        hopes = np.array([_hopes(own) for own in self._alone])
        found = []
        for place, (outcomes, ask, _) in enumerate(self.conditions):
            weights = np.delete(hopes, place, axis=0).prod(axis=0)
            if outcomes.shares @ weights:
                found.append(
                    _Among(place, self._alone[place], weights, ask(outcomes.among(weights)))
                )
        return found


def _reaches(question: Question) -> Floats:
    """From the value down to the interval's one end, and up to the other."""
    return np.abs(np.subtract(question.interval, question.value))


def _hopes(event: Question) -> Floats:
    """The chances, allowing for failed runs, and for what the interval leaves open anywhere."""
    chances = np.maximum(event.terms, event.outcomes.failure_chances)
    return np.minimum(chances + (event.interval[1] - event.value), 1)


def _possible(chances: Floats) -> tuple[Floats, Floats]:
    """Fréchet's bounds on the chance of all, from each one's along the first axis."""
    return np.maximum(1 - (1 - chances).sum(axis=0), 0), chances.min(axis=0)
