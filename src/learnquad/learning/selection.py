"""Choosing a batch from what the runs have shown.

The point whose run removes the most need is taken, the process is conditioned on it, and so on.
That keeps a batch's points apart.
"""

from collections.abc import Sequence

import numpy as np

from learnquad.arrays import TINY, Floats, Ints, Mask
from learnquad.estimates.yardsticks import ENOUGH_ROWS
from learnquad.goals.needs import Need
from learnquad.goals.planner import CANDIDATES, Planner
from learnquad.samples.draws import draw_rows
from learnquad.samples.inputs import WeightedPoints
from learnquad.surrogate.prior import Prior

# Aimed at a threshold, this share of the runs goes to points that the surrogate is sure of. They
# are its only test there, and all that the other figures gain from later batches.
_CHECK_SHARE = 0.2


def choose_batch(
    needs: Sequence[Need], free: Mask, pending: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Up to `count` places among the needs' points. Fewer if the surrogates see no need.

    Args:
        needs: Of each question, at the same points.
        free: Which of those may be taken.
        pending: (n, columns) points that are asked for but not yet told.
    """
    # An output that has shown nothing yet cannot guide its part of the batch.
    guiding = [need for need in needs if need.surrogate.ensemble is not None]
    if not guiding:
        return np.empty(0, dtype=np.int64)
    count = count * len(guiding) // len(needs)
    points = guiding[0].outcomes.points
    free_shares = points.shares * free

    checks = _against_noise(guiding, free_shares, count, rng)
    free_shares[checks] = 0
    checks = np.concatenate([checks, _check_runs(guiding, free_shares, count - len(checks), rng)])
    free_shares[checks] = 0
    sizes = _evenly_mixed([free_shares * need.prospects * need.at() for need in guiding])
    candidates, multiples = draw_rows(sizes, CANDIDATES + count, rng)
    if not len(candidates):
        return checks
    taken = np.vstack([points.x[checks], pending[:CANDIDATES]])
    planners = [Planner(need, candidates, multiples, taken) for need in guiding]
    chosen = _greedily(planners, len(candidates), count - len(checks))
    return np.concatenate([checks, candidates[chosen]])


def spread_batch(
    points: WeightedPoints, prior: Prior, free: Mask, count: int, rng: np.random.Generator
) -> Ints:
    """Places far from those that are taken and from each other, for when nothing else is known."""
    candidates, _ = draw_rows(points.shares * free, ENOUGH_ROWS + count, rng)
    if len(candidates) <= count or prior.encoding is None:
        return candidates[:count]
    features = prior.encoding(points.x[candidates]).features
    squared_gaps = np.full(len(candidates), np.inf)

    def keep_away_from(point: Floats) -> None:
        np.minimum(squared_gaps, ((features - point) ** 2).sum(axis=1), out=squared_gaps)

    for point in prior.encoding(points.x[np.flatnonzero(~free)[-CANDIDATES:]]).features:
        keep_away_from(point)
    chosen = []
    for _ in range(count):
        chosen.append(furthest := int(np.argmax(squared_gaps)))
        keep_away_from(features[furthest])
        squared_gaps[furthest] = -1
    return candidates[chosen]


def _greedily(planners: Sequence[Planner], candidates: int, count: int) -> Ints:
    is_open, chosen = np.ones(candidates, dtype=bool), []
    for _ in range(min(count, candidates)):
        gains = sum(planner.prospects * planner.gains() for planner in planners)
        chosen.append(best := int(np.argmax(np.where(is_open, gains, -np.inf))))
        is_open[best] = False
        for planner in planners:
            planner.take(best)
    return np.array(chosen, dtype=np.int64)


def _against_noise(
    needs: Sequence[Need], shares: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Places at random, since runs that chase the noise leave its calm spells untested."""
    if not (part := max(need.noisy_part for need in needs)):
        return np.empty(0, dtype=np.int64)
    prospects = np.max([need.prospects for need in needs], axis=0)
    return draw_rows(shares * prospects, round(part * count), rng)[0]


def _check_runs(
    needs: Sequence[Need], shares: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Places at random. One that surprises the surrogate widens its errors, and draws more runs."""
    aimed = [need for need in needs if need.margins is not None]
    if not aimed:
        return np.empty(0, dtype=np.int64)
    # Far around the threshold; anywhere; and where the mean, which is reported too, is in doubt
    sizes = [
        shares * need.prospects * reach
        for need in aimed
        for reach in (np.sqrt(need.at()), 1.0, need.value_deviations)
    ]
    rounded_at_random = int(_CHECK_SHARE * count * len(aimed) / len(needs) + rng.random())
    return draw_rows(_evenly_mixed(sizes), rounded_at_random, rng)[0]


def _evenly_mixed(sizes: Sequence[Floats]) -> Floats:
    """Their sum, with the same total from each."""
    return np.sum([own / max(own.sum(), TINY) for own in sizes], axis=0)
