"""The runs as a surrogate predicts them when each is left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from learnquad.arrays import Floats
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.scales import Bounds


class GrossMiss(NamedTuple):
    """A miss that no normal law explains: its size with its sign, and in deviations.

    Both are infinite for a wild run.
    """

    size: float
    score: float

    def reach(self, deviations: Floats) -> Floats | float:
        """How far such a miss would carry the value at points with these deviations."""
        if math.isinf(self.size):
            return math.inf
        return np.minimum(abs(self.size), self.score * deviations)


@dataclass(frozen=True, eq=False)
class UnseenRuns:
    """Each run, and the law that all the others predict for it.

    Attributes:
        values, predicted, deviations, bounds: On the surrogate's scale.
        ranks: From the output's unit to that scale. None if they are the same.
        gross_misses: The largest that no normal law explains.
        noise_scores: The misses in deviations and in their order, if they show a noise's law.
    """

    values: Floats
    predicted: Floats
    deviations: Floats
    bounds: Bounds
    ranks: Ranks | None = None
    gross_misses: Sequence[GrossMiss] = ()
    noise_scores: Floats | None = None

    def as_normal(self, scores: Floats) -> Floats:
        """From misses in deviations to the normal scores that are as likely to be exceeded."""
        own = self.noise_scores
        if own is None:
            return scores
        normal = ndtri((np.arange(len(own)) + 1 / 2) / len(own))
        return np.interp(scores, own, normal) + scores - np.clip(scores, own[0], own[-1])

    def cut(self, limit: float, above: bool) -> float:
        """A limit in the output's unit, on this scale."""
        return limit if self.ranks is None else self.ranks.cut(limit, above)

    def nearest_cut(self, limit: float, above: bool) -> float:
        """As `cut`, but at the last rank where that is infinite."""
        if self.ranks is None:
            return limit
        return float(np.clip(self.cut(limit, above), *self.ranks.scores[[0, -1]]))
