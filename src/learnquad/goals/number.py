"""A figure of a number, over a table or the bulk of a source."""

import math
from dataclasses import dataclass

from learnquad.estimates.aim import Aim
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.goals.goal import (
    LEAST_RUNS_FOR_MEANS,
    LEAST_RUNS_FOR_TAILS,
    POPULATION_ROWS,
    Brief,
    Goal,
    Tolerance,
    beside_sampling,
)
from learnquad.surrogate.fitting import LEAST_RUNS


@dataclass(frozen=True, eq=False)
class NumberGoal(Goal):
    """By default, its rule error must be negligible beside its sampling error.

    Attributes:
        anywhere: Whether the output is a curve's extreme.
    """

    output: Output
    anywhere: bool = False

    @property
    def question(self) -> Question:
        """On the points that it is judged by."""
        return self.output.question(self.aim, self.sketch and self.sketch.points)

    @property
    def reaches(self) -> list[Reach]:
        if self.output.is_withheld:
            return []
        return [self.output.reach(self.aim, self.sketch and self.sketch.points)]

    @property
    def reading(self) -> Question | Reading:
        return self.output.reading(self.aim)

    @property
    def name(self) -> Name:
        """Of its figure."""
        return Name.of(self.aim.topic, self.names[self.aim.output], self.anywhere)

    @property
    def figure(self) -> Figure:
        output, reading = self.output, self.reading
        has_open_rows = not output.is_withheld and output.outcomes.is_open.any()
        if has_open_rows and len(output.surrogate.values) < LEAST_RUNS:
            return Figure.within(self.name, reading.value, math.nan, math.nan)
        return Figure.of(self.name, reading)

    @property
    def progress(self) -> Brief:
        output, sketch = self.output, self.sketch
        if output.is_withheld:
            return Brief(math.nan, math.nan)
        if sketch is None or sketch.points is output.inputs:
            return Brief.of(self.question)
        return Brief(*sketch.maker.figure(self.aim, output, self.question))

    @property
    def varies(self) -> bool:
        return self.output.surrogate.ensemble is not None

    def is_met(self, tolerance: Tolerance, before: Brief | None) -> bool:
        least = (
            LEAST_RUNS_FOR_MEANS if self.varies and not self.aim.is_tail else LEAST_RUNS_FOR_TAILS
        )
        if self.output.is_withheld or len(self.output.surrogate.values) < least:
            return False
        if self.refutes(before):
            return False
        if tolerance is None:
            return _is_negligible(self.question.average)
        return self.question.rule_error <= tolerance(self.question.value)

    def is_hopeless(self, any_varies: bool) -> bool:
        surrogate = self.output.surrogate
        if len(surrogate.values) + len(surrogate.failed_points) < LEAST_RUNS_FOR_TAILS:
            return False
        if self.output.is_withheld:
            return True
        if self.question.outcomes.is_blind:
            return any_varies or not self.aim.is_event
        if surrogate.failures is None or len(surrogate.failures.untried):
            return False
        average = self.question.average
        return average.rule_error <= (1 + NEGLIGIBLE) * average.lasting_error

    @property
    def needs_runs(self) -> bool:
        has_open_rows = self.output.is_withheld or self.output.outcomes.is_open.any()
        return bool(has_open_rows) and not NumberGoal.is_met(self, None, None)

    @property
    def is_beyond_the_runs(self) -> bool:
        return bool(self.output.share_beyond(self.aim))

    @property
    def default_met(self) -> str:
        return beside_sampling(self.output)

    @property
    def guides(self) -> list[tuple[Aim, Output]]:
        return [(self.aim, self.output)]


def _is_negligible(average: Question) -> bool:
    points = average.outcomes.points
    if math.isinf(points.draws):
        of_sampling = 1.96 * points.std(average.terms) / math.sqrt(POPULATION_ROWS)
    elif average.threshold is None:
        of_sampling = points.sampling_error(average.terms)
    else:
        of_sampling = average.sampling_error
    of_fit = min(abs(end - average.value) for end in average.fit.interval) if average.fit else 0.0
    return average.rule_error <= NEGLIGIBLE * max(of_sampling, of_fit)
