"""Which inputs matter to an output: their shares of its variance, and its response to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.estimates.checks import COVERAGE_FACTOR
from learnquad.estimates.output import Output
from learnquad.estimates.sensitivity import Effects, by_response, effects_of
from learnquad.estimates.switches import Switches, groups_of
from learnquad.estimates.variance_parts import VarianceParts
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.cheap import stand_in
from learnquad.surrogate.response import is_needed, response_sizes
from learnquad.surrogate.surrogate import Surrogate

# So many rows give a share of the variance to about 0.01. With 4,000 it errs 70 % more.
_ROWS = 10_000
# Neighbours give even a share of 0 this variance, over the number of rows. Without it,
# an input with no effect of its own seems to have one more often.
_FLOOR_OF_ROWS = 0.25
# Two runs that differ by less than this share of the range may differ by the solver's tolerance.
_NO_CHANGE = 1e-6
COLUMNS = [
    *("main", "shapley", "responds", "response"),
    *("main_low", "main_high", "shapley_low", "shapley_high"),
]


def importance(output: Output) -> pd.DataFrame:
    """The table that `LearnedEstimate.sensitivity` describes."""
    surrogate, inputs = output.surrogate, output.inputs
    names = pd.Index(inputs.simulator_columns, name="input")
    if surrogate.rounded:  # Rounding is no effect.
        return pd.DataFrame(0.0, names, COLUMNS).astype({"responds": bool})
    parts = VarianceParts.of(output.outcomes)
    # A run's own noise is no effect of its inputs.
    values = surrogate.mean(inputs.x) if parts.is_notably_noisy else output.outcomes.values
    groups = list(inputs.simulator_columns.values())
    is_proven = _changes_alone(surrogate, groups, inputs.cheap)
    if inputs.cheap:  # That column would hide the inputs that it follows.
        plain = stand_in(inputs, values)
        surrogate = surrogate if plain.ensemble is None else plain
    sizes = response_sizes(surrogate, inputs.pool, groups)

    places = equally_weighted(inputs)
    rows, y = inputs.x[places], values[places]
    x = np.column_stack([one_column(rows[:, columns]) for columns in groups])
    if np.ptp(y):
        of_predictions = effects_of(x, y, sizes)
    else:  # An event so rare that none of these rows has it
        of_predictions = Effects(np.zeros(len(sizes)), by_response(sizes), by_response(sizes))
    main, shapley, guessed = (parts.explained * shares for shares in of_predictions)

    is_counted = Switches(x, y).is_complete and len(places) == len(inputs.samples)
    smoothed_rows = np.inf if is_counted and not np.ptp(inputs.samples.weights) else len(places)
    figures: dict[str, Any] = {"main": main, "shapley": shapley}
    figures |= {"responds": is_needed(surrogate, groups) | is_proven, "response": sizes}
    left, runs = 1 - parts.explained, len(output.surrogate.x)
    unclaimed = parts.unexplained if output.surrogate.noisy else left
    for name, shares, open_parts in (("main", main, 0 * main), ("shapley", shapley, guessed)):
        ends = share_intervals(shares, open_parts, left, unclaimed, runs, smoothed_rows)
        figures[f"{name}_low"], figures[f"{name}_high"] = ends
    return pd.DataFrame(figures, names)


def share_intervals(
    shares: Floats,
    guessed: Floats,
    left: Floats | float,
    unclaimed: Floats | float,
    runs: int,
    rows: float,
) -> tuple[Floats, Floats]:
    """The variances are those of a squared correlation, from the runs and from the rows.

    Args:
        left: The share of the variance that the predictions lack.
        unclaimed: The part of that which is not known to be noise.
    """
    of_runs = (4 * shares * (1 - shares) ** 2 * left + 2 * (shares * left) ** 2) / runs
    of_rows = (4 * shares * (1 - shares) + _FLOOR_OF_ROWS) / rows
    half_widths = COVERAGE_FACTOR * np.sqrt(of_runs + of_rows)
    least = shares - guessed
    most = least + guessed.sum(axis=0) + unclaimed  # Any input may own all of those.
    return np.clip(least - half_widths, 0, 1), np.clip(most + half_widths, 0, 1)


def _changes_alone(surrogate: Surrogate, groups: Sequence[list[int]], cheap: list[int]) -> Mask:
    """Whether two runs differ in their values, and in no input but each group."""

    def is_shown(columns: list[int]) -> bool:
        alike = groups_of(np.delete(surrogate.x, columns + cheap, axis=1))
        by_group = pd.Series(surrogate.values).groupby(alike)
        return bool((by_group.max() - by_group.min()).max() > _NO_CHANGE * np.ptp(surrogate.values))

    return np.array([not surrogate.noisy and is_shown(columns) for columns in groups])


def equally_weighted(inputs: TableInputs) -> Ints:
    """Places that stand for the table. Rows of equal weight are drawn without repeats."""
    if np.ptp(inputs.samples.weights):
        return inputs.draw(_ROWS)
    return np.random.default_rng(0).permutation(inputs.labels)[:_ROWS]


def one_column(block: Floats) -> Floats:
    """A number as it is, and a category's 0/1 columns as the number of its level."""
    return block @ np.arange(1, block.shape[1] + 1)
