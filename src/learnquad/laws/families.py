"""From an engineer's parameters, such as a mean and a coefficient of variation, to a law."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.laws.margins import Margin


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise InputError(f"{what}. Correct that.")


def _lognormal(mean: float, std: float, lower: float = 0.0) -> Any:
    _require(mean > lower, f"its mean must be above {lower:g}")
    variance = math.log1p((std / (mean - lower)) ** 2)
    return _lognormal_by_log(math.log(mean - lower) - variance / 2, math.sqrt(variance), lower)


def _lognormal_by_log(log_mean: float, log_std: float, lower: float = 0.0) -> Any:
    return stats.lognorm(log_std, lower, np.exp(log_mean))


def _gumbel(mean: float, std: float) -> Any:
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weibull(mean: float, std: float, lower: float = 0.0) -> Any:
    _require(mean > lower, f"its mean must be above {lower:g}")

    def excess(shape: float) -> float:
        log_ratio = gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape)
        return float(log_ratio - math.log1p((std / (mean - lower)) ** 2))

    _require(excess(0.05) > 0 > excess(1e5), "no Weibull law has that spread")
    shape = brentq(excess, 0.05, 1e5)
    return stats.weibull_min(shape, lower, (mean - lower) / math.gamma(1 + 1 / shape))


def _gamma(mean: float, std: float, lower: float = 0.0) -> Any:
    _require(mean > lower, f"its mean must be above {lower:g}")
    return stats.gamma(((mean - lower) / std) ** 2, lower, std**2 / (mean - lower))


def _beta(mean: float, std: float, lower: float = 0.0, upper: float = 1.0) -> Any:
    _require(lower < mean < upper, f"its mean must lie between {lower:g} and {upper:g}")
    widest = math.sqrt((mean - lower) * (upper - mean))
    _require(std < widest, f"with that mean and those bounds, its std must be below {widest:.4g}")
    size, share = (widest / std) ** 2 - 1, (mean - lower) / (upper - lower)
    return stats.beta(share * size, (1 - share) * size, lower, upper - lower)


def _triangular(lower: float, mode: float, upper: float) -> Any:
    _require(lower <= mode <= upper, "its mode must lie between lower and upper")
    return stats.triang((mode - lower) / (upper - lower), lower, upper - lower)


def _exponential(mean: float, lower: float = 0.0) -> Any:
    _require(mean > lower, f"its mean must be above {lower:g}")
    return stats.expon(lower, mean - lower)


# For each family, the ways to give it. A parameter in brackets may be left out.
_FAMILIES: dict[str, dict[str, Callable[..., Any]]] = {
    "normal": {"mean std": lambda mean, std: stats.norm(mean, std)},
    "lognormal": {"mean std [lower]": _lognormal, "log_mean log_std [lower]": _lognormal_by_log},
    "gumbel": {
        "mean std": _gumbel,
        "location scale": lambda location, scale: stats.gumbel_r(location, scale),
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
    "triangular": {"lower mode upper": _triangular},
    "exponential": {
        "mean [lower]": _exponential,
        "rate [lower]": lambda rate, lower=0: stats.expon(lower, 1 / rate),
    },
}
_POSITIVE = ("std", "cov", "log_std", "scale", "shape", "rate", "a", "b")


@dataclass(frozen=True)
class _Truncated:
    """The part of a continuous law between two ends."""

    law: Any
    low: float
    high: float

    def ppf(self, shares: Floats) -> Floats:
        return self._at(shares, 1 - shares)

    def isf(self, shares: Floats) -> Floats:
        return self._at(1 - shares, shares)

    def var(self) -> float:
        """Only whether it is finite counts."""
        ends = np.clip(self.law.support(), self.low, self.high)
        return 0.0 if np.isfinite(ends).all() else float(self.law.var())

    def _at(self, below: Floats, above: Floats) -> Floats:
        """From the nearer tail, so that a far one keeps its digits."""
        law = self.law
        from_below = above * law.cdf(self.low) + below * law.cdf(self.high)
        from_above = above * law.sf(self.low) + below * law.sf(self.high)
        values = np.where(from_below < from_above, law.ppf(from_below), law.isf(from_above))
        return np.clip(values, self.low, self.high)


def margin_of(name: str, entry: Mapping[str, Any]) -> Margin:
    """The law that one table of a TOML file describes."""
    parameters = dict(entry)
    family, ends = str(parameters.pop("law", "")).lower(), parameters.pop("truncate", None)
    words = ", ".join(f"{key} {value}" for key, value in parameters.items())
    try:
        law = _law(family, parameters)
        if ends is not None:
            law, words = _truncated(law, ends), f"{words}, then cut to {ends[0]} to {ends[1]}"
    except InputError as error:
        raise InputError(f"The input {name!r}: {error}") from None
    return Margin.of(name, law, f"{family}: {words}")


def _law(family: str, parameters: dict[str, Any]) -> Any:
    if family == "discrete":
        return _discrete(parameters)
    for key, value in parameters.items():
        _require(_is_number(value) and math.isfinite(value), f"{key} must be a finite number")
    if family == "constant":
        _require(list(parameters) == ["value"], "a constant has a value, and nothing else")
        return parameters["value"]
    if family.startswith("scipy."):
        return _from_scipy(family.rpartition(".")[2], parameters)
    if family not in _FAMILIES:
        raise InputError(
            f"law must be one of {listing([*_FAMILIES, 'discrete', 'constant'], 20)}, or any of "
            f"SciPy's, as in 'scipy.poisson'; not {family!r}."
        )
    for key in parameters.keys() & _POSITIVE:
        _require(parameters[key] > 0, f"{key} must be above 0")
    in_order = parameters.get("lower", -math.inf) < parameters.get("upper", math.inf)
    _require(in_order, "lower must be below upper")
    if "cov" in parameters and "mean" in parameters and "std" not in parameters:
        _require(parameters["mean"] != 0, "with a mean of 0 it needs std, not cov")
        parameters["std"] = parameters.pop("cov") * abs(parameters["mean"])
    for form, make in _FAMILIES[family].items():
        needed = {word for word in form.split() if not word.startswith("[")}
        if needed <= parameters.keys() <= {word.strip("[]") for word in form.split()}:
            return make(**parameters)
    forms = "; or ".join(form.replace(" ", ", ") for form in _FAMILIES[family])
    raise InputError(
        f"a {family} law takes {forms.replace(' std', ' std or cov')}. It has "
        f"{listing(parameters) or 'none'}. To cut it off, add truncate = [LOW, HIGH]."
    )


def _discrete(parameters: dict[str, Any]) -> Any:
    values = parameters.pop("values", None)
    _require(_are_numbers(values), "a discrete law needs values, as a list of numbers")
    shares = parameters.pop("probabilities", [1 / len(values)] * len(values))
    _require(not parameters, f"a discrete law takes no {listing(parameters)}")
    _require(len(set(values)) == len(values), "its values must differ")
    fit = _are_numbers(shares) and len(shares) == len(values) and min(shares) >= 0
    _require(fit and abs(sum(shares) - 1) < 1e-6, "it needs one probability a value, with sum 1")
    return stats.rv_discrete(values=(values, np.divide(shares, sum(shares))))


def _from_scipy(name: str, parameters: dict[str, Any]) -> Any:
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}. Check its spelling.")
    try:
        return family(**parameters)
    except TypeError:
        own = [family.shapes, "loc", "scale" * isinstance(family, stats.rv_continuous)]
        raise InputError(f"scipy.{name} takes {listing(filter(None, own))}.") from None


def _truncated(law: Any, ends: Any) -> _Truncated:
    is_a_range = _are_numbers(ends) and len(ends) == 2 and ends[0] < ends[1]
    _require(is_a_range, "truncate must be [LOW, HIGH], as in [0, inf]")
    _require(hasattr(law, "pdf"), "only a continuous law can be truncated")
    kept = max(law.cdf(ends[1]) - law.cdf(ends[0]), law.sf(ends[0]) - law.sf(ends[1]))
    _require(not kept <= 0, f"nothing of the law lies between {ends[0]} and {ends[1]}")
    return _Truncated(law, *ends)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _are_numbers(values: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(map(_is_number, values))
