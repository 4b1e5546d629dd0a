"""The figures that can be asked at every point of a curve, and their sampling errors."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.questions.level import AtLevel
from learnquad.estimates.questions.shortfall import skewed_reach
from learnquad.samples.binomial import level_interval

# A sum of shares may fall short of a level by rounding.
_LEVEL_ROUNDING = 1e-12
# Predictions err together: they lag behind a knee, and fall short in both tails. These shares of
# their misses keep 95 % of the intervals true for the mean and for the spread.
_SHARED_BY_MEANS, _SHARED_BY_SPREADS = 0.06, 0.3
# A row that is so many of its misses from a limit may lie on the other side.
_NEAR_MISSES = 5
# Of the spread, what the rounding within the processes leaves open
_JITTER = 4e-7


@dataclass(frozen=True, eq=False)
class Bundle:
    """Weighted curves at some of their points.

    Attributes:
        values: (rows, points).
        points: Their places on the axis.
    """

    values: Floats
    shares: Floats
    points: Ints

    @cached_property
    def mean(self) -> Floats:
        """Taken about one curve, so that a large offset costs no digits."""
        return self.values[0] + self.shares @ (self.values - self.values[0])

    @cached_property
    def extent(self) -> Floats:
        """From the least value to the greatest."""
        return np.ptp(self.values, axis=0)

    @cached_property
    def squares(self) -> Floats:
        """Of the distances from the mean, in the unit of `extent` so that none overflows."""
        scores = self.values - self.mean
        scores /= np.maximum(self.extent, TINY)
        return np.square(scores, out=scores)

    @cached_property
    def std(self) -> Floats:
        """At each point."""
        return self.extent * np.sqrt(self.shares @ self.squares)

    def quantile(self, level: float | None, beyond: float = math.nan) -> Floats:
        """The least values with that share at or below them. If there is no level, `beyond`."""
        if level is None:
            return np.full(len(self.points), beyond)
        ordered, totals = self._sorted
        ranks = (totals < level - _LEVEL_ROUNDING).sum(axis=1, keepdims=True)
        return np.take_along_axis(ordered, np.minimum(ranks, len(self.shares) - 1), axis=1)[:, 0]

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        """Each point's values in order, and the running totals of their shares."""
        by_point = self.values.T.copy()
        if not np.ptp(self.shares):  # Sorting values alone is five times as fast.
            by_point.sort(axis=1)
            return by_point, np.cumsum(self.shares)[None]
        order = by_point.argsort(axis=1)
        return np.take_along_axis(by_point, order, axis=1), np.cumsum(self.shares[order], axis=1)


class Misses(NamedTuple):
    """How far the predictions of a bundle may be off.

    Attributes:
        average: (rows, points) distances.
        rms: At each point, over the rows.
    """

    average: Floats
    rms: Floats


class PointQuestion(ABC):
    """One figure at every point. Equal questions share their answer.

    Attributes:
        least, most: What the figure can be at all.
    """

    least, most = -math.inf, math.inf

    @abstractmethod
    def value(self, bundle: Bundle) -> Floats:
        """Over these curves."""

    @abstractmethod
    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        """How far below and above that the true law's may lie, if they are worth so many draws."""

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        """Likewise if this share of them could have any value within the range of the others."""
        return share * bundle.extent, share * bundle.extent

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        """From errors that many rows have in common. Independent draws would cancel those."""
        return _JITTER * bundle.std


@dataclass(frozen=True)
class PointMean(PointQuestion):
    """The mean curve."""

    def value(self, bundle: Bundle) -> Floats:
        return bundle.mean

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        return (half_width := 1.96 * bundle.std / math.sqrt(draws)), half_width

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        return _SHARED_BY_MEANS * misses.rms + _JITTER * bundle.std


