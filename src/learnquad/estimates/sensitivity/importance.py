"""Which inputs matter to an output: their shares of its variance, and its response to them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.estimates.error_bars.checks import COVERAGE_FACTOR
from learnquad.estimates.output import Output
from learnquad.estimates.sensitivity.fit_error import response_ratios, with_fit_error
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.estimates.sensitivity.shapley import Effects, by_response, effects_of
from learnquad.estimates.sensitivity.switches import Switches, groups_of
from learnquad.estimates.sensitivity.variance_parts import VarianceParts
from learnquad.laws.inputs import LawInputs
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.cheap import stand_in
from learnquad.surrogate.response import is_needed, response_sizes
from learnquad.surrogate.rounding import SIX_DIGITS
from learnquad.surrogate.surrogate import Surrogate

# So many rows give a share of the variance to about 0.01. With 4,000 it errs 70 % more.
_ROWS = 10_000
# Neighbours give even a share of 0 this variance, over the number of rows. Without it,
# an input with no effect of its own seems to have one more often.
_FLOOR_OF_ROWS = 0.25
COLUMNS = [
    *("main", "shapley", "responds", "response"),
    *("main_low", "main_high", "shapley_low", "shapley_high"),
]
ERRORS = [f"{name}_{kind}_error" for name in ("main", "shapley") for kind in ("rule", "sampling")]


def importance(output: Output, players: Players | None = None) -> pd.DataFrame:
    """The table that `LearnedEstimate.sensitivity` describes."""
    surrogate, inputs = output.surrogate, output.inputs
    players = players or Players.of(list(inputs.simulator_columns))
    names = pd.Index(players.names, name="input")
    if surrogate.rounded:  # Rounding is no effect.
        return pd.DataFrame(0.0, names, COLUMNS + ERRORS).astype({"responds": bool})
    parts = VarianceParts.of(output.outcomes)
    # A run's own noise is no effect of its inputs.
    values = surrogate.mean(inputs.x) if parts.is_notably_noisy else output.outcomes.values
    singles = list(inputs.simulator_columns.values())
    groups = players.columns(singles)
    is_proven = _changes_alone(surrogate, groups, inputs.cheap)
    if inputs.cheap:  # That column would hide the inputs that it follows.
        plain = stand_in(inputs, values)
        surrogate = surrogate if plain.ensemble is None else plain
    responses = players.responses(singles, partial(response_sizes, surrogate, inputs.pool))
    sizes = responses.of_players

    places = equally_weighted(inputs)
    rows, y = inputs.x[places], values[places]
    x = np.column_stack([one_column(rows[:, columns]) for columns in singles])
    if np.ptp(y):
        of_predictions = effects_of(x, y, players, responses)
    else:  # An event so rare that none of these rows has it
        of_predictions = Effects(np.zeros(len(sizes)), by_response(sizes), by_response(sizes))
    main, shapley, guessed = (parts.explained * shares for shares in of_predictions)

    is_counted = Switches(x, y).is_complete and len(places) == len(inputs.samples)
    smoothed_rows = np.inf if is_counted and not np.ptp(inputs.samples.weights) else len(places)
    smoothed_rows = _worth(y) if isinstance(inputs, LawInputs) else smoothed_rows
    left, runs = 1 - parts.explained, len(output.surrogate.x)
    unclaimed = parts.unexplained if output.surrogate.noisy else left
    figures = with_intervals(
        Effects(main, shapley, guessed), players, left, unclaimed, runs, smoothed_rows
    )
    figures = with_fit_error(figures, response_ratios(surrogate.mean, inputs, groups))
    figures |= {"responds": is_needed(surrogate, groups) | is_proven, "response": sizes}
    return as_table(figures, names)


def as_table(figures: dict[str, Any], names: pd.Index) -> pd.DataFrame:
    """With the `COLUMNS` first."""
    return pd.DataFrame(figures, names)[list(dict.fromkeys([*COLUMNS, *ERRORS, *figures]))]


def _worth(y: Floats) -> float:
    """As many draws of a normal output would give a variance as well as these do."""
    squares = ((y - y.mean()) / (np.ptp(y) or 1.0)) ** 2
    excess = squares.var() / (2 * squares.mean() ** 2) if squares.any() else 1.0
    return len(y) / max(float(excess), 1.0)


def with_intervals(
    effects: Effects,
    players: Players,
    left: Floats | float,
    unclaimed: Floats | float,
    runs: int,
    rows: float,
) -> dict[str, Any]:
    """The columns of shares. Their variances are those of a squared correlation.

    Args:
        left: The share of the variance that the predictions lack.
        unclaimed: The part of that which is not known to be noise.
    """
    main, shapley, guessed = (np.clip(own, 0, 1) for own in effects)  # For their rounding
    unresolved = guessed.sum(axis=0)  # Any player may own all of it, and a group even alone.
    is_group = [len(own) > 1 for own in players.members]
    ranges = {
        "main": (main, main, main + np.multiply.outer(is_group, unresolved)),
        "shapley": (shapley, shapley - guessed, shapley - guessed + unresolved),
    }
    found: dict[str, Any] = {}
    for name, (shares, least, most) in ranges.items():
        of_runs = (4 * shares * (1 - shares) ** 2 * left + 2 * (shares * left) ** 2) / runs
        of_runs = np.maximum(of_runs, 0)  # Rounding can take an exact fit's `left` below 0.
        of_rows = (4 * shares * (1 - shares) + _FLOOR_OF_ROWS) / rows
        half_widths = COVERAGE_FACTOR * np.sqrt(of_runs + of_rows)
        unknown = np.maximum(shares - least, most + unclaimed - shares)
        found |= {
            name: shares,
            f"{name}_low": np.clip(least - half_widths, 0, 1),
            f"{name}_high": np.clip(most + unclaimed + half_widths, 0, 1),
            f"{name}_rule_error": unknown + COVERAGE_FACTOR * np.sqrt(of_runs),
            f"{name}_sampling_error": COVERAGE_FACTOR * np.sqrt(of_rows),
        }
    return found


def _changes_alone(surrogate: Surrogate, groups: Sequence[list[int]], cheap: list[int]) -> Mask:
    """Whether two runs differ in their values, and in no input but each group."""

    def is_shown(columns: list[int]) -> bool:
        alike = groups_of(np.delete(surrogate.x, columns + cheap, axis=1))
        by_group = pd.Series(surrogate.values).groupby(alike)
        return bool((by_group.max() - by_group.min()).max() > SIX_DIGITS * np.ptp(surrogate.values))

    return np.array([not surrogate.noisy and is_shown(columns) for columns in groups])


def equally_weighted(inputs: TableInputs) -> Ints:
    """Places that stand for the table. Rows of equal weight are drawn without repeats."""
    if np.ptp(inputs.samples.weights):
        return inputs.draw(_ROWS)
    return np.random.default_rng(0).permutation(inputs.labels)[:_ROWS]


def one_column(block: Floats) -> Floats:
    """A number as it is, and a category's 0/1 columns as the number of its level."""
    return block @ np.arange(1, block.shape[1] + 1)
