"""The probability that any or all of several limits are passed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.aim import Aim
from learnquad.estimates.figure import Figure
from learnquad.estimates.joint import JointAim, joint_answer, joint_question
from learnquad.estimates.output import Output
from learnquad.estimates.questions.all_of import AllOf
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import probability_tolerance
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.goals.goal import Brief, Goal, Tolerance, in_turn
from learnquad.goals.near_threshold import near_threshold
from learnquad.goals.number import NumberGoal


@dataclass(frozen=True, eq=False)
class JointGoal(Goal):
    """Its runs go to each event's edge, where the other events let that decide.

    Attributes:
        parts: The events' own goals.
    """

    aim: JointAim
    parts: Sequence[NumberGoal]

    @property
    def leaves_the_table(self) -> bool:
        return self.parts[0].leaves_the_table

    @cached_property
    def reading(self) -> Reading:
        return joint_answer(self.aim.kind, self.guides)[0]

    @property
    def figure(self) -> Figure:
        return Figure.of(self.aim.name(self.names), self.reading)

    @property
    def progress(self) -> Brief:
        return Brief.of(self.reaches[0].question) if self.varies else Brief(math.nan, math.nan)

    @property
    def varies(self) -> bool:
        return all(own.varies and not own.output.is_withheld for own in self.parts)

    def is_met(self, tolerance: Tolerance, before: Brief | None) -> bool:
        if not self.varies:
            return False
        question = self.reaches[0].question
        if tolerance is None:
            return is_close_enough(question, is_table=not self.leaves_the_table)
        return question.rule_error <= tolerance(question.value)

    def is_hopeless(self, any_varies: bool) -> bool:
        return any(own.is_hopeless(any_varies) for own in self.parts)

    @property
    def needs_runs(self) -> bool:
        return not self.is_met(None, None)

    @property
    def is_beyond_the_runs(self) -> bool:
        return any(reach.falls_short for reach in self.reaches)

    @property
    def default_met(self) -> str:
        return self.parts[0].default_met

    @property
    def guides(self) -> list[tuple[Aim, Output]]:
        return [(own.aim, own.output) for own in self.parts]

    @cached_property
    def reaches(self) -> list[Reach]:
        if not self.varies:
            return []
        return [Reach(joint_question(self.aim.kind, self.guides, roughly=True))]

    def urgent(self, count: int, rng: np.random.Generator, finely: bool = True) -> list[Floats]:
        return self._groups(count, self.parts[0].output.surrogate.x[:0], rng)

    def propose(self, count: int, taken: Floats, rng: np.random.Generator) -> Floats:
        return in_turn(self._groups(count, taken, rng), taken[:0])[:count]

    def _groups(self, count: int, taken: Floats, rng: np.random.Generator) -> list[Floats]:
        groups = super().urgent(count, rng)
        for every in (reach.question.average for reach in self.reaches):
            assert isinstance(every, AllOf)
            for place, question in every.open_edges.items():
                surrogate = self.parts[place].output.surrogate
                groups.append(near_threshold(question, surrogate, taken, count, rng))
        return groups


def is_close_enough(probability: Question | Reading, is_table: bool) -> bool:
    """Whether a joint one meets the default tolerance."""
    allowed = NEGLIGIBLE * probability.sampling_error
    if not (is_table and allowed):
        allowed = max(allowed, probability_tolerance(probability.value))
    return probability.rule_error <= allowed
