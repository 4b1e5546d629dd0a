"""Batches for a source's tails, at points that need be no rows of its table."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from learnquad.arrays import Floats
from learnquad.goals.goal import Goal
from learnquad.laws.sources import NormalMap
from learnquad.learning.study import Study
from learnquad.surrogate.surrogate import first_at_point

# The first runs' scores are widened to about this distance from the medians, by at most a factor.
_START_DISTANCE, _MOST_WIDENING = 4.5, 2.5


def far_points(
    study: Study, goals: Sequence[Goal], count: int, start: int, seed: int, rng: np.random.Generator
) -> Floats:
    """The part of a batch that leaves the table. Where there is none, the rows must serve.

    Args:
        goals: None while the first design, of the size `start`, is unfinished.
    """
    seeking = [goal for goal in goals if goal.leaves_the_table]
    if guiding := [goal for goal in seeking if goal.varies]:
        return _proposed(study, guiding, count / len(goals), rng)
    if isinstance(study.source, NormalMap) and (seeking or not goals):
        return _wide_points(study.source, study.runs.tried, count, start, seed)
    return study.runs.tried[:0]


def _proposed(study: Study, goals: Sequence[Goal], part: float, rng: np.random.Generator) -> Floats:
    """About `part` points from each goal. Only a noisy simulator is run twice at one."""
    pending, tried = study.runs.points_of(study.runs.pending), study.runs.tried
    chosen = pending[:0]
    for number, goal in enumerate(goals, start=1):
        due = int(part * number + 1e-9) - len(chosen)
        chosen = np.vstack([chosen, goal.propose(due, np.vstack([pending, chosen]), rng)])
        chosen = chosen if study.noisy else _unseen(chosen, tried)
    return chosen


def _wide_points(source: NormalMap, tried: Floats, count: int, size: int, seed: int) -> Floats:
    """Untried points of a Latin hypercube of this size that reaches as far as rare events lie.

    If that is used up, as when no output has varied yet, further ones follow.
    """
    from scipy.stats import qmc  # Takes half a second to import.

    dim, points = source.normals, tried[:0]
    widening = np.clip(_START_DISTANCE / np.sqrt(dim), 1, _MOST_WIDENING)
    for number in range(2 + (len(tried) + count) // size):
        design = qmc.LatinHypercube(dim, scramble=False, seed=np.random.default_rng([seed, number]))
        further = source.generate(widening * ndtri(design.random(size)))
        points = _unseen(np.vstack([points, further]), tried)
    return points[:count]


def _unseen(points: Floats, tried: Floats) -> Floats:
    """Those that have not been tried, each once. Discrete inputs make many alike."""
    together = np.vstack([tried, points])
    return points[first_at_point(together)[len(tried) :] == np.arange(len(tried), len(together))]
