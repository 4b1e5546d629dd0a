"""Main and Shapley effects of dependent inputs, from one table of inputs and predictions.

Both rest on c(S), the share of the variance that knowing the inputs S explains. Its additive part
is a regression on each input's splines, for any number of inputs. Interactions, and what else the
regression misses, are measured between nearest neighbours in S, for the inputs that matter most.
Where the inputs in S take few values, rows with the same ones are grouped instead.

References:
    Owen, Sobol' indices and Shapley value, 2014. Song, Nelson and Staum, Shapley effects for global
    sensitivity analysis, 2016. Broto, Bachoc and Depecker, Variance reduction for estimation of
    Shapley effects and adaptation to unknown input distribution, 2020.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.sensitivity.additive import AdditiveFit
from learnquad.estimates.sensitivity.input_groups import Coalition, Players, Responses
from learnquad.estimates.sensitivity.switches import Switches
from learnquad.estimates.yardsticks import HANDFUL

# Each set of them takes a search for neighbours, and these make 127 sets.
_MOST_INTERACTING = 7
# The rows of all those searches together, which keep them to a few seconds
_SEARCHED_ROWS = 500_000
# A remainder below this is within the shares' own error, and the searches would only add to that.
_NEGLIGIBLE_SHARE = 1e-3
# Multiply-adds to spend on random orders of the inputs: about a second
_ORDER_WORK = 1e10
# Whatever they cost, and however cheap they are
_ORDER_COUNTS = (10, 1000)


class Effects(NamedTuple):
    """Each player's shares of the variance.

    Attributes:
        guessed: The part of each Shapley effect that the rows did not resolve, and that was shared
            out by response.
    """

    main: Floats
    shapley: Floats
    guessed: Floats


def effects_of(x: Floats, y: Floats, players: Players, responses: Responses) -> Effects:
    """For rows of equal weight.

    Args:
        x, y: Inputs, and an output that is a function of them and not constant.
        players: Among which the variance is shared.
        responses: How strongly that function itself depends on each input, and on each player.
    """
    y = (y - y.mean()) / np.ptp(y)
    ranks = rankdata(x, axis=0) / len(x)
    additive, switches = AdditiveFit(x, ranks, y / y.std()), Switches(x, y / y.std())
    main = np.array([additive.explained(own)[-1] for own in players.members])

    shapley = np.zeros(len(main))
    orders = orders_of(len(main), most=int(np.clip(_ORDER_WORK / additive.size**3, *_ORDER_COUNTS)))
    for order in orders:
        explained = additive.explained(players.inputs(order))[players.ends(order)]
        shapley[order] += np.diff(explained, prepend=0) / len(orders)

    if switches.is_complete or 1 - shapley.sum() > _NEGLIGIBLE_SHARE:
        leading, sets = players.interacting(responses.of_inputs, _MOST_INTERACTING)
        beyond = _beyond_additive(additive, switches, ranks, sets, len(leading))
        shapley[leading] += shapley_values(beyond, len(leading))
        main[leading] += [beyond[(place,)] for place in range(len(leading))]
    guessed = max(1 - shapley.sum(), 0) * by_response(responses.of_players)
    shapley = np.maximum(shapley, 0) + guessed
    return Effects(np.clip(main, 0, 1), shapley / shapley.sum(), guessed)


def by_response(response: Floats) -> Floats:
    """Shares in proportion to it, or equal ones if there is none."""
    return (response + TINY) / (response + TINY).sum()


def orders_of(count: int, most: int) -> list[Ints]:
    """Every order of the inputs or, if there are too many, random ones and their reverses."""
    if math.factorial(count) <= most:
        return [np.array(order) for order in itertools.permutations(range(count))]
    rng = np.random.default_rng(0)
    drawn = [rng.permutation(count) for _ in range(most // 2)]
    return drawn + [order[::-1] for order in drawn]


def _beyond_additive(
    additive: AdditiveFit, switches: Switches, ranks: Floats, sets: Sequence[Coalition], count: int
) -> dict[tuple[int, ...], float]:
    """What each set of so many leading players explains beyond its additive fit."""
    neighbours = Neighbours(ranks, most_rows=_SEARCHED_ROWS // 2**count)
    totals: dict[tuple[int, ...], float] = {(): 0.0}
    beyond = dict(totals)
    for chosen, columns, searched in sets:
        of_fit = float(additive.explained(columns)[-1])
        if (total := switches.explained(columns)) is None:
            total = of_fit + neighbours.covariance(additive.residuals(columns), searched)
        # Each further input moves the neighbours apart, but knowing more never explains less.
        subsets = itertools.combinations(chosen, len(chosen) - 1)
        totals[chosen] = max(total, *(totals[subset] for subset in subsets))
        beyond[chosen] = totals[chosen] - of_fit
    return beyond


class Neighbours:
    """Some distinct rows. One that comes twice, as in a chain, must not be its own neighbour."""

    def __init__(self, ranks: Floats, most_rows: int) -> None:
        _, rows, counts = np.unique(ranks, axis=0, return_index=True, return_counts=True)
        rng = np.random.default_rng(0)
        some = rng.permutation(len(rows))[:most_rows]
        self._rows, self._counts = rows[some], counts[some]
        # A tiny shake picks at random among rows that agree in some inputs.
        self._shaken = ranks[self._rows] + 1e-9 * rng.random((len(some), ranks.shape[1]))

    def covariance(self, values: Floats, columns: Ints) -> float:
        """Between a row's value and those of its nearest in some columns."""
        values, nearest, counts = values[self._rows], self._nearest(columns), self._counts
        around = np.average(values[nearest], axis=1, weights=counts[nearest])
        return float(np.average(values * around, weights=counts))

    def covariances(self, values: Floats, columns: Ints) -> Floats:
        """The same among (rows, k) values, as (k, k)."""
        values, nearest, counts = values[self._rows], self._nearest(columns), self._counts
        shares = counts[nearest] / counts[nearest].sum(axis=1, keepdims=True)
        around = np.einsum("ij,ijk->ik", shares, values[nearest])
        return (values.T * counts) @ around / counts.sum()

    def _nearest(self, columns: Ints) -> Ints:
        points = self._shaken[:, columns]
        # With one neighbour, the worst error of a share is 60 % larger.
        others = list(range(2, min(HANDFUL, len(points) - 1) + 2))  # The first is the row.
        return KDTree(points).query(points, k=others, eps=1 / 2)[1]


def shapley_values(worth: dict[tuple[int, ...], Any], count: int) -> Floats:
    """Each member's fair share, given the worth of every group: a number or an array."""
    values = np.zeros((count, *np.shape(worth[()])))
    for group, own in worth.items():
        for member in group:
            gain = own - worth[tuple(other for other in group if other != member)]
            values[member] += gain / (count * math.comb(count - 1, len(group) - 1))
    return values
