"""Other libraries' designs and surrogates, for runs that are all chosen in advance.

The inputs are standardised. A surrogate takes the runs and the table, and predicts every row.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

# From little noise alone, the search on a rough output ends at a fit that predicts nothing.
_FIRST_NOISES = (1e-4, 0.1)
# A chaos with more terms than this is not tried. Its selection takes long, and 200 runs cannot
# tell so many apart.
_MOST_TERMS = 1000
_DEGREES = (1, 2, 3, 4, 6, 8)
# The quasi-norm that drops high interactions first (Blatman and Sudret)
_HYPERBOLIC = 0.75


class Design(NamedTuple):
    """Rows of a table, and the share of it that each stands for."""

    rows: np.ndarray
    weights: np.ndarray


def medoids(x: np.ndarray, runs: int, seed: int) -> Design:
    """The rows nearest to the centres of scikit-learn's k-means."""
    from sklearn.cluster import KMeans

    clusters = KMeans(runs, n_init=1, random_state=seed).fit(x)
    return Design(clusters.transform(x).argmin(axis=0), np.bincount(clusters.labels_) / len(x))


def twins(x: np.ndarray, runs: int, seed: int) -> Design:
    """Twinning's part of the table, which has at most so many rows."""
    from twinning import twin

    first = int(np.random.default_rng(seed).integers(len(x)))
    rows = twin(np.ascontiguousarray(x), -(-len(x) // runs), u1=first).astype(int)
    return Design(rows, np.full(len(rows), 1 / len(rows)))


def scikit_learn(x: np.ndarray, y: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The more probable of two of its Gaussian processes."""
    fits = [gaussian_process(x, y, noise) for noise in _FIRST_NOISES]
    return max(fits, key=lambda own: own.log_marginal_likelihood_value_).predict(table)


def gaussian_process(x: np.ndarray, y: np.ndarray, first_noise: float = _FIRST_NOISES[0]) -> Any:
    """scikit-learn's, with a Matérn 5/2 kernel, a length scale per input, and fitted noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    matern = Matern(np.full(x.shape[1], np.sqrt(x.shape[1])), nu=2.5)
    kernel = 1.0 * matern + WhiteKernel(first_noise, (1e-10, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That some length scale has reached its bound
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)


def kriging(x: np.ndarray, y: np.ndarray, table: np.ndarray) -> np.ndarray:
    """OpenTURNS's, with the same kernel, fitted noise and a constant trend."""
    import openturns as ot

    dim, middle, spread = x.shape[1], y.mean(), y.std() or 1.0
    if not np.ptp(y):
        return np.full(len(table), middle)
    kernel = ot.MaternModel([np.sqrt(dim)] * dim, [1.0], 2.5)
    kernel.setNuggetFactor(1e-4)
    kernel.activateNuggetFactor(True)
    trend = ot.ConstantBasisFactory(dim).build()
    fitter = ot.GaussianProcessFitter(x, ((y - middle) / spread)[:, None], kernel, trend)
    # Its own bounds end at twice the inputs' range, which is too short for a smooth output.
    fitter.setOptimizationBounds(ot.Interval([0.05] * dim + [1e-10], [100.0] * dim + [1.0]))
    fitter.setOptimizationAlgorithm(_search())
    fitter.run()
    (regression := ot.GaussianProcessRegression(fitter.getResult())).run()
    return middle + spread * np.ravel(regression.getResult().getMetaModel()(table))


def chaos(x: np.ndarray, y: np.ndarray, table: np.ndarray) -> np.ndarray:
    """OpenTURNS's sparse polynomial chaos, by LARS. Leave-one-out errors choose its degree."""
    import openturns as ot

    if not np.ptp(y):
        return np.full(len(table), y[0])
    # The fit is by least squares, so the polynomials need not be orthogonal under the joint law.
    margins = [_margin(column) for column in table.T]
    order = ot.HyperbolicAnisotropicEnumerateFunction(len(margins), _HYPERBOLIC)
    families = [ot.UniVariateDistributionPolynomialFactory(own) for own in margins]
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for degree in _DEGREES:
        if (terms := order.getBasisSizeFromTotalDegree(degree)) > _MOST_TERMS:
            break
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        fit = ot.FunctionalChaosAlgorithm(x, y[:, None], ot.JointDistribution(margins), *strategies)
        fit.run()
        fits.append(fit.getResult())
    best = min(fits, key=lambda own: min(own.getErrorHistory()))
    return np.array(best.getMetaModel()(table)).ravel()


def _search() -> Any:
    """BOBYQA. The default, Cobyla, stops early, and its fits are up to seven times worse."""
    import openturns as ot

    search = ot.NLopt("LN_BOBYQA")
    search.setMaximumCallsNumber(2000)
    search.setMaximumIterationNumber(2000)
    search.setCheckStatus(False)  # The best point so far will do.
    for kind in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(search, f"setMaximum{kind}Error")(1e-8)
    return search


def _margin(column: np.ndarray) -> Any:
    """A beta law with the column's range, mean and spread. Its polynomials are Jacobi's."""
    import openturns as ot

    room = 0.01 * np.ptp(column)
    moments = column.mean(), column.std(), column.min() - room, column.max() + room
    return ot.BetaMuSigma(*moments).getDistribution()
