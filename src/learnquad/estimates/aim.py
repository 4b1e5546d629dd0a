"""A figure that runs can be aimed at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.banded import BandedProbability, BandedQuantile, BandedShortfall
from learnquad.estimates.questions.complement import Complement
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import Probability
from learnquad.estimates.questions.quantile import Quantile
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.shortfall import Shortfall
from learnquad.estimates.questions.spread import Spread
from learnquad.moved import Deprecated
from learnquad.numerals import typed

# The kinds that ask how often an output lies beyond a limit, and those that take a level
EVENTS = {"above": ">", "below": "<", "at_least": "≥", "at_most": "≤"}
LEVELS = {"quantile": "quantile", "shortfall": "expected shortfall"}
_OPPOSITES = {"above": "at_most", "at_most": "above", "below": "at_least", "at_least": "below"}


@dataclass(frozen=True)
class Aim:
    """One figure of one output.

    Attributes:
        output: Its position.
        kind: ``mean``, one of `EVENTS` or `LEVELS`, or ``spread``, at which none aim.
        value: The threshold or the level.
    """

    output: int
    kind: str = "mean"
    value: float = math.nan

    @property
    def is_event(self) -> bool:
        """Whether it is the probability of a value beyond a limit."""
        return self.kind in EVENTS

    @property
    def is_inclusive(self) -> bool:
        """Whether a value on the limit counts. Such an event is asked through its `opposite`."""
        return self.kind in ("at_least", "at_most")

    @property
    def side(self) -> str:
        """Where an event's values lie: ``above`` or ``below``."""
        return "above" if self.kind in ("above", "at_least") else "below"

    @property
    def opposite(self) -> "Aim":
        """The event that this one does not happen."""
        return replace(self, kind=_OPPOSITES[self.kind])

    @property
    def strict(self) -> "Aim":
        """Itself, or the opposite of an inclusive event."""
        return self.opposite if self.is_inclusive else self

    def condition(self, names: Sequence[str]) -> str:
        """An event as an inequality."""
        return f"{names[self.output]} {EVENTS[self.kind]} {typed(self.value)}"

    def label(self, names: Sequence[str]) -> str:
        """In words.

        >>> Aim(0, "above", 32.0).label(["load"]), Aim(0, "quantile", 0.99).label(["load"])
        ('P(load > 32)', '99 % quantile of load')
        """
        if self.is_event:
            return f"P({self.condition(names)})"
        if self.kind in LEVELS:
            return f"{100 * self.value:.10g} % {LEVELS[self.kind]} of {names[self.output]}"
        return f"mean of {names[self.output]}"

    def question(self, outcomes: Outcomes, banded: bool = False) -> Question:
        """This aim, asked of its output. A far tail is `banded`."""
        if self.kind in ("mean", "spread"):
            return (Mean if self.kind == "mean" else Spread)(outcomes)
        if self.is_inclusive:
            return Complement(outcomes, self.opposite.question(outcomes, banded))
        if self.is_event:
            probability = BandedProbability if banded else Probability
            return probability(outcomes, self.value, above=self.kind == "above")
        quantile = (BandedQuantile if banded else Quantile)(outcomes, self.value)
        if self.kind == "quantile":
            return quantile
        return (BandedShortfall if banded else Shortfall)(outcomes, self.value, quantile)

    figure = Deprecated()
    threshold = Deprecated()
