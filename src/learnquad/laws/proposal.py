"""Importance sampling around the regions of an event, in the space of the normal variables.

The draws come from a mixture: unit normal laws on the regions, the law itself, and a widened one.
The last two bound the weights, and find a region that the search has missed.

References:
    Hesterberg, Weighted average importance sampling and defensive mixture distributions, 1995.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.special import logsumexp

from learnquad.arrays import Floats
from learnquad.laws.subset import Rung, Score, climb

# The shares of the draws from the law itself, and from the widened one
_PLAIN, _WIDE = 0.15, 0.2
# A centre's noise grows with the dimension, so there are as many as fit into so many numbers.
_CENTRE_NUMBERS, _MOST_CENTRES = 160, 12
# Draws to place the centres again. They weigh the regions better than chains do.
_PILOT = 6000


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of normal laws, each with the same spread in all directions.

    Attributes:
        resolution: An event that its draws do not show is less likely than this.
    """

    centres: Floats
    spreads: Floats
    shares: Floats
    resolution: float

    @classmethod
    def near(cls, scores: Sequence[Score], dim: int, rng: np.random.Generator) -> Self:
        """For some events, which get equal shares of the draws."""
        rungs = [climb(score, dim, rng) for score in scores]
        first = cls._around([rung.points for rung in rungs], rungs, rng)
        points, weights = first.draw(_PILOT, rng)
        clouds = [rung.points for rung in rungs]
        for place, (score, rung) in enumerate(zip(scores, rungs, strict=True)):
            inside = weights * (score(points) >= rung.level)
            if inside.sum() ** 2 > dim * (inside @ inside):  # Enough of them to place a centre
                found = points[rng.choice(_PILOT, len(rung.points), p=inside / inside.sum())]
                clouds[place] = np.vstack([rung.points, found])
        return cls._around(clouds, rungs, rng)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and weights whose sum is 1 on average."""
        dim, parts = self.centres.shape[1], rng.choice(len(self.shares), count, p=self.shares)
        points = self.centres[parts] + self.spreads[parts, None] * rng.standard_normal((count, dim))
        lengths = (points**2).sum(axis=1, keepdims=True)
        squares = lengths - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        log_densities = -squares / (2 * self.spreads**2) - dim * np.log(self.spreads)
        log_ratios = logsumexp(log_densities + lengths / 2, b=self.shares, axis=1)
        return points, np.exp(-log_ratios) / count

    @classmethod
    def _around(cls, clouds: list[Floats], rungs: list[Rung], rng: np.random.Generator) -> Self:
        dim = clouds[0].shape[1]
        centres, shares = zip(*(clusters(cloud, rng) for cloud in clouds), strict=True)
        # The root gives a small region enough draws to be measured too.
        shares = tuple(np.sqrt(own) / np.sqrt(own).sum() / len(clouds) for own in shares)
        furthest = max(float(np.median((own**2).sum(axis=1))) for own in centres)
        return cls(
            np.vstack([np.zeros((2, dim)), *centres]),
            np.r_[1, np.sqrt(1 + furthest / dim), np.ones(sum(map(len, shares)))],
            np.r_[_PLAIN, _WIDE, (1 - _PLAIN - _WIDE) * np.concatenate(shares)],
            min(rung.probability / (_PILOT if rung.level == 0 else 1) for rung in rungs),
        )


def clusters(points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The centres of some groups of the points, and the share of the points in each."""
    count = int(np.clip(_CENTRE_NUMBERS // points.shape[1], 2, _MOST_CENTRES))
    # Each start is the point furthest from the earlier ones, so that no small region is left out.
    starts, gaps = [points[rng.integers(len(points))]], np.full(len(points), np.inf)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, ((points - starts[-1]) ** 2).sum(axis=1))
        starts.append(points[gaps.argmax()])
    centres = kmeans(points, np.array(starts), thresh=1e-2)[0]
    sizes = np.bincount(vq(points, centres)[0], minlength=len(centres))
    return centres[sizes > 0], sizes[sizes > 0] / len(points)
