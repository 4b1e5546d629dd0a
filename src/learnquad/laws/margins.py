"""One input's law, as a table from standard normal scores to its values.

A table can be stored without pickling, and is as quick for a law whose quantiles SciPy has to
search for as for any other.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from learnquad.arrays import Floats
from learnquad.errors import InputError

# Beyond this score lies 1e-15 of a law, which is too little for SciPy to tell from none.
REACH = 8.0
# With this step, a lognormal law's quantiles have seven digits or more.
_STEP = 0.01
# A table must reach at least so far, where 1e-9 of the law is left.
_LEAST_REACH, _NEGLIGIBLE = 6.0, 1e-9
# A discrete law's levels are sought within these distances of its median.
_REACHES = (10**2, 10**4, 10**6)
# A step of the table that is so many times as steep as one beside it may span a gap in the law.
_STEEP = 4.0
# A law with hundreds of gaps gets no longer a table.
_MOST_SCORES = 10**5
# With a larger kurtosis, 10,000 draws leave a variance in doubt by over a quarter.
_HEAVY = 160.0

_Quantiles: TypeAlias = Callable[[Floats], Floats]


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
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # Of the far tails, where the table then ends sooner
            try:
                median = float(below(np.array([0.5])).item())
                variance = law.var() if hasattr(law, "var") else law.variance()
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The law of {name!r} gives no quantiles ({error}). Give it one number for "
                    "each parameter, as in scipy.stats.gamma(2, scale=3)."
                ) from error
            if not np.isfinite(median):
                raise InputError(
                    f"The law of {name!r}, {_in_words(law)}, has impossible parameters. A scale or "
                    "a shape may have to be above 0."
                )
            table = _steps(name, law, median) if _is_discrete(law) else _curve(name, below, above)
        has_variance = bool(np.isfinite(variance)) and _has_variance(*table)
        return cls(*table, description or _in_words(law), has_variance)

    @classmethod
    def of_draws(cls, values: Floats, description: str) -> Self:
        """Roughly, and only as far as they reach."""
        reach = -ndtri(1 / len(values) / 2)
        scores = np.linspace(-reach, reach, round(2 * reach / _STEP))
        return cls(scores, np.quantile(values, ndtr(scores), method="inverted_cdf"), description)

    @property
    def varies(self) -> bool:
        """Whether it is no constant."""
        return len(self.values) > 1

    @property
    def is_discrete(self) -> bool:
        """A constant is too."""
        return len(self.scores) < len(self.values)

    def __call__(self, scores: Floats) -> Floats:
        """The values at some scores. They keep within the law's support."""
        if self.is_discrete:
            return self.values[np.searchsorted(self.scores, scores)]
        values = self._spline(np.clip(scores, self.scores[0], self.scores[-1]))
        return np.clip(values, self.values[0], self.values[-1])

    def mid_ranks(self, scores: Floats) -> Floats:
        """The share of the law below the value at each score, with half of that which ties."""
        if not self.is_discrete:
            return ndtr(scores)
        ends = np.r_[0, ndtr(self.scores), 1]
        return ((ends[:-1] + ends[1:]) / 2)[np.searchsorted(self.scores, scores)]

    @property
    def level_shares(self) -> Floats:
        """The probability of each of its `values`, if it is discrete."""
        return np.diff(np.r_[0, ndtr(self.scores), 1])

    def scores_of_level(self, place: int, shares: Floats) -> Floats:
        """As (n, 1), the quantiles of the normal scores that give one discrete value."""
        ends = np.r_[-REACH, self.scores, REACH][place : place + 2]
        side = -1 if ends.sum() > 0 else 1  # The lower tail has more digits.
        return side * ndtri(np.interp(shares, [0, 1], ndtr(side * ends)))[:, None]

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        mean = float(np.average(self.values, weights=self._shares))
        return mean, float(np.sqrt(np.average((self.values - mean) ** 2, weights=self._shares)))

    @cached_property
    def is_heavy(self) -> bool:
        """Whether its variance, if it has one, rests on a tail that draws seldom reach."""
        if not self.has_variance or self.is_discrete:
            return not self.has_variance
        mean, std = self.moments
        fourth_powers = ((self.values - mean) / (std or 1.0)) ** 4
        return bool(np.average(fourth_powers, weights=self._shares) > _HEAVY)

    @property
    def _shares(self) -> Floats:
        """In proportion to what each of its `values` stands for."""
        if self.is_discrete:
            return self.level_shares
        return np.exp(-(self.scores**2) / 2) * np.gradient(self.scores)

    @cached_property
    def _spline(self) -> PchipInterpolator:
        with np.errstate(over="ignore"):  # Where the values have stopped changing
            return PchipInterpolator(self.scores, self.values)


