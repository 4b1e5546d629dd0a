"""A figure that runs can be aimed at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.probability import EventTopic
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import TOPICS, Topic
from learnquad.moved import Deprecated
from learnquad.packing import known_kind


@dataclass(frozen=True, eq=False)
class Aim:
    """One figure of one output.

    Attributes:
        output: Its position.
        kind: That of a `Topic`.
        value: The threshold or the level, if it takes one.
    """

    output: int
    kind: str = "mean"
    value: float = math.nan

    @property
    def topic(self) -> Topic:
        """All that is particular to its kind."""
        return known_kind(self.kind, TOPICS)(self.value)

    @property
    def is_tail(self) -> bool:
        """Whether it is about the values beyond a limit or a level."""
        return bool(self.topic.takes)

    @property
    def is_event(self) -> bool:
        """Whether it is the probability of a value beyond a limit."""
        return isinstance(self.topic, EventTopic)

    @property
    def event(self) -> EventTopic:
        """Its topic, if it is."""
        topic = self.topic
        assert isinstance(topic, EventTopic)
        return topic

    @property
    def opposite(self) -> "Aim":
        """The event that this one does not happen."""
        return replace(self, kind=self.event.opposite)

    def label(self, names: Sequence[str]) -> str:
        """In words.

        >>> Aim(0, "above", 32.0).label(["load"]), Aim(0, "quantile", 0.99).label(["load"])
        ('P(load > 32)', '99 % quantile of load')
        """
        return self.topic.label(names[self.output])

    def question(self, outcomes: Outcomes) -> Question:
        """This aim, asked of its output."""
        return self.topic.question(outcomes)

    figure = Deprecated()
    threshold = Deprecated()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Aim) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[int, str, float | None]:
        """A NaN would not equal the one that a file gives back."""
        return self.output, self.kind, None if math.isnan(self.value) else self.value
