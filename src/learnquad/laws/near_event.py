"""Weighted draws from any source that are dense where an event happens, in bounded memory."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.laws.inputs import Draws
from learnquad.laws.proposal import Proposal
from learnquad.laws.sources import BATCH, Level, NormalMap, Source
from learnquad.laws.subset import LEAST_PROBABILITY, Score, climb

# From (n, columns) inputs to a number for each that grows toward the event, and is above 0 in it
Excess: TypeAlias = Callable[[Floats], Floats]

# A sampler's draws are sifted until this share of those that may be kept has been in the event.
_HIT_SHARE = 0.25
# For each draw that may be kept, it makes at most so many.
_MOST_SIFTED = 32
# And never more batches than these, 4 million draws, which show an event of 1e-4 to 10 %
_MOST_BATCHES = 256
# A commoner level gets enough of any draws.
_RARE_LEVEL = 0.02
# A rare one gets its own if it holds this share of the event, and so many times its usual share.
_NOTABLE_PART, _ENRICHED = 0.01, 3.0
# So many draws tell that. Beyond so many levels, each gets fewer.
_PILOT, _FULL_PILOTS = 4000, 16


def near_event(
    source: Source, excesses: Sequence[Excess], seed: int, guides: Sequence[Excess] = ()
) -> Callable[[int], Draws]:
    """What gives about so many draws.

    Args:
        excesses: Of the event, and then of wider ones that hold it.
        guides: As in `Proposal.near`.
    """
    if not isinstance(source, NormalMap):
        return partial(_sifted, source, excesses, seed)
    scores = [partial(_score, source, excess) for excess in excesses]
    rng = np.random.default_rng(seed)
    cheaper = [partial(_score, source, guide) for guide in guides]
    proposal = Proposal.near(scores, source.normals, rng, cheaper)
    return partial(_drawn, source, proposal, _telling_levels(source, proposal, scores, rng), seed)


def rough_quantile(source: Source, values: Excess, share: float, seed: int) -> float:
    """About the value that a share of the source exceeds, or the furthest that can be found."""
    if not isinstance(source, NormalMap):
        count = int(np.clip(10 / share / BATCH, 1, _MOST_SIFTED))
        found = np.concatenate([values(x) for x in islice(source.batches(seed), count)])
        return float(np.quantile(found, 1 - share))
    rng = np.random.default_rng(seed)
    return climb(partial(_score, source, values), source.normals, rng, share, np.inf).level


def _score(source: NormalMap, excess: Excess, normal: Floats) -> Floats:
    return excess(source.generate(normal))


def _telling_levels(
    source: NormalMap, proposal: Proposal, scores: Sequence[Score], rng: np.random.Generator
) -> list[Level]:
    """The rare ones that hold a notable part of any of the events."""
    rare = [own for own in source.levels(LEAST_PROBABILITY) if own.share < _RARE_LEVEL]
    if not rare:
        return []

    def probabilities(normal: Floats, weights: Floats) -> Floats:
        return np.array([weights @ (score(normal) > 0) for score in scores])

    of_all = probabilities(*proposal.draw(_PILOT, rng))
    count = _PILOT * _FULL_PILOTS // max(len(rare), _FULL_PILOTS)

    def is_telling(level: Level) -> bool:
        least = max(_NOTABLE_PART, _ENRICHED * level.share) * of_all
        return bool((probabilities(*proposal.draw_at(level, count, rng)) > least).any())

    return list(filter(is_telling, rare))


def _drawn(
    source: NormalMap, proposal: Proposal, levels: Sequence[Level], seed: int, count: int
) -> Draws:
    """Each level is a stratum with draws of its own. It may be a slab too thin for the others."""
    rng, each = np.random.default_rng([seed, count]), count // max(2 * len(levels), 4)
    strata = [proposal.draw_at(level, each, rng) for level in levels]
    strata.append(proposal.draw(count - each * len(levels), rng))
    normal, weights = map(np.concatenate, zip(*strata, strict=True))
    x, is_kept = source.generate(normal), np.ones(count, dtype=bool)
    for number, level in enumerate(levels, start=1):  # A point counts for its first level only.
        is_kept[number * each :] &= ~level.is_at(x[number * each :])
    kept = is_kept if levels else slice(None)
    return Draws.weighted(source, x[kept], weights[kept], normal[kept], proposal.resolution)


def _sifted(source: Source, excesses: Sequence[Excess], seed: int, count: int) -> Draws:
    """A sampler cannot be steered. So it draws many, and most of those far from the event go."""
    rng, kept, sizes = np.random.default_rng(seed), list[Floats](), list[Floats]()
    hits = drawn = 0
    most = int(np.clip(_MOST_SIFTED * count // BATCH, 1, _MOST_BATCHES))
    for number, x in enumerate(islice(source.batches(seed), most), start=1):
        excess = excesses[0](x)
        is_near = (excess > 0) | (excess >= np.quantile(excess, 1 - 1 / _MOST_SIFTED / 2))
        chances = np.where(is_near, 1.0, 1 / min(number, _MOST_SIFTED) / 4)
        is_kept = rng.random(BATCH) < chances
        kept.append(x[is_kept])
        sizes.append(1 / chances[is_kept])
        hits, drawn = hits + int((excess > 0).sum()), drawn + BATCH
        if hits >= _HIT_SHARE * count:
            break
    return Draws.weighted(source, np.vstack(kept), np.concatenate(sizes) / drawn, None, 3 / drawn)
