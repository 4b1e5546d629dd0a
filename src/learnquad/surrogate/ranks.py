"""An output seen by the order of its values alone.

No huge value, jump or skew can bend this scale, and a level that many runs share is one wide step
on it. But it says nothing of what lies between two runs' values, or beyond the last.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from learnquad.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ranks:
    """The normal scores of the runs' mid-ranks (van der Waerden, 1952).

    Attributes:
        levels, counts: The distinct values in their order, and how many runs gave each.
        scores: Of each level.
    """

    levels: Floats
    counts: Ints
    scores: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Of the runs' values."""
        levels, counts = np.unique(values, return_counts=True)
        return cls(levels, counts, ndtri((np.cumsum(counts) - counts / 2) / len(values)))

    def scored(self, values: Floats) -> Floats:
        """The scores of values that are among the levels."""
        return self.scores[np.searchsorted(self.levels, values)]

    def values_of(self, scores: Floats) -> Floats:
        """The levels that have these scores."""
        return self.levels[np.searchsorted(self.scores, scores)]

    def cut(self, limit: float, above: bool) -> float:
        """The score beyond which a value lies strictly beyond a limit. Infinite outside the levels.

        Predictions scatter about a shared level, so the cut keeps halfway to the next one.

        >>> ranks = Ranks.of(np.array([0.0, 0, 7, 7]))
        >>> ranks.cut(0, above=True), ranks.cut(7, above=False), ranks.cut(7, above=True)
        (0.0, 0.0, inf)
        """
        upper = int(np.searchsorted(self.levels, limit, side="right" if above else "left"))
        if upper in (0, len(self.levels)):
            return np.inf if upper else -np.inf
        pair = slice(upper - 1, upper + 1)
        low, high = self.scores[pair]
        if self.counts[pair].max() > 1:
            return float(low + high) / 2
        between = np.interp(limit, self.levels[pair], [low, high])
        return float(np.clip(between, np.nextafter(low, high), np.nextafter(high, low)))

    def rounded_outward(self, low: float, high: float) -> tuple[float, float]:
        """The nearest levels that hold an interval. An end beyond them is infinite."""
        levels = np.concatenate([[-np.inf], self.levels, [np.inf]])
        return float(levels[levels <= low].max()), float(levels[levels >= high].min())
