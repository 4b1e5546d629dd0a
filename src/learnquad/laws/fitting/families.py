"""The families that can be fitted, in coordinates that have no bounds and no unit.

The priors are flat in a location and in the logarithm of a scale. For a family that has just those
two, the interval of a quantile or of a tail's probability is then an exact confidence interval.

References:
    Lawless, Statistical Models and Methods for Lifetime Data, 2003. Stephens, EDF statistics for
    goodness of fit and some comparisons, 1974.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit, logit

from learnquad.arrays import Floats

# SciPy's arguments for data that start at 0 and end at 1, if they have bounds; and the log prior
_Chart: TypeAlias = Callable[..., tuple[tuple[Any, ...], Any]]

# Beyond this shape, a generalised extreme value law has no variance, or hardly any upper tail.
_GEV_REACH = 0.5


class Family(NamedTuple):
    """One of those.

    Attributes:
        scipy: Its name there.
        chart: From the data and its coordinates. The origin is near the best fit.
        bounds: Those that are not fitted. A user may give others if it `takes_bounds`.
        misfit: Its own data exceed this statistic of Anderson and Darling about once in 100 times.
    """

    scipy: str
    chart: _Chart
    dim: int
    bounds: dict[str, float]
    misfit: float
    takes_bounds: bool = True


def _located(data: Floats, location: Any, scale: Any) -> tuple[Any, Any]:
    return data.mean() + data.std() * location, data.std() * np.exp(scale)


def _plain(data: Floats, *at: Any) -> Any:
    return _located(data, *at), 0.0


def _lognormal(data: Floats, *at: Any) -> Any:
    location, scale = _located(np.log(data), *at)
    return (scale, 0.0, np.exp(location)), 0.0


def _weibull(data: Floats, *at: Any) -> Any:
    location, scale = _located(np.log(data), *at)
    return (1 / scale, 0.0, np.exp(location)), 0.0


def _gamma(data: Floats, location: Any, scale: Any) -> Any:
    cov = data.std() / data.mean()
    shape = (cov * np.exp(scale)) ** -2
    return (shape, 0.0, data.mean() * np.exp(cov * location) / shape), 0.0


def _exponential(data: Floats, scale: Any) -> Any:
    return (0.0, data.mean() * np.exp(scale)), 0.0


def _gev(data: Floats, location: Any, scale: Any, shape: Any) -> Any:
    """The shape's prior is flat within its reach."""
    arguments = -_GEV_REACH * np.tanh(shape), *_located(data, location, scale)
    return arguments, -2 * np.log(np.cosh(shape))


def _beta(data: Floats, location: Any, scale: Any) -> Any:
    middle = data.mean()
    widest = middle * (1 - middle)
    mean = expit(logit(middle) + location * data.std() / widest)
    size = widest / data.var() * np.exp(-2 * scale)
    return (mean * size, (1 - mean) * size, 0.0, 1.0), 0.0


def _uniform(data: Floats, below: Any, above: Any) -> Any:
    """By the logarithms of its ends' distances from the data."""
    gap = np.ptp(data) / len(data)
    low, high = data.min() - gap * np.exp(below), data.max() + gap * np.exp(above)
    return (low, high - low), below + above - np.log(high - low)


def _loguniform(data: Floats, *at: Any) -> Any:
    (low, width), prior = _uniform(np.log(data), *at)
    return (np.exp(low), np.exp(low + width), 0.0, 1.0), prior


_FROM_0 = {"lower": 0.0}
FAMILIES = {
    "normal": Family("norm", _plain, 2, {}, 1.04),
    "lognormal": Family("lognorm", _lognormal, 2, _FROM_0, 1.04),
    "gumbel": Family("gumbel_r", _plain, 2, {}, 1.04),
    "gev": Family("genextreme", _gev, 3, {}, 0.9),
    "weibull": Family("weibull_min", _weibull, 2, _FROM_0, 1.04),
    "gamma": Family("gamma", _gamma, 2, _FROM_0, 1.07),
    "exponential": Family("expon", _exponential, 1, _FROM_0, 1.96),
    "beta": Family("beta", _beta, 2, _FROM_0 | {"upper": 1.0}, 1.1),
    "uniform": Family("uniform", _uniform, 2, {}, 3.7),
    "loguniform": Family("loguniform", _loguniform, 2, _FROM_0, 3.7, takes_bounds=False),
}
# Those that a fit is compared with. Between them, they have thin and heavy tails at either end.
RIVALS = ("normal", "lognormal", "gumbel", "weibull", "gamma")


def distribution(family: str) -> Any:
    """SciPy's. Its last two arguments are a location and a scale."""
    from scipy import stats  # It is slow to import.

    return getattr(stats, FAMILIES[family].scipy)
