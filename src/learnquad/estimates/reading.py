"""A question's answer as plain data, for when it is costly to work out again."""

import math
from dataclasses import dataclass
from typing import Self

from learnquad.estimates.fit_error import FitError
from learnquad.estimates.questions.question import Question, further_end


@dataclass(frozen=True)
class Reading:
    """Its members are those of a `Question`."""

    value: float
    interval: list[float]
    sampling_interval: list[float]
    fit: FitError | None = None

    @classmethod
    def of(cls, question: "Question | Reading") -> Self:
        """Worked out now."""
        intervals = list(question.interval), list(question.sampling_interval)
        return cls(question.value, *intervals, question.fit)

    @classmethod
    def withheld(cls) -> Self:
        """With NaN throughout."""
        return cls(math.nan, [math.nan] * 2, [math.nan] * 2)

    @property
    def fit_interval(self) -> list[float] | None:
        """That of the `fit`."""
        return self.fit.interval if self.fit else None

    @property
    def rule_error(self) -> float:
        """The distance to the further end of the interval."""
        return further_end(self.value, self.interval)

    @property
    def sampling_error(self) -> float:
        """Likewise."""
        return further_end(self.value, self.sampling_interval)
