"""A mean or a band at every point of a curve or a field."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.output import Output
from learnquad.estimates.reach import Reach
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


@dataclass(frozen=True, eq=False)
class CurveGoal(Goal):
    """A user's tolerance holds at every point, and the default on average along the axis."""

    curve: CurveOutput

    @property
    def reading(self) -> CurveReading:
        return self.curve.reading(self.aim)

    @property
    def figure(self) -> Figure:
        name = Name.of(self.aim.topic, self.names[self.aim.output])
        return Figure.of(name, self.reading, self.curve.surrogate.axis.values)

    @property
    def progress(self) -> Brief:
        return Brief.of(self._judged)

    @property
    def varies(self) -> bool:
        return self.curve.surrogate.fit is not None

    def is_met(self, tolerance: Tolerance, before: Brief | None) -> bool:
        curves, reading = self.curve.surrogate.curves, self._judged
        least = LEAST_RUNS_FOR_TAILS if self.aim.is_tail else LEAST_RUNS_FOR_MEANS
        if len(curves) < least or not (is_given := ~np.isnan(reading.value)).any():
            return False
        if self.refutes(before):
            return False
        errors, of_sampling = reading.rule_error[is_given], reading.sampling_error[is_given]
        if tolerance is not None:
            return bool(errors.max() <= tolerance(np.abs(reading.value[is_given]).max()))
        if math.isinf(self.curve.inputs.draws):
            of_sampling = 1.96 * curves.std(axis=0).mean() / POPULATION_ROWS**0.5
        return bool(errors.mean() <= NEGLIGIBLE * np.mean(of_sampling) < math.inf)

    def is_hopeless(self, any_varies: bool) -> bool:
        runs, reading = self.curve.average.surrogate, self._judged
        if len(runs.x) + len(runs.failed_points) < LEAST_RUNS_FOR_TAILS:
            return False
        if self.curve.average.is_withheld or not self.varies:
            return True
        if runs.failures is None or len(runs.failures.untried):
            return False
        return bool(np.nansum(reading.rule_error) <= (1 + NEGLIGIBLE) * np.nansum(reading.lasting))

    @property
    def needs_runs(self) -> bool:
        return bool(self.curve.average.outcomes.is_open.any()) and not self.is_met(None, None)

    @property
    def reaches(self) -> list[Reach]:
        return self.curve.reaches

    @property
    def is_beyond_the_runs(self) -> bool:
        return bool(self.curve.share_beyond)

    @property
    def default_met(self) -> str:
        return beside_sampling(self.curve.average)

    @property
    def guides(self) -> list[tuple[Aim, Output]]:
        return [(Aim(self.aim.output), code) for code in self.curve.guides]

    @cached_property
    def _judged(self) -> CurveReading:
        return self.reading if self.sketch is None else self.curve.rough_reading(self.aim)
