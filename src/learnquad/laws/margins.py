"""One input's law, as a table from standard normal scores to its values.

A table can be stored without pickling, and is as quick for a law whose quantiles SciPy has to
search for as for any other.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from learnquad.arrays import Floats
from learnquad.errors import InputError

# Beyond this score lies 1e-15 of a law, which is too little for SciPy to tell from none.
REACH = 8.0
# With this step, a lognormal law's quantiles have seven digits or more.
_STEP = 0.01
_MOST_LEVELS = 10**6


@dataclass(frozen=True, eq=False)
class Margin:
    """A rising function of a normal score.

    Attributes:
        scores: Where it has the `values` or, if it is discrete, where it steps to the next.
        description: The law in words.
        has_variance: Whether its variance is finite.
    """

    scores: Floats
    values: Floats
    description: str
    has_variance: bool = True

    @classmethod
    def of(cls, name: str, law: Any, description: str = "") -> Self:
        """From a SciPy distribution, old style or new, or from a number."""
        if isinstance(law, Real) and np.isfinite(float(law)):
            return cls(np.empty(0), np.array([float(law)]), "constant")
        below, above = _quantile_functions(name, law)
        scores = np.linspace(-REACH, REACH, round(2 * REACH / _STEP) + 1)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # Of the far tails, where the table then ends sooner
            try:
                lower, upper = below(ndtr(scores[scores < 0])), above(ndtr(-scores[scores >= 0]))
                values = np.concatenate([lower, upper], dtype=float)
                variance = law.var() if hasattr(law, "var") else law.variance()
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The law of {name!r} gives no quantiles ({error}). Give it one number for "
                    "each parameter, as in scipy.stats.gamma(2, scale=3)."
                ) from error
            is_known = np.isfinite(values)
            if not is_known[np.abs(scores) < 4].all():
                raise InputError(
                    f"The law of {name!r}, {_in_words(law)}, has impossible parameters. A scale or "
                    "a shape may have to be above 0."
                )
            scores, values = scores[is_known], _rising(values[is_known])
            if _is_discrete(law):
                scores, values = _steps(name, law, values)
        return cls(scores, values, description or _in_words(law), bool(np.isfinite(variance)))

    @property
    def is_discrete(self) -> bool:
        """A constant is too."""
        return len(self.scores) < len(self.values)

    def __call__(self, scores: Floats) -> Floats:
        """The values at some scores. They keep within the law's support."""
        if self.is_discrete:
            return self.values[np.searchsorted(self.scores, scores)]
        values = self._curve(np.clip(scores, self.scores[0], self.scores[-1]))
        return np.clip(values, self.values[0], self.values[-1])

    def mid_ranks(self, scores: Floats) -> Floats:
        """The share of the law below the value at each score, with half of that which ties."""
        if not self.is_discrete:
            return ndtr(scores)
        ends = np.r_[0, ndtr(self.scores), 1]
        return ((ends[:-1] + ends[1:]) / 2)[np.searchsorted(self.scores, scores)]

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        if self.is_discrete:
            shares = np.diff(np.r_[0, ndtr(self.scores), 1])
        else:
            shares = np.exp(-(self.scores**2) / 2)
        mean = float(np.average(self.values, weights=shares))
        return mean, float(np.sqrt(np.average((self.values - mean) ** 2, weights=shares)))

    @cached_property
    def _curve(self) -> PchipInterpolator:
        with np.errstate(over="ignore"):  # Where the values have stopped changing
            return PchipInterpolator(self.scores, self.values)


def _quantile_functions(name: str, law: Any) -> tuple[Callable[[Floats], Floats], ...]:
    for pair in (("ppf", "isf"), ("icdf", "iccdf")):
        if all(hasattr(law, method) for method in pair):
            return tuple(getattr(law, method) for method in pair)
    raise InputError(
        f"The law of {name!r} must be a SciPy distribution of one variable, such as "
        f"scipy.stats.norm(0, 1), or a finite number, not {law!r}."
    )


def _rising(values: Floats) -> Floats:
    """Far quantiles may be out of order by rounding. The middle ones are trusted."""
    lower, upper = np.split(values, [len(values) // 2])
    return np.r_[np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)]


def _is_discrete(law: Any) -> bool:
    from scipy import stats

    is_of_new_style = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    return is_of_new_style or isinstance(getattr(law, "dist", law), stats.rv_discrete)


def _steps(name: str, law: Any, quantiles: Floats) -> tuple[Floats, Floats]:
    """Every level of a discrete law, and the scores between them."""
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):  # It was given by its values.
        levels = family.xk + law.support()[0] - family.xk[0]
    elif np.ptp(quantiles) <= _MOST_LEVELS:
        levels = quantiles[0] + np.arange(round(np.ptp(quantiles)) + 1)
    else:
        raise InputError(
            f"The law of {name!r} has more than {_MOST_LEVELS:,} values. Use a continuous one."
        )
    levels = levels[law.pmf(levels) > 0].astype(float)
    below, above = law.cdf(levels[:-1]), (getattr(law, "sf", None) or law.ccdf)(levels[:-1])
    scores = np.where(below < above, ndtri(below), -ndtri(np.maximum(above, 0)))
    return np.maximum.accumulate(np.clip(scores, -2 * REACH, 2 * REACH)), levels


def _in_words(law: Any) -> str:
    if not hasattr(law, "dist"):
        return str(getattr(law, "name", None) or law)
    named = [f"{key}={value}" for key, value in law.kwds.items()]
    return f"{law.dist.name}({', '.join([*map(str, law.args), *named])})"
