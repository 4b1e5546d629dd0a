"""From an engineer's parameters, such as a mean and a coefficient of variation, to a law.

A parameter may be an array. What is impossible in one then gives NaN, and is not refused.
Plain numbers go through `math`, to the last bit: a folder finds its runs by their exact inputs.
"""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gamma, gammaln

from learnquad.arrays import bisected
from learnquad.errors import InputError, listing
from learnquad.laws.truncated import Truncated


def _require(holds: Any, what: str, *numbers: Any) -> None:
    if not np.ndim(holds) and not holds:
        raise InputError(f"{what.format(*numbers) if numbers else what}. Correct that.")


def _lognormal(mean: Any, std: Any, lower: Any = 0.0) -> Any:
    _require(mean > lower, "its mean must be above {:g}", lower)
    maths: Any = np if np.ndim(mean) else math
    variance = maths.log1p((std / (mean - lower)) ** 2)
    return _lognormal_by_log(maths.log(mean - lower) - variance / 2, np.sqrt(variance), lower)


def _lognormal_by_log(log_mean: Any, log_std: Any, lower: Any = 0.0) -> Any:
    return stats.lognorm(log_std, lower, np.exp(log_mean))


def _gumbel(mean: Any, std: Any) -> Any:
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weibull(mean: Any, std: Any, lower: Any = 0.0) -> Any:
    _require(mean > lower, "its mean must be above {:g}", lower)
    maths: Any = np if np.ndim(mean) else math
    wanted, shapes = maths.log1p((std / (mean - lower)) ** 2), (0.05, 1e5)

    def excess(shape: Any) -> Any:
        return gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - wanted

    exists = (excess(shapes[0]) > 0) & (excess(shapes[1]) < 0)
    _require(exists, "no Weibull law has that spread")
    if not np.ndim(mean):
        shape = brentq(excess, *shapes)
        return stats.weibull_min(shape, lower, (mean - lower) / math.gamma(1 + 1 / shape))
    shape = np.where(exists, bisected(lambda own: -excess(own), *shapes), np.nan)
    return stats.weibull_min(shape, lower, (mean - lower) / gamma(1 + 1 / shape))


def _gamma(mean: Any, std: Any, lower: Any = 0.0) -> Any:
    _require(mean > lower, "its mean must be above {:g}", lower)
    return stats.gamma(((mean - lower) / std) ** 2, lower, std**2 / (mean - lower))


def _beta(mean: Any, std: Any, lower: Any = 0.0, upper: Any = 1.0) -> Any:
    is_inside = (lower < mean) & (mean < upper)
    _require(is_inside, "its mean must lie between {:g} and {:g}", lower, upper)
    widest = np.sqrt((mean - lower) * (upper - mean))
    _require(std < widest, "with that mean and those bounds, its std must be below {:.4g}", widest)
    size, share = (widest / std) ** 2 - 1, (mean - lower) / (upper - lower)
    return stats.beta(share * size, (1 - share) * size, lower, upper - lower)


def _loguniform(lower: Any, upper: Any) -> Any:
    _require(lower > 0, "lower must be above 0")
    return stats.loguniform(lower, upper)


def _triangular(lower: Any, mode: Any, upper: Any) -> Any:
    _require((lower <= mode) & (mode <= upper), "its mode must lie between lower and upper")
    return stats.triang((mode - lower) / (upper - lower), lower, upper - lower)


def _exponential(mean: Any, lower: Any = 0.0) -> Any:
    _require(mean > lower, "its mean must be above {:g}", lower)
    return stats.expon(lower, mean - lower)


# For each family, the ways to give it. A parameter in brackets may be left out.
_FAMILIES: dict[str, dict[str, Callable[..., Any]]] = {
    "normal": {"mean std": lambda mean, std: stats.norm(mean, std)},
    "lognormal": {"mean std [lower]": _lognormal, "log_mean log_std [lower]": _lognormal_by_log},
    "gumbel": {
        "mean std": _gumbel,
        "location scale": lambda location, scale: stats.gumbel_r(location, scale),
    },
    # SciPy's shape has the other sign. Here, as in the books on extremes, above 0 is a heavy tail.
    "gev": {
        "location scale shape": lambda location, scale, shape: stats.genextreme(
            -shape, location, scale
        )
    },
    "weibull": {
        "mean std [lower]": _weibull,
        "shape scale [lower]": lambda shape, scale, lower=0: stats.weibull_min(shape, lower, scale),
    },
    "gamma": {
        "mean std [lower]": _gamma,
        "shape scale [lower]": lambda shape, scale, lower=0: stats.gamma(shape, lower, scale),
    },
    "beta": {
        "mean std [lower] [upper]": _beta,
        "a b [lower] [upper]": lambda a, b, lower=0, upper=1: stats.beta(
            a, b, lower, upper - lower
        ),
    },
    "uniform": {
        "lower upper": lambda lower, upper: stats.uniform(lower, upper - lower),
        "mean std": lambda mean, std: stats.uniform(mean - 3**0.5 * std, 12**0.5 * std),
    },
    "loguniform": {"lower upper": _loguniform},
    "triangular": {"lower mode upper": _triangular},
    "exponential": {
        "mean [lower]": _exponential,
        "rate [lower]": lambda rate, lower=0: stats.expon(lower, 1 / rate),
    },
}
_POSITIVE = {"std", "cov", "log_std", "scale", "shape", "rate", "a", "b"}