@dataclass(frozen=True)
class PointSpread(PointQuestion):
    """The standard deviation."""

    least = 0.0

    def value(self, bundle: Bundle) -> Floats:
        return bundle.std

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        variance = bundle.shares @ bundle.squares
        of_squares = np.sqrt(np.maximum(bundle.shares @ bundle.squares**2 - variance**2, 0) / draws)
        half_width = 1.96 * bundle.extent * of_squares / (2 * np.sqrt(np.maximum(variance, TINY)))
        return half_width, half_width

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        most = np.hypot(bundle.std, math.sqrt(share) * bundle.extent)
        return most - bundle.std, most - bundle.std

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        scores = np.abs(bundle.values - bundle.mean) / np.maximum(bundle.std, TINY)
        outward = bundle.shares @ (scores * misses.average)
        return _SHARED_BY_SPREADS * outward + _JITTER * bundle.std


@dataclass(frozen=True)
class PointQuantile(PointQuestion):
    """One edge of a band."""

    level: float

    def value(self, bundle: Bundle) -> Floats:
        return bundle.quantile(self.level)

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        levels = [self.level] * 2 if math.isinf(draws) else level_interval(self.level, draws)
        return self._reach(bundle, *levels)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return self._reach(bundle, self.level - share, self.level + share)

    def _reach(
        self, bundle: Bundle, lower: float | None, upper: float | None
    ) -> tuple[Floats, Floats]:
        value = self.value(bundle)
        return value - bundle.quantile(lower, -math.inf), bundle.quantile(upper, math.inf) - value


@dataclass(frozen=True)
class PointShortfall(PointQuestion, AtLevel):
    """The mean beyond one edge of a band, as in `Shortfall`."""

    level: float

    def value(self, bundle: Bundle) -> Floats:
        return bundle.quantile(self.level) + self._side * (bundle.shares @ self._terms(bundle))

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        terms = Bundle(self._terms(bundle), bundle.shares, bundle.points)
        inward = 1.96 * terms.std / math.sqrt(draws)
        outward = skewed_reach(terms.mean, inward)
        of_quantile = PointQuantile(self.level).sampling_reach(bundle, draws)[self._side > 0]
        outward = np.maximum(outward, of_quantile - terms.mean)
        return (inward, outward) if self._side > 0 else (outward, inward)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return super().failure_reach(bundle, min(share / self._share, 1))

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        in_the_tail = bundle.shares @ ((self._terms(bundle) > 0) * misses.average) / self._share
        return _SHARED_BY_SPREADS * in_the_tail + _JITTER * bundle.std

    def _terms(self, bundle: Bundle) -> Floats:
        excesses = self._side * (bundle.values - bundle.quantile(self.level))
        return np.maximum(excesses, 0) / self._share


@dataclass(frozen=True)
class PointProbability(PointQuestion):
    """Of a value strictly beyond a limit.

    Attributes:
        limits: One for each point of the axis.
    """

    limits: tuple[float, ...]
    above: bool
    least, most = 0.0, 1.0

    def value(self, bundle: Bundle) -> Floats:
        limits = self._limits[bundle.points]
        is_beyond = bundle.values > limits if self.above else bundle.values < limits
        return np.minimum(bundle.shares @ is_beyond, 1)

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        """Clopper and Pearson's interval, as in `share_interval`."""
        share = self.value(bundle)
        if math.isinf(draws):
            return 0 * share, 0 * share
        hits, misses = np.maximum(share * draws, TINY), np.maximum((1 - share) * draws, TINY)
        low, high = betaincinv(hits, misses + 1, 0.025), betaincinv(hits + 1, misses, 0.975)
        return np.maximum(share - low, 0), np.maximum(high - share, 0)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return (reach := np.full(len(bundle.points), share)), reach

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        """One row, where a prediction is within a few misses of the limit."""
        distances = np.abs(bundle.values - self._limits[bundle.points])
        is_near = distances < _NEAR_MISSES * np.maximum(misses.average, misses.rms)
        return (bundle.shares[:, None] * is_near).max(axis=0) / 2

    @cached_property
    def _limits(self) -> Floats:
        return np.array(self.limits)


def point_question(kind: str, settings: Floats) -> PointQuestion:
    """By the kinds of an `Aim`, with a level or a limit for each point."""
    if kind in ("above", "below"):
        return PointProbability(tuple(settings.tolist()), kind == "above")
    if kind in ("quantile", "shortfall"):
        return (PointQuantile if kind == "quantile" else PointShortfall)(float(settings[0]))
    return PointSpread() if kind == "spread" else PointMean()
