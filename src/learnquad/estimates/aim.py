"""A figure that runs can be aimed at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from learnquad.estimates.outcomes import Outcomes
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import Probability
from learnquad.estimates.questions.quantile import Quantile
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.spread import Spread
from learnquad.moved import Deprecated


@dataclass(frozen=True)
class Aim:
    """One figure of one output.

    Attributes:
        output: Its position.
        kind: ``mean``, ``above``, ``below`` or ``quantile``; or ``spread``, at which none aim.
        value: The threshold or the level.
    """

    output: int
    kind: str = "mean"
    value: float = math.nan

    def label(self, names: Sequence[str]) -> str:
        """In words.

        >>> Aim(0, "above", 32.0).label(["load"]), Aim(0, "quantile", 0.99).label(["load"])
        ('P(load > 32)', '99 % quantile of load')
        """
        name = names[self.output]
        if self.kind == "mean":
            return f"mean of {name}"
        if self.kind == "quantile":
            return f"{100 * self.value:.10g} % quantile of {name}"
        return f"P({name} {'>' if self.kind == 'above' else '<'} {self.value:g})"

    def question(self, outcomes: Outcomes) -> Question:
        """This aim, asked of its output."""
        if self.kind == "mean":
            return Mean(outcomes)
        if self.kind == "spread":
            return Spread(outcomes)
        if self.kind == "quantile":
            return Quantile(outcomes, self.value)
        return Probability(outcomes, self.value, above=self.kind == "above")

    figure = Deprecated()
    threshold = Deprecated()
