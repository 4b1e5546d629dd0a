"""What a figure is of an output: how it is asked for, named and worked out."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.pointwise import PointQuestion
from learnquad.estimates.questions.question import Question

# Any commoner event is about the bulk, where the first runs and 300 of a source's rows lie.
RARE = 0.02
# Under a source, a probability is wanted to this share of itself. The manual promises it.
RARE_TOLERANCE = 0.1
# An event that is surely rarer than this is not sought any further.
NO_PROBABILITY = 1e-10

# By their kinds
TOPICS: dict[str, type["Topic"]] = {}


@dataclass(frozen=True)
class Topic(ABC):
    """A subclass with a `kind`, in any module of this folder, is all that a new question takes.

    Attributes:
        setting: The limit or the level, if it takes one.
        kind: Its keyword and its option, and its name in files.
        help: For that option. With none, it cannot be asked for.
        takes: What its setting is. With a limit or a level, it is about a tail.
        is_symmetric, is_sampling_symmetric: Whether that error is printed as a half-width.
    """

    setting: float = math.nan

    kind: ClassVar[str]
    help: ClassVar[str] = ""
    takes: ClassVar[Literal["", "limit", "level"]] = ""
    is_symmetric: ClassVar[bool] = False
    is_sampling_symmetric: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            TOPICS[cls.kind] = cls

    @property
    @abstractmethod
    def name(self) -> str:
        """In its output's own table, such as ``99 % quantile``."""

    def label(self, output: str) -> str:
        """Among the figures of several outputs."""
        return f"{self.name} of {output}"

    def subject(self, output: str) -> str:
        """To open a sentence."""
        return f"The {self.label(output)}"

    @abstractmethod
    def question(self, outcomes: Outcomes) -> Question:
        """Over a table's rows."""

    def banded_question(self, outcomes: Outcomes) -> Question:
        """On draws in a far tail."""
        return self.question(outcomes)

    def point_question(self, settings: Floats) -> PointQuestion:
        """At every point of a curve, with a setting for each."""
        raise InputError(f"A curve has no {self.name}. Ask it of a number, by that output's name.")

    @property
    def has_tail_draws(self) -> bool:
        """Whether a source can be steered to the values that it is about."""
        return bool(self.takes)

    @property
    def is_in_the_bulk(self) -> bool:
        """Whether a source's table serves for it all the same, unless it is aimed at."""
        return False

    def tail_tolerance(self, question: Question) -> float | None:
        """The default under a source, in the figure's unit. None if it cannot be met yet."""
        average = question.average
        allowed = probability_tolerance(average.value)
        return None if average.rule_error > allowed else allowed


def probability_tolerance(probability: float) -> float:
    """The rule error that no longer counts, beside the rarer of an event and its opposite."""
    return max(RARE_TOLERANCE * min(probability, 1 - probability), NO_PROBABILITY)
