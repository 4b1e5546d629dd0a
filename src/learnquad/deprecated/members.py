"""Deprecated members of classes that live on. `moved.Deprecated` holds their places there."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.deprecated.distribution import TableDistribution
from learnquad.deprecated.fits import OutputFit
from learnquad.estimates.aim import Aim
from learnquad.goals.number import NumberGoal
from learnquad.goals.sketches import Sketch, Sketches
from learnquad.samples.inputs import WeightedPoints
from learnquad.samples.table import SampleData
from learnquad.surrogate.covariance import Covariance, Terms
from learnquad.surrogate.points import Points

_ROUGH = Terms(stretch=0.5, jagged=0, kinked=0, curved=-2, trend=-3, bend=-5, noise=-4, growth=0)


class AimMembers:
    def figure(self: Any, law: TableDistribution) -> tuple[float, float]:
        """The `value` and the `rule_error` of its `question`."""
        question = self.question(law.outcomes)
        return question.value, question.rule_error

    def threshold(self: Any, law: TableDistribution) -> float | None:
        """The `threshold` of its `question`."""
        return self.question(law.outcomes).threshold


class CovarianceMembers:
    @property
    def trend(self: Any) -> float:
        """One of its `terms`."""
        return self.terms.trend

    def loss(self: Any, points: Points, values: Floats) -> tuple[float, Floats]:
        """The loss of its `trial`, and the gradient."""
        trial = self.trial(points, values)
        return trial.loss, trial.slopes()[0]

    def rough(self: Any) -> Covariance:
        """A start for the search with short length scales and much roughness."""
        return replace(self, log_rates=self.log_rates + 1.2, shape=np.array(_ROUGH, dtype=float))


class PointsMembers:
    @property
    def products(self: Any) -> tuple[Floats, Floats]:
        """The inner products of each trend's terms, among these points."""
        return self.linear @ self.linear.T, self.squares @ self.squares.T


class LearnerMembers:
    @property
    def fits(self: Any) -> list[OutputFit]:
        """Each output's surrogate over the table."""
        return [OutputFit.of(output) for output in self._outputs]

    # The tests of release 0.3.0 read these.
    _outputs = property(attrgetter("study.fits.outputs"))
    _sketches = property(attrgetter("study.sketches"))

    def _planning_points(self: Any, aims: Sequence[Aim]) -> WeightedPoints:
        return self.study.planning_points(self.study.goals(aims))


class LearnedEstimateMembers:
    @property
    def fits(self: Any) -> list[OutputFit]:
        """Each output's surrogate over the table."""
        return [OutputFit.of(output) for output in self._outputs]

    @fits.setter
    def fits(self: Any, fits: Sequence[OutputFit]) -> None:
        vars(self)["_outputs"] = [fit.output for fit in fits]

    @property
    def complete(self: Any) -> Callable[[SampleData], Floats]:
        """From a user's points to the table's columns."""
        return self._inputs.encode if self._outputs else np.asarray

    @complete.setter
    def complete(self: Any, encode: Callable[[SampleData], Floats]) -> None:
        if self._outputs and encode != self._inputs.encode:
            inputs = copy(self._inputs)
            inputs.encode = encode
            vars(self)["_outputs"] = [replace(output, inputs=inputs) for output in self._outputs]


class StoppingMembers:
    def is_met(self: Any, aim: Aim, fit: OutputFit, names: Sequence[str], whole: bool) -> bool:
        """Whether the tolerance is, over the whole table or its sketch."""
        inputs = fit.output.inputs
        sketch = None if whole else Sketch(inputs.sketch, Sketches(inputs))
        goal = NumberGoal(aim, names, sketch, fit.output)
        return not self.is_budget_alone and goal.is_met(self.tolerance_of(goal), None)
