"""What the loop needs of a goal."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.figure import Figure
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.output import LawOutput
from learnquad.goals.sketches import Sketch

# A population has no sampling error. It is given that of so many independent rows, which makes
# the answer more accurate than 100,000 random runs.
POPULATION_ROWS = 10_000
# No small error is believed before so many runs. By the rule of three, a surprise may then still
# hide in 10 % of the inputs, or in 5 % where a tail is asked for or nothing has varied.
LEAST_RUNS_FOR_MEANS, LEAST_RUNS_FOR_TAILS = 30, 60

# A user's: from a figure's size to the rule error that it may have. None for the goal's default.
Tolerance: TypeAlias = Callable[[float], float] | None
AnyReading: TypeAlias = Question | Reading | CurveReading


class Brief(NamedTuple):
    """A figure in two numbers, for the history."""

    estimate: float
    rule_error: float

    @classmethod
    def of(cls, reading: AnyReading) -> "Brief":
        """Along an axis, its average and its largest rule error."""
        values, errors = np.atleast_1d(reading.value, reading.rule_error)
        if not (is_given := ~np.isnan(values)).any():
            return cls(math.nan, math.nan)
        return cls(float(values[is_given].mean()), float(errors[is_given].max()))


@dataclass(frozen=True, eq=False)
class Goal(ABC):
    """One aim, with the fits that answer it. Each part is worked out when it is first read.

    Attributes:
        names: Of all outputs.
        sketch: To judge by. It may show that runs are due, but not that none is.
    """

    aim: Aim
    names: Sequence[str]
    sketch: Sketch | None

    @property
    def leaves_the_table(self) -> bool:
        """Whether it wants runs at points that are no rows, which it will `propose`."""
        return False

    @property
    def label(self) -> str:
        """Of its figure."""
        return self.aim.label(self.names)

    @property
    @abstractmethod
    def reading(self) -> AnyReading:
        """Its numbers."""

    @property
    @abstractmethod
    def figure(self) -> Figure:
        """The answer that a user gets."""

    @property
    @abstractmethod
    def progress(self) -> Brief:
        """That between batches, at less cost."""

    @property
    @abstractmethod
    def varies(self) -> bool:
        """Whether the runs have shown more than one value of what it is about."""

    @abstractmethod
    def is_met(self, tolerance: Tolerance, before: Brief | None) -> bool:
        """Whether its figure is good enough. `before` is that from before the last batch."""

    def refutes(self, before: Brief | None) -> bool:
        """Whether the last batch moved its figure by more than was claimed before.

        The runs have then shown something new, and the new claim has had no such test yet. The
        earlier figure is a sketch's, and so is compared only with another such.
        """
        if before is None or self.sketch is None:
            return False
        return abs(self.progress.estimate - before.estimate) > before.rule_error

    @abstractmethod
    def is_hopeless(self, any_varies: bool) -> bool:
        """Whether more runs would not mend what is left of its error.

        Args:
            any_varies: Among the goals. While none does, an event is still sought.
        """

    @property
    @abstractmethod
    def needs_runs(self) -> bool:
        """The verdict on runs that were made for something else, with the default tolerance."""

    @property
    @abstractmethod
    def is_beyond_the_runs(self) -> bool:
        """Whether a warning says that its answer lies where no run has been."""

    @property
    @abstractmethod
    def default_met(self) -> str:
        """What that tolerance comes to, as the end of the sentence "Stopped after 40 runs"."""

    @property
    @abstractmethod
    def guides(self) -> list[tuple[Aim, Output]]:
        """The questions about numbers whose needs choose its rows."""

    @property
    @abstractmethod
    def reaches(self) -> list[Reach]:
        """Of the figures that it rests on."""

    @property
    def has_unseen_parts(self) -> bool:
        """Whether it rests on places that no run has been near. No small error then settles it."""
        return any(reach.wants_runs for reach in self.reaches)

    @property
    def searched(self) -> str:
        """Where runs have sought other ways into its event, if they have."""
        return ""

    def urgent(self, count: int, rng: np.random.Generator, finely: bool = True) -> list[Floats]:
        """Groups of up to so many of its points, which the needs of its `guides` would pass by.

        Args:
            finely: Also those that only keep it from being settled.
        """
        return [reach.points(count, finely) for reach in self.reaches]

    def are_probes(self, points: Floats) -> Mask:
        """Which of those that it has proposed are extreme on purpose, or follow up such a run."""
        return np.zeros(len(points), dtype=bool)

    def propose(self, count: int, taken: Floats, rng: np.random.Generator) -> Floats:
        """Up to so many points of its own, beside those whose runs are certain to come."""
        return taken[:0]

    def finish(self, tolerance: Tolerance) -> None:  # noqa: B027 (Most have nothing to do.)
        """After the last run, work out its figure as finely as the tolerance needs."""


def in_turn(groups: Sequence[Floats], none: Floats) -> Floats:
    """The first point of each group, then the second of each, and so on."""
    turns = np.concatenate([[], *(np.arange(len(own)) for own in groups)])
    return np.vstack([none, *groups])[np.argsort(turns, kind="stable")]


def beside_sampling(output: Output) -> str:
    """`default_met` for an error that is negligible beside the sampling error."""
    if output.inputs.plausible is not None:
        return ": more would hardly lower the total error."
    if output.inputs.samples.population or isinstance(output, LawOutput):
        return ", more accurate than 100,000 random ones. For more, set a tolerance."
    return ": more would hardly lower the total error. More samples would."
