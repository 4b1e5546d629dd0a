"""What every question has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.fit_error import FitError
from learnquad.samples.plausible import PlausibleLaws

Ends: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Question(ABC):
    """One figure of one output. Each part of it is worked out when it is first read.

    Attributes:
        limits: Of any such figure.
    """

    outcomes: Outcomes

    limits: ClassVar[Ends] = -math.inf, math.inf

    @property
    @abstractmethod
    def value(self) -> float:
        """The estimate."""

    @property
    @abstractmethod
    def interval(self) -> Ends:
        """Where the figure would lie if every point were run, with 95 %."""

    @property
    @abstractmethod
    def check(self) -> Check:
        """How the claims behind the interval fare on the runs."""

    @property
    @abstractmethod
    def terms(self) -> Floats:
        """One for each point. The figure's sampling error follows from that of their average."""

    @property
    @abstractmethod
    def sampling_interval(self) -> Ends:
        """Where the true law's figure may lie with 95 %, if the points' is the value."""

    @cached_property
    def fit(self) -> FitError | None:
        """None unless an input's law was fitted to measurements."""
        if (laws := self.outcomes.points.plausible) is None:
            return None
        return FitError.of(np.clip(self.under(laws), *self.limits), laws)

    @property
    def fit_interval(self) -> list[float] | None:
        """That of the `fit`."""
        return self.fit.interval if self.fit else None

    def under(self, laws: PlausibleLaws) -> Floats:
        """The figure under each. By default it moves as the average of its `terms` does."""
        if self.limits != (0, 1):
            changes = laws.averages(self.terms - self.outcomes.shares @ self.terms)
            return self.value + changes - changes[0]
        is_rare = self.value <= 1 / 2  # A probability is scaled, which keeps a small one's digits.
        shares = laws.averages(self.terms if is_rare else 1 - self.terms)
        ratios = shares / shares[0] if shares[0] > 0 else np.ones(len(shares))
        return self.value * ratios if is_rare else 1 - (1 - self.value) * ratios

    @property
    def sampling_error(self) -> float:
        """The distance from the value to the further end of that."""
        return further_end(self.value, self.sampling_interval)

    @property
    def rule_error(self) -> float:
        """The distance from the value to the further end of its interval."""
        return further_end(self.value, self.interval)

    @property
    def least_error(self) -> float:
        """The rule error that it has however well the runs are foreseen."""
        return 0.0

    @property
    def lasting_error(self) -> float:
        """The part of the `average`'s rule error that is owed to failed runs, and so stays."""
        return self.outcomes.failed_share

    @property
    def average(self) -> "Question":
        """The question whose rule error is in the unit of the `terms`."""
        return self

    @property
    def probability(self) -> "Question":
        """For a question about a tail, the probability beyond its threshold."""
        return self.average

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """Where a run would help: near a value on the best scale or, if None, wherever it errs."""
        return self.outcomes, None

    @property
    def threshold(self) -> float | None:
        """The value of the output that the question is about, if there is one."""
        return None

    def moved(self, sides: Floats | float) -> "Question":
        """The same of outcomes that are `moved` by their doubts."""
        return replace(self, outcomes=self.outcomes.moved(sides))

    def error_from(self, of_average: float) -> float:
        """How far the figure moves if the average of its `terms` errs by so much."""
        return of_average


def around(value: float, half_width: float) -> Ends:
    """A symmetric interval."""
    return value - half_width, value + half_width


def further_end(value: float, ends: Sequence[float]) -> float:
    """The distance from a value to the further of two ends."""
    return max(ends[1] - value, value - ends[0])
