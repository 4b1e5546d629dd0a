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

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.additive import AdditiveFit
from learnquad.estimates.switches import Switches

# Each set of them takes a search for neighbours, and these make 127 sets.
_MOST_INTERACTING = 7
# The rows of all those searches together, which keep them to a few seconds
_SEARCHED_ROWS = 500_000
# With one neighbour, the worst error of a share is 60 % larger.
_NEIGHBOURS = 4
# A remainder below this is within the shares' own error, and the searches would only add to that.
_NEGLIGIBLE_SHARE = 1e-3
# Multiply-adds to spend on random orders of the inputs: about a second
_ORDER_WORK = 1e10
# Whatever they cost, and however cheap they are
_ORDER_COUNTS = (10, 1000)


def effects(x: Floats, y: Floats, response: Floats) -> tuple[Floats, Floats]:
    """The main and the Shapley effect of each column, for rows of equal weight.

    Args:
        x, y: Inputs, and an output that is a function of them and not constant.
        response: How strongly that function itself depends on each column.
    """
    y = (y - y.mean()) / np.ptp(y)
    ranks, columns = rankdata(x, axis=0) / len(x), np.arange(x.shape[1])
    additive, switches = AdditiveFit(x, ranks, y / y.std()), Switches(x, y / y.std())
    main = np.array([additive.explained(columns[[column]])[-1] for column in columns])

    shapley = np.zeros(len(columns))
    orders = _orders(
        len(columns), most=int(np.clip(_ORDER_WORK / additive.size**3, *_ORDER_COUNTS))
    )
    for order in orders:
        shapley[order] += np.diff(additive.explained(order), prepend=0) / len(orders)

    if switches.is_complete or 1 - shapley.sum() > _NEGLIGIBLE_SHARE:
        leading = np.argsort(-response)[:_MOST_INTERACTING]
        beyond = _beyond_additive(additive, switches, ranks, leading)
        if len(leading) == len(columns):  # Together they determine the output.
            beyond[tuple(range(len(leading)))] = 1 - shapley.sum()
        shapley[leading] += _shapley(beyond, len(leading))
        main[leading] += [beyond[(place,)] for place in range(len(leading))]
        shapley += (1 - shapley.sum()) * (response + TINY) / (response + TINY).sum()
    shapley = np.maximum(shapley, 0)
    return np.clip(main, 0, 1), shapley / shapley.sum()


def _orders(count: int, most: int) -> list[Ints]:
    """Every order of the inputs or, if there are too many, random ones and their reverses."""
    if math.factorial(count) <= most:
        return [np.array(order) for order in itertools.permutations(range(count))]
    rng = np.random.default_rng(0)
    drawn = [rng.permutation(count) for _ in range(most // 2)]
    return drawn + [order[::-1] for order in drawn]


def _beyond_additive(
    additive: AdditiveFit, switches: Switches, ranks: Floats, leading: Ints
) -> dict[tuple[int, ...], float]:
    """What each set of leading inputs explains of the residuals: their neighbours' covariance."""
    # A row that comes twice, as in a chain or by its weight, must not be its own neighbour.
    _, rows, counts = np.unique(ranks, axis=0, return_index=True, return_counts=True)
    rng = np.random.default_rng(0)
    some = rng.permutation(len(rows))[: _SEARCHED_ROWS // 2 ** len(leading)]
    rows, counts = rows[some], counts[some]
    # A tiny shake picks at random among rows that agree in some inputs.
    shaken = ranks[rows] + 1e-9 * rng.random((len(rows), ranks.shape[1]))

    others = list(range(2, min(_NEIGHBOURS, len(rows) - 1) + 2))  # The first is the row itself.
    shares: dict[tuple[int, ...], float] = {(): 0.0}
    for size in range(1, len(leading) + 1):
        for chosen in itertools.combinations(range(len(leading)), size):
            columns = leading[list(chosen)]
            if (between_groups := switches.explained(columns)) is not None:
                shares[chosen] = between_groups - additive.explained(columns)[-1]
                continue
            residuals, points = additive.residuals(columns)[rows], shaken[:, columns]
            nearest = KDTree(points).query(points, k=others, eps=1 / 2)[1]
            around = np.average(residuals[nearest], axis=1, weights=counts[nearest])
            shares[chosen] = float(np.average(residuals * around, weights=counts))
    return shares


def _shapley(worth: dict[tuple[int, ...], float], count: int) -> Floats:
    values = np.zeros(count)
    for group, own in worth.items():
        for member in group:
            gain = own - worth[tuple(other for other in group if other != member)]
            values[member] += gain / (count * math.comb(count - 1, len(group) - 1))
    return values