def _quantile_functions(name: str, law: Any) -> tuple[_Quantiles, ...]:
    for pair in (("ppf", "isf"), ("icdf", "iccdf")):
        if all(hasattr(law, method) for method in pair):
            return tuple(getattr(law, method) for method in pair)
    raise InputError(
        f"The law of {name!r} must be a SciPy distribution of one variable, such as "
        f"scipy.stats.norm(0, 1), or a finite number, not {law!r}."
    )


def _curve(name: str, below: _Quantiles, above: _Quantiles) -> tuple[Floats, Floats]:
    """Scores and their values, as far out as SciPy finds them."""

    def quantiles(scores: Floats) -> Floats:
        return np.r_[below(ndtr(scores[scores < 0])), above(ndtr(-scores[scores >= 0]))]

    for reach in (REACH, _LEAST_REACH):
        scores = np.linspace(-reach, reach, round(2 * reach / _STEP) + 1)
        with suppress(ValueError, RuntimeError, OverflowError):
            values = quantiles(scores)
            if (is_known := np.isfinite(values))[np.abs(scores) < _LEAST_REACH].all():
                return _with_gaps(scores[is_known], _rising(values[is_known]), quantiles)
    raise InputError(f"SciPy finds no far quantiles of the law of {name!r}. Choose another.")


def _with_gaps(scores: Floats, values: Floats, quantiles: _Quantiles) -> tuple[Floats, Floats]:
    """Steep steps are halved, until next to none of the draws fall into what they span."""
    least = _STEP**2 * np.ptp(np.interp([-1, 1], scores, values))
    while True:
        slopes = np.pad((steps := np.diff(values)) / np.diff(scores), 1, mode="edge")
        is_steep = slopes[1:-1] > _STEEP * np.minimum(slopes[:-2], slopes[2:])
        counts = np.diff(ndtr(scores)) > _NEGLIGIBLE / 1000
        places = np.flatnonzero(is_steep & counts & (steps > least))
        if not len(places) or len(scores) > _MOST_SCORES:
            return scores, values
        middles = (scores[places] + scores[places + 1]) / 2
        found = np.fmin(np.fmax(quantiles(middles), values[places]), values[places + 1])
        scores, values = np.insert([scores, values], places + 1, [middles, found], axis=1)


def _has_variance(scores: Floats, values: Floats) -> bool:
    """Whether its squares fall off in the far tails. SciPy's formula may hold for those alone."""
    if len(scores) < len(values):
        return True
    far = scores[[0, -1]]
    sizes = [np.abs(np.interp(own, scores, values) - np.median(values)) for own in (far, far * 0.9)]
    with np.errstate(all="ignore"):
        growth = (sizes[0] / sizes[1]) ** 2 * ndtr(-np.abs(far)) / ndtr(-np.abs(far * 0.9))
    return not (growth > 1).any()


def _rising(values: Floats) -> Floats:
    """Far quantiles may be out of order by rounding. The middle ones are trusted."""
    lower, upper = np.split(values, [len(values) // 2])
    return np.r_[np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)]


def _is_discrete(law: Any) -> bool:
    from scipy import stats

    is_of_new_style = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    return is_of_new_style or isinstance(getattr(law, "dist", law), stats.rv_discrete)


def _steps(name: str, law: Any, median: float) -> tuple[Floats, Floats]:
    """The scores at which a discrete law steps, and its levels.

    They come from its probabilities, since SciPy may search without end for a far quantile.
    """
    family = getattr(law, "dist", law)
    law, shift = _unshifted(law)
    if hasattr(family, "xk"):  # It was given by its values.
        levels, shares = family.xk, family.pk
    else:
        for reach in _REACHES:
            levels = round(median - shift) + np.arange(-reach, reach + 1)
            shares = np.nan_to_num(law.pmf(levels))
            if shares.sum() > 1 / 2 and shares[[0, -1]].sum() * reach < ndtr(-REACH):
                break
        if shares.sum() < 1 - _NEGLIGIBLE:
            raise InputError(
                f"The law of {name!r} has over a million values. Use a continuous one."
            )
    levels, shares = levels[shares > 0] + shift, shares[shares > 0] / shares.sum()
    below, above = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[::-1][1:]
    scores = np.where(below < above, ndtri(below), -ndtri(above))
    first, last = np.searchsorted(scores, [-REACH, REACH])
    return scores[first:last], levels[first : last + 1]


def _unshifted(law: Any) -> tuple[Any, float]:
    """A discrete law without its ``loc``, whose rounding would hide its levels, and that."""
    if not hasattr(law, "dist"):
        return law, 0.0
    count, keywords = law.dist.numargs, dict(law.kwds)
    shift = law.args[count] if len(law.args) > count else keywords.pop("loc", 0.0)
    return law.dist(*law.args[:count], **keywords), float(shift)


def _in_words(law: Any) -> str:
    if not hasattr(law, "dist"):
        return str(getattr(law, "name", None) or law)
    named = [f"{key}={value}" for key, value in law.kwds.items()]
    return f"{law.dist.name}({', '.join([*map(str, law.args), *named])})"
