"""Main and Shapley effects of dependent inputs, from one table of inputs and predictions.

Both rest on c(S), the share of the variance that knowing the inputs S explains. Its additive part
is a regression on each input's splines, for any number of inputs. Interactions, and what else the
regression misses, are measured between nearest neighbours in S, for the inputs that matter most.

References:
    Owen, Sobol' indices and Shapley value, 2014. Song, Nelson and Staum, Shapley effects for global
    sensitivity analysis, 2016. Broto, Bachoc and Depecker, Variance reduction for estimation of
    Shapley effects and adaptation to unknown input distribution, 2020.
"""

import itertools
import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.stats import rankdata

from learnquad.arrays import Floats, Ints

_MAX_INTERACTING = 7
_NEIGHBOURS = 4
# With more inputs than this there are many sets of them, and each search gets fewer rows.
_FEW, _ROWS_FOR_MANY = 4, 4000
# Multiply-adds to spend on random orders of the inputs
_WORK = 1e10
_MAX_ORDERS = 1000
_MAX_BASIS = 1200
_MAX_KNOTS = 10


def effects(x: Floats, y: Floats, response: Floats) -> tuple[Floats, Floats]:
    """The main and the Shapley effect of each column, for rows of equal weight.

    Args:
        x, y: Inputs, and an output that is a function of them and not constant.
        response: How strongly that function itself depends on each column.
    """
    y = (y - y.mean()) / np.ptp(y)
    y /= y.std()
    ranks = rankdata(x, axis=0) / len(x)
    regression = _Regression(x, ranks, y)
    columns = np.arange(x.shape[1])
    main = np.array([regression.explained(columns[[j]])[-1] for j in columns])

    rng, shapley = np.random.default_rng(0), np.zeros(len(columns))
    orders = _orders(len(columns), int(np.clip(_WORK / regression.size**3, 10, _MAX_ORDERS)), rng)
    for order in orders:
        shapley[order] += np.diff(regression.explained(order), prepend=0) / len(orders)

    left = 1 - shapley.sum()
    leading = np.argsort(-np.maximum(response, main / 10))[:_MAX_INTERACTING]
    if left > 1e-3:
        # Wide, and near to each other, in the inputs that matter
        scaled = ranks * np.sqrt(np.maximum(response, 0.1 * response.max()) + 1e-12)
        share_of_leading = response[leading].sum() / max(response.sum(), 1e-300)
        beyond = _beyond_regression(
            regression, scaled, leading, left if share_of_leading > 0.99 else None
        )
        shapley[leading] += _shapley(beyond, len(leading))
        main[leading] += [beyond[(place,)] for place in range(len(leading))]
        shapley += (1 - shapley.sum()) * (response + 1e-300) / (response + 1e-300).sum()
    shapley = np.maximum(shapley, 0)
    return np.clip(main, 0, 1), shapley / shapley.sum()


class _Regression:
    """Least squares on each column, and on piecewise linear functions of its rank."""

    def __init__(self, x: Floats, ranks: Floats, y: Floats) -> None:
        count = int(np.clip(min(_MAX_BASIS, len(x) // 10) // x.shape[1] - 1, 0, _MAX_KNOTS))
        hinges = np.maximum(ranks[:, :, None] - np.arange(count) / max(count, 1), 0)
        basis = np.concatenate([x[:, :, None], hinges], axis=2).reshape(len(x), -1)
        basis -= basis.mean(axis=0)
        basis /= np.maximum(np.abs(basis).max(axis=0), 1e-300)
        self._basis, self._y = basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-300), y
        self._width, self.size = count + 1, basis.shape[1]
        self._gram = self._basis.T @ self._basis + 1e-9 * np.eye(self.size)
        self._moments = y @ self._basis

    def explained(self, columns: Ints) -> Floats:
        """The share of the variance that the first 1, 2, ... of these explain, less chance's."""
        _, _, projections = self._solve(columns)
        shares = np.cumsum(projections**2)[self._width - 1 :: self._width] / len(self._y)
        chance = np.minimum(self._width * np.arange(1, len(columns) + 1) / len(self._y), 0.5)
        return 1 - (1 - shares) / (1 - chance)

    def residuals(self, columns: Ints) -> Floats:
        """What these leave of the output."""
        terms, root, projections = self._solve(columns)
        return self._y - self._basis[:, terms] @ solve_triangular(root.T, projections)

    def _solve(self, columns: Ints) -> tuple[Ints, Floats, Floats]:
        terms = (columns[:, None] * self._width + np.arange(self._width)).ravel()
        root = cholesky(self._gram[np.ix_(terms, terms)], lower=True, check_finite=False)
        return (
            terms,
            root,
            solve_triangular(root, self._moments[terms], lower=True, check_finite=False),
        )


def _orders(count: int, most: int, rng: np.random.Generator) -> list[Ints]:
    """Every order of the inputs or, if there are too many, random ones and their reverses."""
    if count < 8 and math.factorial(count) <= most:
        return [np.array(order) for order in itertools.permutations(range(count))]
    drawn = [rng.permutation(count) for _ in range(most // 2)]
    return drawn + [order[::-1] for order in drawn]


def _beyond_regression(
    regression: _Regression, scaled: Floats, leading: Ints, total: float | None
) -> dict[tuple[int, ...], float]:
    """For each set of leading inputs, the covariance of the residuals of neighbours in them."""
    shares: dict[tuple[int, ...], float] = {(): 0.0}
    # A row that comes twice, as in a chain or by its weight, must not be its own neighbour.
    _, rows, counts = np.unique(scaled, axis=0, return_index=True, return_counts=True)
    rng = np.random.default_rng(0)
    some = rng.permutation(len(rows))[: None if len(leading) <= _FEW else _ROWS_FOR_MANY]
    rows, counts = rows[some], counts[some]
    # A tiny shake picks at random among rows that agree in some inputs.
    points = scaled[rows] + 1e-9 * scaled.max() * rng.random((len(rows), scaled.shape[1]))
    ranks = list(range(2, min(_NEIGHBOURS, len(rows) - 1) + 2))
    for size in range(1, len(leading) + 1):
        for chosen in itertools.combinations(range(len(leading)), size):
            columns = leading[list(chosen)]
            if size == len(leading) and total is not None:  # They determine the output.
                shares[chosen] = total
                continue
            residuals = regression.residuals(columns)[rows]
            nearest = KDTree(points[:, columns]).query(points[:, columns], k=ranks, eps=0.5)[1]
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
