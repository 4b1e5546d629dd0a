"""Where a surrogate meets some inputs: from its predictions to the outcomes that questions read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import Floats
from learnquad.estimates.hedge import Hedge
from learnquad.estimates.outcomes import COVERAGE_FACTOR, Outcomes
from learnquad.samples.draws import unseen_share
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.surrogate.ensemble import Prediction
from learnquad.surrogate.surrogate import Surrogate

# An event's edge lies anywhere in the cell that it crosses: the deviation of a uniform law.
_EDGE_DEVIATION = 12**-0.5


@dataclass(frozen=True, eq=False)
class Output:
    """One output over a table. Nothing is fitted or predicted until it is read."""

    surrogate: Surrogate
    inputs: TableInputs
    hedge: Hedge

    @cached_property
    def outcomes(self) -> Outcomes:
        """At every distinct row."""
        places = self.inputs.find(self.surrogate.x)
        is_row = places >= 0
        predicted = outcomes_at(self.surrogate, self.inputs)
        return self.hedge.applied(predicted, places[is_row], self.surrogate.values[is_row])

    @cached_property
    def sketch(self) -> Outcomes:
        """At the points of the table's sketch."""
        sketch = self.inputs.sketch
        return self.outcomes if sketch is self.inputs else outcomes_at(self.surrogate, sketch)


def outputs_over(inputs: TableInputs, surrogates: Sequence[Surrogate]) -> list[Output]:
    """Each surrogate over the same table."""
    hedge = Hedge(inputs)
    return [Output(surrogate, inputs, hedge) for surrogate in surrogates]


def outcomes_at(surrogate: Surrogate, points: WeightedPoints) -> Outcomes:
    """The runs' own values at the points that were run, and the prediction at the others."""
    places = points.find(surrogate.x)
    was_run, run_values = places[places >= 0], surrogate.values[places >= 0]
    open_shares = points.shares.copy()
    open_shares[was_run] = 0

    if len(was_run) < len(points.x) and surrogate.ensemble is not None:
        prediction = surrogate.ensemble.predict(points.x)
        shared, leave_one_out = _errors_of_the_mean(surrogate, prediction, open_shares)
    else:
        prediction = _prediction_without_a_fit(surrogate, len(points.x))
        shared = leave_one_out = 0.0
    failure_chances = surrogate.failure_chances(points.x)
    prediction.mean[was_run] = run_values
    prediction.deviation[was_run] = failure_chances[was_run] = 0

    off_bound_outcomes: dict[float, Outcomes] = {}
    return Outcomes(
        points=points,
        values=prediction.mean,
        deviations=prediction.deviation,
        cells=prediction.cells,
        bounds=surrogate.bounds,
        binary=surrogate.is_binary,
        failure_chances=failure_chances,
        shared_deviation=shared,
        leave_one_out_deviation=leave_one_out,
        off_bound=partial(_off_bound, surrogate, points, off_bound_outcomes),
    )


def _off_bound(
    surrogate: Surrogate, points: WeightedPoints, known: dict[float, Outcomes], bound: float
) -> Outcomes:
    if bound not in known:
        known[bound] = outcomes_at(surrogate.off_bound(bound), points)
    return known[bound]


def _errors_of_the_mean(
    surrogate: Surrogate, prediction: Prediction, open_shares: Floats
) -> tuple[float, float]:
    """The shared and the leave-one-out deviation, as `Outcomes` has them."""
    ensemble, bounds = surrogate.ensemble, surrogate.bounds
    assert ensemble is not None
    disagreements = np.array([(own - prediction.mean) @ open_shares for own in prediction.rivals])
    shared = norm(np.sqrt(ensemble.weights) * disagreements)
    cell_shares = np.bincount(prediction.cells, open_shares, len(surrogate.values))
    leave_one_out = norm(cell_shares * (surrogate.values - ensemble.leave_one_out))
    if surrogate.is_binary:
        step = bounds.high - bounds.low
        odds = (prediction.mean - bounds.low) / step
        undecided = open_shares * 4 * odds * (1 - odds)
        edge_shares = np.bincount(prediction.cells, undecided, len(cell_shares))
        of_edges = step * _EDGE_DEVIATION * np.sqrt(edge_shares @ cell_shares)
        shared = np.hypot(shared, of_edges)
    return float(shared), float(leave_one_out)


def _prediction_without_a_fit(surrogate: Surrogate, count: int) -> Prediction:
    """With one value so far, or too few runs, all that is known is how little has been seen."""
    values, bounds = surrogate.values, surrogate.bounds
    extent = bounds.high - bounds.low if surrogate.is_binary else float(np.ptp(values))
    deviation = extent * unseen_share(len(values)) / COVERAGE_FACTOR
    mean = np.full(count, values.mean())
    cells = np.zeros(count, dtype=np.int64)
    return Prediction(mean, np.full(count, deviation), cells, rivals=mean[None])
