"""The probability that an event does not happen. "At least" is "not below"."""

from dataclasses import dataclass

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.question import Ends, Question


@dataclass(frozen=True, eq=False)
class Complement(Question):
    """One less the probability of its `opposite`, whose errors and needs it shares."""

    opposite: Question

    limits = 0.0, 1.0

    @property
    def value(self) -> float:
        return 1 - self.opposite.value

    @property
    def interval(self) -> Ends:
        return _mirrored(self.opposite.interval)

    @property
    def sampling_interval(self) -> Ends:
        return _mirrored(self.opposite.sampling_interval)

    @property
    def sampling_error(self) -> float:
        return self.opposite.sampling_error

    @property
    def terms(self) -> Floats:
        return 1 - self.opposite.terms

    @property
    def check(self) -> Check:
        return self.opposite.check

    @property
    def average(self) -> Question:
        return self.opposite

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        return self.opposite.focus

    @property
    def threshold(self) -> float | None:
        return self.opposite.threshold

    def moved(self, sides: Floats | float) -> Question:
        opposite = self.opposite.moved(sides)
        return Complement(opposite.outcomes, opposite)


def _mirrored(ends: Ends) -> Ends:
    return 1 - ends[1], 1 - ends[0]
