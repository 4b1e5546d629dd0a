"""One seed of each method on one table of curves. A method sees only the rows that it runs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from cases.curve_tables import Curves
from keeping.studies import Studies

import learnquad as lq

RUNS = 150
LEVELS = (0.05, 0.95)

Row = dict[str, Any]


def bands(curves: np.ndarray) -> np.ndarray:
    """The rows' own 5 % and 95 % quantiles at each point."""
    return np.quantile(curves, LEVELS, axis=0, method="inverted_cdf")


def row(method: str, figure: str, found: Any, truth: Any, interval: Any = None) -> Row:
    """Over the points: the mean square error and half-width, and the share of intervals that hold.

    A point at which all rows are the same is NaN in `truth`, since any interval holds there.
    """
    counts = ~np.isnan(truth)
    errors = np.where(counts, found - truth, 0)
    result = {"method": method, "figure": figure, "square": float(np.mean(errors**2))}
    if interval is None:
        return result | {"held": math.nan, "half": math.nan}
    (low, high), slack = interval, 1e-12 * np.abs(truth)  # The truth is a sum too.
    held = np.asarray((low - slack <= truth) & (truth <= high + slack))[counts]
    half = np.where(counts, (high - low) / 2, 0)
    return result | {"held": float(held.mean()), "half": float(np.mean(half**2))}


def where_it_varies(table: Curves, figure: np.ndarray) -> np.ndarray:
    """NaN elsewhere."""
    return np.where(np.ptp(table.curves, axis=0) > 0, figure, np.nan)


def adaptive(table: Curves, seed: int, studies: Studies) -> Iterator[Row]:
    """`learn`, aimed at the mean curve. The limits are exceeded by a tenth of the rows."""
    found, y = studies.learn(table.simulator, table.inputs, runs=RUNS, seed=seed), table.curves
    limits = np.quantile(y, 0.9, axis=0)
    around_mean = found.mean - found.rule_error, found.mean + found.rule_error
    for figure, value, truth, interval in [
        ("mean", found.mean, y.mean(axis=0), around_mean),
        ("bands", found.quantile(LEVELS), bands(y), found.quantile_interval(LEVELS)),
        ("spread", found.std, y.std(axis=0), found.std_interval),
        (
            "probability",
            found.probability(limits),
            (y > limits).mean(axis=0),
            found.probability_interval(limits),
        ),
    ]:
        yield row("learn", figure, value, where_it_varies(table, truth), interval)
    highest = y.max(axis=1)
    if share := (highest > (limit := np.quantile(highest, 0.9))).mean():
        interval = found.probability_anywhere_interval(limit)
        yield row("learn", "anywhere", found.probability_anywhere(limit), share, interval)


def fixed(table: Curves, seed: int) -> tuple[list[Row], np.ndarray]:
    """The compressed rule. It also gives its rows, which the peer is lent."""
    rule, y = lq.compress(table.inputs, RUNS, seed), table.curves
    mean, edges = where_it_varies(table, y.mean(axis=0)), where_it_varies(table, bands(y))
    summed = lq.integrate(table.simulator, rule)
    around_mean = summed.mean - summed.rule_error, summed.mean + summed.rule_error
    of_mean = row("compress", "mean", summed.mean, mean, around_mean)
    return [of_mean, row("compress", "bands", summed.quantile(LEVELS), edges)], rule.rows
