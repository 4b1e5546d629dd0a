"""What every question at each point of a curve has in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.rounding import ROUNDING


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

    def under(self, shares: Floats) -> "Bundle":
        """With other shares. The values are sorted once for all."""
        other = Bundle(self.values, shares, self.points)
        vars(other).update(extent=self.extent, _order=self._order)
        return other

    def quantile(self, level: float | None, beyond: float = math.nan) -> Floats:
        """The least values with that share at or below them. If there is no level, `beyond`."""
        if level is None:
            return np.full(len(self.points), beyond)
        ordered, totals = self._sorted
        ranks = (totals < level - ROUNDING).sum(axis=1, keepdims=True)
        return np.take_along_axis(ordered, np.minimum(ranks, len(self.shares) - 1), axis=1)[:, 0]

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        """Each point's values in order, and the running totals of their shares."""
        if not np.ptp(self.shares):  # Sorting values alone is five times as fast.
            (by_point := self.values.T.copy()).sort(axis=1)
            return by_point, np.cumsum(self.shares)[None]
        ordered, order = self._order
        return ordered, np.cumsum(self.shares[order], axis=1)

    @cached_property
    def _order(self) -> tuple[Floats, Ints]:
        order = (by_point := self.values.T.copy()).argsort(axis=1)
        return np.take_along_axis(by_point, order, axis=1), order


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
        """From errors that many rows have in common. Independent draws would cancel those.

        The rounding within the processes is one, and leaves this much open.
        """
        return math.sqrt(ROUNDING) * bundle.std
