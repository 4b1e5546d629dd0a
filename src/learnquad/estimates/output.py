"""Where a surrogate meets some inputs: from its predictions to the outcomes that questions read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import Floats, Ints
from learnquad.estimates.aim import Aim
from learnquad.estimates.error_bars.leaving_out import left_out, unpredicted
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.surrogate.ensemble import Prediction
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.surrogate import Surrogate

# If most of the table resembles failed runs, the rest says too little about the whole.
_WITHHELD_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Output:
    """One output over a table. Nothing is fitted or predicted until it is read."""

    surrogate: Surrogate
    inputs: TableInputs

    @cached_property
    def outcomes(self) -> Outcomes:
        """At every distinct row."""
        return outcomes_at(self.surrogate, self.inputs)

    @property
    def sketch(self) -> Outcomes:
        """At the points of the table's sketch."""
        return self.at(self.inputs.sketch)

    def at(self, points: WeightedPoints) -> Outcomes:
        """At the table's points, or at those of any sketch of it."""
        if points is self.inputs:
            return self.outcomes
        if points not in self._on_sketches:
            self._on_sketches[points] = outcomes_at(self.surrogate, points)
        return self._on_sketches[points]

    def question(self, aim: Aim, points: WeightedPoints | None = None) -> Question:
        """An aim of this output. It is worked out once for the stop, the batch and the warnings."""
        return self.reach(aim, points).question

    def reach(self, aim: Aim, points: WeightedPoints | None = None) -> Reach:
        """Whether the runs lie where that question's answer does."""
        outcomes = self.at(points or self.inputs)
        if (aim, outcomes) not in self._asked:
            self._asked[aim, outcomes] = Reach(aim.question(outcomes))
        return self._asked[aim, outcomes]

    def share_beyond(self, aim: Aim) -> float:
        """Of a `reading`'s weight, what lies beyond the runs, if its interval is widened for it."""
        return 0.0 if self.is_withheld else self.reach(aim).share

    def reading(self, aim: Aim) -> Question | Reading:
        """The answer that a user gets."""
        return Reading.withheld() if self.is_withheld else self._reading(aim)

    @property
    def is_withheld(self) -> bool:
        """Whether too many runs fail to give any figure."""
        return self.surrogate.failures is not None and self.sketch.failed_share > _WITHHELD_SHARE

    def beside(self, surrogate: Surrogate) -> "Output":
        """Another surrogate over the same inputs."""
        return type(self)(surrogate, self.inputs)

    @cached_property
    def has_every_row(self) -> bool:
        """Whether every distinct row has been run, with a value or without."""
        tried = np.union1d(self._places, self.inputs.find(self.surrogate.failed_points))
        return int((tried >= 0).sum()) == len(self.inputs.x)

    def _reading(self, aim: Aim) -> Question | Reading:
        reach = self._on_the_table(aim)
        return reach.applied(reach.question)

    def _on_the_table(self, aim: Aim) -> Reach:
        """A question holds a number for each row, so one that no run was aimed at is not kept."""
        return self._asked.get((aim, self.outcomes)) or Reach(aim.question(self.outcomes))

    @cached_property
    def _asked(self) -> dict[tuple[Aim, Outcomes], Reach]:
        return {}

    @cached_property
    def _on_sketches(self) -> dict[WeightedPoints, Outcomes]:
        return {}

    @cached_property
    def _places(self) -> Ints:
        """Of the runs among the rows, or -1."""
        return self.inputs.find(self.surrogate.x)


def outputs_over(inputs: TableInputs, surrogates: Sequence[Surrogate]) -> list[Output]:
    """Each surrogate over the same table."""
    return [Output(surrogate, inputs) for surrogate in surrogates]


def outcomes_at(
    surrogate: Surrogate, points: WeightedPoints, ranks: Ranks | None = None
) -> Outcomes:
    """The runs' own values at the points that they settle, and the prediction at the others.

    Args:
        ranks: Those whose scores the surrogate's values are.
    """
    places = points.find(surrogate.x)
    was_run, run_values = places[places >= 0], surrogate.values[places >= 0]
    is_open = np.ones(len(points.x), dtype=bool)
    is_open[was_run] = surrogate.noisy

    if is_open.any() and surrogate.ensemble is not None:
        prediction, runs = surrogate.ensemble.predict(points.x), left_out(surrogate, ranks)
    else:
        prediction = _prediction_without_a_fit(surrogate, len(points.x))
        runs = unpredicted(surrogate, ranks)
    shared_deviation = _shared_deviation(surrogate, prediction, points.shares * is_open)
    failure_chances = surrogate.failure_chances(points.x)
    failure_chances[was_run] = 0
    if not surrogate.noisy:
        prediction.mean[was_run] = run_values

    deviations = prediction.deviation * is_open
    has_rival = ranks is None and surrogate.ranks is not None and is_open.any()
    return Outcomes(
        points=points,
        values=prediction.mean,
        deviations=deviations,
        noise=is_open * (0.0 if prediction.noise is None else prediction.noise),
        is_open=is_open,
        cells=surrogate.sites[prediction.cells] if surrogate.noisy else prediction.cells,
        binary=surrogate.is_binary,
        failure_chances=failure_chances,
        shared_deviation=shared_deviation,
        runs=runs,
        sites=surrogate.sites if surrogate.noisy else None,
        rival=_OnRanks(surrogate, points) if has_rival else None,
        extent=surrogate.extent if is_open.any() and ranks is None else None,
    )


@dataclass(frozen=True, eq=False)
class _OnRanks:
    surrogate: Surrogate
    points: WeightedPoints

    @cached_property
    def runs(self) -> UnseenRuns:
        return left_out(self.surrogate.on_ranks, self.surrogate.ranks)

    @cached_property
    def outcomes(self) -> Outcomes:
        return outcomes_at(self.surrogate.on_ranks, self.points, self.surrogate.ranks)


def _shared_deviation(surrogate: Surrogate, prediction: Prediction, open_shares: Floats) -> float:
    """From the members' disagreement."""
    if not open_shares.any() or surrogate.ensemble is None:
        return 0.0
    disagreements = np.array([(own - prediction.mean) @ open_shares for own in prediction.rivals])
    return float(norm(np.sqrt(surrogate.ensemble.weights) * disagreements))


def _prediction_without_a_fit(surrogate: Surrogate, count: int) -> Prediction:
    """With one value so far, too few runs or only one point, the runs are a plain sample."""
    values = surrogate.values
    mean = np.full(count, values.mean() if len(values) else np.nan)
    deviation = np.full(count, values.std(ddof=1) if len(np.unique(values)) > 1 else 0.0)
    cells = np.zeros(count, dtype=np.int64)
    return Prediction(mean, deviation, cells, mean[None], deviation * surrogate.noisy)