def law_of(family: str, parameters: Mapping[str, Any], ends: Any = None) -> Any:
    """A SciPy distribution, one that is `Truncated` to some ends, or a constant."""
    law = _law(family, dict(parameters))
    return law if ends is None else _truncated(law, ends)


def is_number(value: Any) -> bool:
    """Whether a value from a file is one that a float can hold."""
    is_whole = isinstance(value, int) and not isinstance(value, bool)
    return isinstance(value, float) or (is_whole and abs(value) < sys.float_info.max)


def are_numbers(values: Any) -> bool:
    """The same for a list that is not empty."""
    return isinstance(values, list) and bool(values) and all(map(is_number, values))


def require_form(family: str, keys: Mapping[str, Any]) -> None:
    """Refuse an unknown family, or parameters that are not its own, whatever their values."""
    if family.startswith("scipy."):
        _from_scipy(family, dict.fromkeys(keys, 1))
    elif family not in ("discrete", "constant"):
        _maker(family, keys)


def _law(family: str, parameters: dict[str, Any]) -> Any:
    if family == "discrete":
        return _discrete(parameters)
    for key, value in parameters.items():
        is_finite = is_number(value) and math.isfinite(value)
        _require(is_finite or isinstance(value, np.ndarray), f"{key} must be a finite number")
    if family == "constant":
        _require(list(parameters) == ["value"], "a constant has a value, and nothing else")
        return parameters["value"]
    if family.startswith("scipy."):
        return _from_scipy(family, parameters)
    make = _maker(family, parameters)
    for key in parameters.keys() & (_POSITIVE - {"shape"} if family == "gev" else _POSITIVE):
        _require(parameters[key] > 0, f"{key} must be above 0")
        parameters[key] = np.where(parameters[key] > 0, parameters[key], np.nan)[()]
    in_order = parameters.get("lower", -math.inf) < parameters.get("upper", math.inf)
    _require(in_order, "lower must be below upper")
    if "cov" in parameters:
        _require(parameters["mean"] != 0, "with a mean of 0 it needs std, not cov")
        parameters["std"] = parameters.pop("cov") * abs(parameters["mean"])
    return make(**parameters)


def _maker(family: str, parameters: Mapping[str, Any]) -> Callable[..., Any]:
    if family not in _FAMILIES:
        raise InputError(
            f"law must be one of {listing([*_FAMILIES, 'discrete', 'constant'], 20)}, or any of "
            f"SciPy's, as in 'scipy.poisson'; not {family!r}."
        )
    keys = {"std" if key == "cov" and "std" not in parameters else key for key in parameters}
    for form, make in _FAMILIES[family].items():
        needed = {word for word in form.split() if not word.startswith("[")}
        if needed <= keys <= {word.strip("[]") for word in form.split()}:
            return make
    forms = "; or ".join(form.replace(" ", ", ") for form in _FAMILIES[family])
    unknown = sorted(keys - {"cov", *(word.strip("[],;") for word in forms.split())})
    has = f"the unknown key {listing(unknown)}" if unknown else listing(parameters) or "none"
    raise InputError(
        f"a {family} law takes {forms.replace(' std', ' std or cov')}. It has {has}. To cut it "
        'off, add truncate = [LOW, HIGH]. A unit goes into the name, as in [inputs."load (kN)"].'
    )


def _discrete(parameters: dict[str, Any]) -> Any:
    values = parameters.pop("values", None)
    _require(are_numbers(values), "a discrete law needs values, as a list of numbers")
    shares = parameters.pop("probabilities", [1 / len(values)] * len(values))
    _require(not parameters, f"a discrete law takes no {listing(parameters)}")
    _require(len(set(values)) == len(values), "its values must differ")
    fit = are_numbers(shares) and len(shares) == len(values) and min(shares) >= 0
    _require(fit and abs(sum(shares) - 1) < 1e-6, "it needs one probability a value, with sum 1")
    return stats.rv_discrete(values=(values, np.divide(shares, sum(shares))))


def _from_scipy(dotted: str, parameters: dict[str, Any]) -> Any:
    family = getattr(stats, name := dotted.rpartition(".")[2], None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}. Check its spelling.")
    try:
        return family(**parameters)
    except TypeError:
        own = [family.shapes, "loc", "scale" * isinstance(family, stats.rv_continuous)]
        raise InputError(f"scipy.{name} takes {listing(filter(None, own))}.") from None


def _truncated(law: Any, ends: Any) -> Truncated:
    is_a_range = are_numbers(ends) and len(ends) == 2 and ends[0] < ends[1]
    _require(is_a_range, "truncate must be [LOW, HIGH], as in [0, inf]")
    _require(hasattr(law, "pdf"), "only a continuous law can be truncated")
    part = Truncated(law, *ends)
    _require(~part.is_empty, f"nothing of the law lies between {ends[0]} and {ends[1]}")
    return part
