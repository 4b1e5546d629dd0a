"""One seed of `learn` on one awkward or noisy output, against the figures of the whole table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from cases.awkward_outputs import KINDS, UNSEEN_KINDS, responses, threshold
from cases.lookup import Lookup
from cases.noisy_outputs import Pool
from keeping.studies import FRESH, Studies

RUNS, NOISY_RUNS = 150, 200
LEVELS = (0.05, 0.5, 0.95)
ALL_KINDS = KINDS | UNSEEN_KINDS

Row = dict[str, Any]


def awkward(x: np.ndarray, kind: str, seed: int, studies: Studies = FRESH) -> Iterator[Row]:
    """The runs are aimed at a probability, which is the hardest case for the other figures."""
    y = ALL_KINDS[kind](*responses(x, seed))
    yield from _figures(studies, Lookup(x, y), x, y, runs=RUNS, seed=seed)


def noisy(pool: Pool, seed: int, studies: Studies) -> Iterator[Row]:
    """The same with repeats allowed, and with the share of the variance that is noise."""
    y, options = pool.y.ravel(), {"runs": NOISY_RUNS, "seed": seed, "noisy": True}
    share = pool.y.var(axis=1).mean() / y.var()
    yield from _figures(studies, pool.simulator(seed), pool.x, y, share, **options)


def _figures(
    studies: Studies,
    simulator: Any,
    x: np.ndarray,
    y: np.ndarray,
    noise_share: float | None = None,
    **options: Any,
) -> Iterator[Row]:
    above = threshold(y)
    found = studies.learn(simulator, x, above=above, **options)
    around_the_mean = found.mean - found.rule_error, found.mean + found.rule_error
    yield row("mean", found.mean, y.mean(), around_the_mean)
    yield row(
        "probability",
        found.probability(above),
        (y > above).mean(),
        found.probability_interval(above),
    )
    for level in LEVELS:
        truth = np.quantile(y, level, method="inverted_cdf")
        yield row("quantile", found.quantile(level), truth, found.quantile_interval(level))
    if noise_share is not None:
        yield row("std", found.std, y.std(), found.std_interval)
        yield row("noise share", found.noise_share, noise_share, (0, 1))


def row(figure: str, found: Any, truth: Any, interval: Any) -> Row:
    """One figure against the truth."""
    low, high = map(float, interval)
    outside = max(low - truth, truth - high, 0) - 1e-12 * abs(truth)  # The truth is a sum too.
    return {
        "figure": figure,
        "found": float(found),
        "truth": float(truth),
        "held": bool(outside <= 0),
        "far outside": bool(outside > high - low),
        # No JSON holds an infinity.
        "width": min(high - low, np.finfo(float).max),
    }
