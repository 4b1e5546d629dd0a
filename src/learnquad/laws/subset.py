"""Subset simulation: reaching a rare event through a ladder of commoner ones.

It only finds where the event lies. Its own estimate of the probability is several times noisier
than importance sampling around that place.

References:
    Au and Beck, Estimation of small failure probabilities in high dimensions by subset simulation,
    2001. Papaioannou, Betz, Zwirglmaier and Straub, MCMC algorithms for subset simulation, 2015.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from learnquad.arrays import Floats

# From (n, normals) points to a number for each that grows toward the event, and is above 0 in it
Score: TypeAlias = Callable[[Floats], Floats]

# Each rung keeps a tenth of its points. With so many chains, none of four equal regions is lost.
_CHAINS, _STEPS = 200, 10
# The search ends at this probability. An event that it has not found counts as rarer.
LEAST_PROBABILITY = 1e-12
# The chains' steps are sized so that this share is accepted, as Papaioannou and others advise.
_ACCEPTANCE = 0.44


class Rung(NamedTuple):
    """Points of the normal law, given that their score reaches a level, and how likely that is."""

    points: Floats
    level: float
    probability: float


def climb(
    score: Score,
    dim: int,
    rng: np.random.Generator,
    least: float = LEAST_PROBABILITY,
    goal: float = 0.0,
) -> Rung:
    """The rung at the level `goal`, or the last that could be reached above a probability."""
    points = rng.standard_normal((_CHAINS * _STEPS, dim))
    scores, probability, step = score(points), 1.0, 0.6
    while True:
        best = np.argsort(scores)[::-1]
        level = float(scores[best[_CHAINS - 1]])
        if level > goal:
            return Rung(points[scores > goal], goal, probability * float(np.mean(scores > goal)))
        if probability / _STEPS <= least:
            kept = best[: max(round(len(best) * min(least / probability, 1)), _CHAINS)]
            return Rung(points[kept], float(scores[kept[-1]]), probability * len(kept) / len(best))
        # On a plateau, the few points above it must lead the way.
        seeds = np.flatnonzero(scores > level)
        if not len(seeds):
            return Rung(points[best[:_CHAINS]], level, probability)
        probability *= len(seeds) / len(best)
        seeds = np.resize(seeds, _CHAINS)
        points, scores, step = _wander(score, points[seeds], scores[seeds], level, step, rng)


def _wander(
    score: Score,
    points: Floats,
    scores: Floats,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Chains that keep the normal law, and stay above a level."""
    visited = [(points, scores)]
    for number in range(1, _STEPS):
        proposed = np.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
        proposed_scores = score(proposed)
        is_taken = proposed_scores > level
        points = np.where(is_taken[:, None], proposed, points)
        scores = np.where(is_taken, proposed_scores, scores)
        visited.append((points, scores))
        step = min(step * np.exp((is_taken.mean() - _ACCEPTANCE) / np.sqrt(number)), 1.0)
    all_points, all_scores = map(np.concatenate, zip(*visited, strict=True))
    return all_points, all_scores, step
