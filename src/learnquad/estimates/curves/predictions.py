"""A curve's predictions at a user's points, and at runs that it did not see."""

import numpy as np
import pandas as pd

from learnquad.arrays import TINY, Floats
from learnquad.errors import InputError
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.readings import PAIRS, half_widths
from learnquad.estimates.curves.rows import CurveRows

# Predictions that are asked for at once. They take 2 GB.
_MOST_VALUES = 2**28
# Of the runs' median miss. Among many runs, a process claims less than it keeps.
_LEAST_SHARE = 0.5


def predicted(output: CurveOutput, x: Floats) -> Floats:
    """(n, columns) -> (n, points)."""
    _require_room(output, len(x))
    return _masked(output, output.surrogate.mean(x, output.points))


def row_values(output: CurveOutput) -> Floats:
    """The run or the prediction at each distinct row."""
    _require_room(output, len(output.inputs.x))
    if not len(output.surrogate.curves):
        return predicted(output, output.inputs.x)
    return _masked(output, output.rows.predicted(output.points).values)


def predicted_band(output: CurveOutput, x: Floats) -> tuple[Floats, Floats]:
    """Where the value of a run would lie with 95 %, at each point by itself."""
    surrogate, middle = output.surrogate, predicted(output, x)
    if surrogate.fit is None:
        return np.full(middle.shape, -np.inf), np.full(middle.shape, np.inf)
    rows = CurveRows.of(surrogate, x, np.ones(len(x)), np.full(len(x), -1))
    unit = np.maximum(np.ptp(surrogate.curves, axis=0).max(), TINY)
    squares = sum(
        ((own.values - middle) / unit) ** 2 for own in rows.possible(output.points, PAIRS[0])
    )
    fit = surrogate.fit
    misses = fit.coding.curves(fit.codes - fit.misses, output.points) - surrogate.curves
    least = _LEAST_SHARE * np.median(np.abs(misses), axis=0)
    deviations = np.maximum(unit * np.sqrt(squares / (2 * PAIRS[0])), least)
    reach = half_widths(deviations, PAIRS[0], surrogate.axis)
    reach[surrogate.average.is_like_failures(x)] = np.inf
    return fit.coding.bounds.clip(middle - reach), fit.coding.bounds.clip(middle + reach)


def held_out_runs(output: CurveOutput) -> pd.DataFrame:
    """As `LearnedEstimate.held_out`, with a row for each run and checked point."""
    surrogate = output.surrogate
    (values, predictions), points = surrogate.held_out, surrogate.checked_points
    part = surrogate.part
    names = np.array(part.columns)[points] if part.columns else np.full(len(points), part.name)
    columns = {"output": names, "axis": surrogate.axis.values[points]}
    frame = pd.DataFrame({key: np.repeat(own, len(values)) for key, own in columns.items()})
    return frame.assign(value=values.T.ravel(), predicted=predictions.T.ravel())


def _masked(output: CurveOutput, values: Floats) -> Floats:
    values[:, output.surrogate.masked] = np.nan
    return values


def _require_room(output: CurveOutput, rows: int) -> None:
    if rows * len(output.points) > _MOST_VALUES:
        raise InputError(
            f"{rows:,} predictions of {output.surrogate.part.name} are more than {_MOST_VALUES:,} "
            "values. Call predict with fewer rows at a time."
        )
