"""Which inputs matter where along a curve, and overall.

The method is that of `estimates.sensitivity`, with covariances among the curves' leading components
in place of a variance. Every point's shares follow from those.

References:
    Gamboa, Janon, Klein and Lagnoux, Sensitivity analysis for multidimensional and functional
    outputs, 2014.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from learnquad.arrays import TINY, Floats, Ints, row_blocks
from learnquad.estimates.sensitivity.additive import AdditiveFit
from learnquad.estimates.sensitivity.fit_error import response_ratios, with_fit_error
from learnquad.estimates.sensitivity.importance import (
    as_table,
    equally_weighted,
    one_column,
    with_intervals,
)
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.estimates.sensitivity.shapley import (
    Effects,
    Neighbours,
    by_response,
    orders_of,
    shapley_values,
)
from learnquad.estimates.yardsticks import ENOUGH_ROWS, MANY_VALUES
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.curves.curve import CurveSurrogate
from learnquad.surrogate.curves.fitting import some_points
from learnquad.surrogate.response import PAIRS, is_needed
from learnquad.surrogate.surrogate import Surrogate

# A jump that moves over 60 points needs as many components.
_COMPONENTS = 60
# Each set of them takes a search for neighbours, and these make 31 sets.
_MOST_INTERACTING = 5
# Of the inputs. More would change a share by less than the rows do.
_ORDERS = 60


class CurveEffects(NamedTuple):
    """Shares of the variance.

    Attributes:
        overall: The table of `LearnedEstimate.sensitivity`. Each point counts by its variance.
        along: By that table's columns of shares, (inputs, points) arrays.
    """

    overall: pd.DataFrame
    along: dict[str, Floats]


def curve_effects(
    surrogate: CurveSurrogate,
    inputs: TableInputs,
    std: Floats,
    open_share: Floats,
    players: Players,
) -> CurveEffects:
    """Given each point's spread, and the share of its variance that the predictions lack."""
    singles = list(inputs.simulator_columns.values())
    groups = players.columns(singles)
    count = int(np.clip(MANY_VALUES / surrogate.part.size, ENOUGH_ROWS / 2, ENOUGH_ROWS))
    rows = inputs.x[equally_weighted(inputs)[:count]]
    x = np.column_stack([one_column(rows[:, columns]) for columns in singles])
    responses = players.responses(singles, partial(_responses, surrogate, inputs.pool))
    response = responses.of_players
    scores, loadings = _components(surrogate, rows)
    covariances = _covariances(x, scores, players, responses.of_inputs)
    main, found = (
        np.array([np.maximum(((own @ loadings) * loadings).sum(axis=0), 0) for own in matrices])
        for matrices in covariances
    )

    explained, std = 1 - np.nan_to_num(open_share), np.nan_to_num(std)
    varies = loadings.any(axis=0)
    guessed = np.maximum(1 - found.sum(axis=0), 0) * by_response(response)[:, None] * varies
    shapley = (found + guessed) / np.maximum((found + guessed).sum(axis=0), TINY)
    shares = [explained * own for own in (np.minimum(main, 1), shapley, guessed, 1.0)]

    weights = (std / max(std.max(), TINY)) ** 2
    weights /= max(weights.sum(), TINY)
    overall = _with_intervals(
        surrogate.average, len(rows), players, *(own @ weights for own in shares)
    )
    is_used = np.any([is_needed(head, groups) for head in surrogate.heads], axis=0)
    overall |= {"responds": is_used | bool(inputs.cheap), "response": response}
    names = pd.Index(players.names, name="input")
    along = _with_intervals(surrogate.average, len(rows), players, *shares)
    predict = partial(surrogate.mean, points=surrogate.checked_points)
    ratios = response_ratios(predict, inputs, groups)
    overall, along = (with_fit_error(own, ratios) for own in (overall, along))
    return CurveEffects(as_table(overall, names), along)


def _with_intervals(
    runs: Surrogate, rows: int, players: Players, *shares: Floats
) -> dict[str, Any]:
    main, shapley, guessed, explained = shares
    left = 1 - explained
    unclaimed = 0 * left if runs.noisy else left
    return with_intervals(
        Effects(main, shapley, guessed), players, left, unclaimed, len(runs.x), rows
    )


def _responses(surrogate: CurveSurrogate, pool: Floats, groups: list[list[int]]) -> Floats:
    """As `response_sizes`, with each point counted by its variance."""
    x, others, points = pool[:PAIRS], pool[PAIRS : 2 * PAIRS], surrogate.checked_points
    before = surrogate.mean(x, points)
    unit, sizes = float(np.ptp(before, axis=0).max()) or 1.0, []
    for columns in groups:
        changed = x.copy()
        changed[:, columns] = others[:, columns]
        sizes.append(np.mean(((surrogate.mean(changed, points) - before) / unit) ** 2) / 2)
    return np.array(sizes) / (np.var(before / unit, axis=0).mean() or 1.0)


def _components(surrogate: CurveSurrogate, rows: Floats) -> tuple[Floats, Floats]:
    """Uncorrelated scores of variance 1, and their correlations with the value at each point."""
    fit, points = surrogate.fit, np.arange(surrogate.part.size)
    assert fit is not None
    codes = fit.means(rows)

    def standardised(points: Ints) -> Floats:
        values = fit.coding.curves(codes, points)
        values -= values[0].copy()
        values /= np.maximum(np.ptp(values, axis=0), TINY)
        values -= values.mean(axis=0)
        values /= np.maximum(np.sqrt(np.einsum("ij,ij->j", values, values) / len(rows)), TINY)
        return values

    directions = np.linalg.svd(standardised(some_points(len(points))), False)[0]
    scores = directions[:, : min(_COMPONENTS, len(rows) - 1)] * np.sqrt(len(rows))
    blocks = row_blocks(len(points), len(rows), 2**20)
    loadings = [scores.T @ standardised(points[block]) / len(rows) for block in blocks]
    return scores, np.hstack(loadings)


def _covariances(
    x: Floats, scores: Floats, players: Players, response: Floats
) -> tuple[Floats, Floats]:
    """For each player, the (k, k) covariance that it explains alone, and its fair share of all."""
    ranks = rankdata(x, axis=0) / len(x)
    additive = AdditiveFit(x, ranks, scores)
    main = np.array([additive.covariances(own)[-1] for own in players.members])
    shapley, orders = np.zeros_like(main), orders_of(len(main), _ORDERS)
    for order in orders:
        explained = additive.covariances(players.inputs(order))[players.ends(order)]
        shapley[order] += np.diff(explained, axis=0, prepend=0) / len(orders)

    leading, sets = players.interacting(response, _MOST_INTERACTING)
    neighbours = Neighbours(ranks, len(x))
    beyond: dict[tuple[int, ...], Any] = {(): np.zeros_like(main[0])}
    for chosen, columns, searched in sets:
        beyond[chosen] = neighbours.covariances(additive.residuals(columns), searched)
    shapley[leading] += shapley_values(beyond, len(leading))
    main[leading] += [beyond[(place,)] for place in range(len(leading))]
    return main, shapley
