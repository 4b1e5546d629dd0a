"""What every question has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

from learnquad.arrays import Floats
from learnquad.estimates.outcomes import Outcomes

Ends: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Question(ABC):
    """One figure of one output. Each part of it is worked out when it is first read."""

    outcomes: Outcomes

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
    def terms(self) -> Floats:
        """One for each point. The figure's sampling error follows from that of their average."""

    @property
    @abstractmethod
    def sampling_error(self) -> float:
        """The 95 % half-width for the distance from the points' figure to the true law's."""

    @property
    def rule_error(self) -> float:
        """The distance from the value to the further end of its interval."""
        low, high = self.interval
        return max(high - self.value, self.value - low)

    @property
    def sampling_interval(self) -> Ends:
        """Where the true law's figure may lie, if the points' figure is the value."""
        half_width = self.sampling_error
        return self.value - half_width, self.value + half_width

    @property
    def average(self) -> "Question":
        """The question whose rule error is in the unit of the `terms`."""
        return self

    @property
    def threshold(self) -> float | None:
        """Where a run would help: near this value of the output or, if None, wherever it errs."""
        return None
