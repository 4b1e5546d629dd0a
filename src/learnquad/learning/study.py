"""What is known so far: the inputs, the questions and the runs, and the fits that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.fields import fields_of
from learnquad.arrays import Floats, Ints
from learnquad.axes import Part
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.joint import joint_aim
from learnquad.estimates.question_settings import PerOutputSetting, Questions
from learnquad.goals.choice import goal_for, guides_of
from learnquad.goals.goal import Goal
from learnquad.goals.sketches import Sketch, Sketches
from learnquad.laws.inputs import LawInputs
from learnquad.learning.fits import Fits, parts_for
from learnquad.learning.runs import Runs
from learnquad.learning.scope import Scope, unvisited_ends
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.surrogate.cheap import relevance
from learnquad.surrogate.prior import Prior, varied_like

# A covariance has ten parameters or more. Until some more runs than that have succeeded, the rows
# come from a compressed rule.
START_RUNS = 12


class Study:
    """What a `Learner`, its loop and its folder share. Each fit is made afresh from the runs.

    Args:
        codes: Values of an output that mean that the run gave none.
        axes: Of the curves and fields, by their names.
        joint: The kinds of `JointAim` that are asked for too.

    Attributes:
        source: None for a table.
        probes: The positions of the points that search for other ways into an event. Their inputs
            are so extreme that an exception there only means a failed run.
        may_stop: Whether the runs end once the goals are settled, and not only with a budget.
    """

    def __init__(
        self,
        inputs: TableInputs,
        questions: Questions,
        noisy: bool,
        codes: ArrayLike,
        axes: Mapping[str, Any] | None,
        joint: Sequence[str] = (),
    ) -> None:
        self.inputs, self.questions, self.noisy, self.axes = inputs, questions, noisy, axes
        self.source = inputs.source if isinstance(inputs, LawInputs) else None
        self._codes, self._joint = codes, joint
        self._scope = Scope(inputs.samples, self.source if questions.about_tails else None)
        self._tolerance: PerOutputSetting | None = None
        self.probes, self.may_stop = set[int](), False
        self._vectors: Sequence[int] = ()
        # Points that were asked for, and are no rows. Their positions follow those of the rows.
        self._further = inputs.samples.values[:0]
        self.forget()

    def forget(self) -> None:
        """Drop every run."""
        self.runs = Runs(self.inputs.samples.values.shape[1], self._codes, self.axes)
        self.sketches = Sketches(self.inputs)
        self._drop_fits()

    def start_over(self, axes: Mapping[str, Any] | None, vectors: Sequence[int]) -> None:
        """The same, for outputs with these axes that came in vectors of these lengths."""
        self.axes, self._vectors = axes, vectors
        self.forget()

    def heed(self, tolerance: PerOutputSetting | None) -> None:
        """Like a question, it may tell numbered columns apart that would make a curve."""
        self._tolerance = tolerance
        self._drop_fits()

    def add(self, points: Floats, outputs: Any) -> None:
        """Runs. Those outside the inputs are lent."""
        self.runs.add(points, outputs, self._scope.holds(points, self._further))
        self._drop_fits()

    def points_at(self, positions: Ints) -> Floats:
        """Rows, or points that were asked for `beyond_the_rows`."""
        rows = self.inputs.samples.values
        return (np.vstack([rows, self._further]) if len(self._further) else rows)[positions]

    def beyond_the_rows(self, points: Floats) -> Ints:
        """Give these their positions."""
        first = len(self.inputs.samples) + len(self._further)
        self._further = np.vstack([self._further, points])
        return first + np.arange(len(points))

    def run_counts(self, points: WeightedPoints) -> Ints:
        """How often each of the points has been asked for or told."""
        places = points.find(self.runs.tried)
        return np.bincount(places[places >= 0], minlength=len(points.x))

    @property
    def rows_left(self) -> int:
        """The distinct rows that have been neither."""
        return int(np.count_nonzero(self.run_counts(self.inputs) == 0))

    @cached_property
    def parts(self) -> list[Part]:
        """The outputs. Empty until a run has succeeded."""
        settings = [*vars(self.questions).values(), self._tolerance]
        return parts_for(self.runs.parts, settings, self._vectors)

    @property
    def names(self) -> list[str]:
        """Those by which aims count the outputs: one for a whole curve."""
        return [part.name for part in self.parts]

    @property
    def aims(self) -> list[Aim]:
        """The questions, for these outputs."""
        return self.questions.aims(self.names)

    @property
    def joint_aims(self) -> list[Aim]:
        """Those at which runs can be aimed. Otherwise, the events' own runs must serve."""
        aims = [joint_aim(kind, self.aims) for kind in self._joint]
        if not aims or len(aims[0].events) < 2:
            return []
        return [] if any(own.surrogate.noisy for own in self.fits.outputs) else list(aims)

    @cached_property
    def relevance(self) -> Floats | None:
        """Of each column, according to a cheap model."""
        return relevance(self.inputs)

    @cached_property
    def prior(self) -> Prior:
        """For the inputs alone."""
        return Prior.of(self.inputs, self.relevance)

    @cached_property
    def fits(self) -> Fits:
        """Of every output. Lent runs are in them unless the study's own predict better alone."""
        if not self.parts:
            raise InputError(
                f"None of the {self.runs.told} runs so far gave a value, so nothing can "
                "be estimated. Tell it some that did."
            )
        if not self.runs.lent or self.has_only_begun:
            return self._fitted(with_lent=True)
        wider, own = self._fitted(with_lent=True), self._fitted(with_lent=False)
        return wider if wider.predicts_better(own) else own

    @property
    def has_only_begun(self) -> bool:
        """Whether too few of its own runs have given values to choose further ones by."""
        return bool((~np.isnan(self.runs.table()[1])).any(axis=1).sum() < START_RUNS)

    def goals(self, aims: Sequence[Aim], sketched: bool = False) -> list[Goal]:
        """One for each."""
        goals = [goal_for(aim, self.names, self.fits.outputs, self.fits.curves) for aim in aims]
        if not sketched:
            return goals
        sketch = Sketch(self.planning_points(goals), self.sketches)
        return [replace(goal, sketch=sketch) for goal in goals]

    def planning_points(self, goals: Sequence[Goal]) -> WeightedPoints:
        """A large table's sketch. Repeats are planned on all rows."""
        if self.noisy or not goals or self.source is not None:
            return self.inputs
        return self.sketches.points(guides_of(goals), len(self.runs.finished))

    @property
    def leaves_the_table(self) -> bool:
        """Whether runs may go beyond a source's table. With no outputs yet, any tail's may."""
        if self.source is None or not self.questions.about_tails:
            return False
        return not self.parts or any(goal.leaves_the_table for goal in self.goals(self.aims))

    @property
    def unvisited(self) -> Floats:
        """Rows that are due whatever the figures are. A far tail has a search of its own."""
        tried = self.runs.tried
        return tried[:0] if self.leaves_the_table else unvisited_ends(self.inputs, tried)

    def estimate(self) -> LearnedEstimate:
        """What the runs so far say."""
        fits, flat, count = self.fits, self.runs.flat, self.runs.told
        fields = fields_of(fits.outputs, fits.curves, self.parts, flat, count, self.aims)
        estimate = LearnedEstimate(**fields, advice=self._on_lent_runs())
        return estimate._with_joint(self._joint)._with_notes_on_data()

    def _fitted(self, with_lent: bool) -> Fits:
        x, _ = runs = self.runs.table(with_lent)
        varied = varied_like(self.inputs, x)
        prior = self.prior if varied is self.inputs else Prior.of(varied, self.relevance)
        return Fits.of(self.inputs, prior, self.parts, runs, self.noisy, self.runs.peaks(with_lent))

    def _on_lent_runs(self) -> str:
        if not self.runs.lent:
            return ""
        tried = self.fits.outputs[0].surrogate.tried
        are_used = not self._scope.holds(tried, self._further).all()
        return f"{len(self.runs.lent)} of the runs lie outside these inputs. " + (
            "The surrogate learns from them, but they use up no budget."
            if are_used
            else "They are kept, but not used, since the others predict better alone."
        )

    def _drop_fits(self) -> None:
        for name in ("parts", "fits"):
            vars(self).pop(name, None)
