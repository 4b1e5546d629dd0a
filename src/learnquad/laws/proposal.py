"""Importance sampling around the regions of an event, in the space of the normal variables.

The draws come from a mixture: normal laws on the regions, the law itself, and a widened one.
The last two bound the weights, and find a region that the search has missed.

References:
    Hesterberg, Weighted average importance sampling and defensive mixture distributions, 1995.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.linalg import null_space
from scipy.special import logsumexp

from learnquad.arrays import Floats
from learnquad.laws.sources import BATCH, Level
from learnquad.laws.subset import Rung, Score, climb

# The shares of the draws from the law itself, and from the widened one
_PLAIN, _WIDE = 0.15, 0.2
# A centre's noise grows with the dimension, so there are as many as fit into so many numbers.
_CENTRE_NUMBERS, _MOST_CENTRES = 160, 12
# Draws to place the centres again. They weigh the regions better than chains do.
_PILOT = 6000
# The points of a rung are worth about so many independent ones.
_CHAINS_WORTH = 100
# Beyond so many, the centres are placed three times and the spreads fitted.
_MANY_DIMENSIONS = 15
# With a narrower normal law, the weights' variance would be infinite.
_LEAST_SPREAD = 0.75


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
    def near(
        cls,
        scores: Sequence[Score],
        dim: int,
        rng: np.random.Generator,
        guides: Sequence[Score] = (),
    ) -> Self:
        """For some events, which get about equal shares of the draws.

        Args:
            guides: Cheaper scores, like those, for the long climb to the events.
        """
        rungs = [climb(score, dim, rng) for score in guides or scores]
        proposal = cls._around([rung.points for rung in rungs], rungs, rng)
        for _ in range(1 if dim <= _MANY_DIMENSIONS else 3):
            points, weights = proposal.draw(_PILOT, rng)
            clouds = []
            for score, rung in zip(scores, rungs, strict=True):
                inside = weights * (score(points) >= rung.level)
                clouds.append(_joined(rung.points, points, inside, rng))
            proposal = cls._around(clouds, rungs, rng)
        return proposal

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and weights whose sum is 1 on average."""
        dim, parts = self.centres.shape[1], rng.choice(len(self.shares), count, p=self.shares)
        points = self.centres[parts] + self.spreads[parts, None] * rng.standard_normal((count, dim))
        batches = np.split(points, range(BATCH, count, BATCH))
        return points, np.concatenate([self._density_ratios(own) for own in batches]) / count

    def draw_at(self, level: Level, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points that have a level, and weights whose sum is its share on average."""
        others = null_space(level.directions)
        # At a level that matters, the event is often no longer rare. So more draws are plain.
        shares = (self.shares + (np.arange(len(self.shares)) == 0)) / 2
        of_others = replace(self, centres=self.centres @ others, shares=shares)
        points, weights = of_others.draw(count, rng)
        along = level.scores_at(rng.random(count)) @ level.directions
        return points @ others.T + along, level.share * weights

    def _density_ratios(self, points: Floats) -> Floats:
        """The normal law's density over the mixture's. It holds a number per point and centre."""
        lengths = (points**2).sum(axis=1, keepdims=True)
        squares = lengths - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        log_densities = -squares / (2 * self.spreads**2) - points.shape[1] * np.log(self.spreads)
        return np.exp(-logsumexp(log_densities + lengths / 2, b=self.shares, axis=1))

    @classmethod
    def _around(cls, clouds: list[Floats], rungs: list[Rung], rng: np.random.Generator) -> Self:
        dim = clouds[0].shape[1]
        groups = [clusters(cloud, rng) for cloud in clouds]
        centres, spreads, shares = map(np.concatenate, zip(*groups, strict=True))
        furthest = max(float(np.median((cloud**2).sum(axis=1))) - dim for cloud in clouds)
        # The root gives a small region enough draws to be measured too.
        shares = (1 - _PLAIN - _WIDE) * np.sqrt(shares) / np.sqrt(shares).sum()
        # In many dimensions, an event may need all variables a little narrower or wider.
        spreads = spreads if dim > _MANY_DIMENSIONS else np.ones(len(centres))
        return cls(
            np.vstack([np.zeros((2, dim)), centres]),
            np.r_[1, np.sqrt(1 + max(furthest, 0) / dim), np.maximum(spreads, _LEAST_SPREAD)],
            np.r_[_PLAIN, _WIDE, shares],
            min(rung.probability / (_PILOT if rung.level == 0 else 1) for rung in rungs),
        )


def _joined(chains: Floats, pilot: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """The chains' points and some of the pilot's, as far as its weights make it worth."""
    if not weights.any():
        return chains
    weights = weights / weights.sum()
    worth = 1 / (weights @ weights)
    count = round(len(chains) * min(worth / _CHAINS_WORTH, 5))
    return np.vstack([chains, pilot[rng.choice(len(pilot), count, p=weights)]])


def clusters(points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Some groups of the points: their centres, their spreads and their shares."""
    count = int(np.clip(_CENTRE_NUMBERS // points.shape[1], 2, _MOST_CENTRES))
    # Each start is the point furthest from the earlier ones, so that no small region is left out.
    starts, gaps = [points[rng.integers(len(points))]], np.full(len(points), np.inf)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, ((points - starts[-1]) ** 2).sum(axis=1))
        starts.append(points[gaps.argmax()])
    centres = kmeans(points, np.array(starts), thresh=1e-2)[0]
    groups, distances = vq(points, centres)
    used, sizes = np.unique(groups, return_counts=True)
    variances = np.bincount(groups, distances**2)[used] / sizes / points.shape[1]
    return centres[used], np.sqrt(variances), sizes / len(points)
