"""One seed of each of our methods on one answer table. A method sees only the rows that it runs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from cases.answer_tables import Answers
from cases.lookup import Lookup
from keeping.studies import Studies

import learnquad as lq

RUNS = 200
LEVEL = 0.95
# Of the trials that stop at a tolerance
MOST_RUNS = 500

Row = dict[str, Any]


def row(
    output: str, method: str, figure: str, found: float, truth: float, interval: Any = None
) -> Row:
    """One result. An interval may be a half-width."""
    if interval is not None and np.ndim(interval) == 0:
        interval = found - interval, found + interval
    low, high = (math.nan, math.nan) if interval is None else interval
    slack = 1e-12 * abs(truth)  # The truth is a sum too.
    held = math.nan if interval is None else float(low - slack <= truth <= high + slack)
    return {
        "output": output,
        "method": method,
        "figure": figure,
        "error": float(found - truth),
        "half": float(high - low) / 2,
        "held": held,
    }


def quantile(y: np.ndarray, level: float = LEVEL) -> float:
    """The table's own."""
    return float(np.quantile(y, level, method="inverted_cdf"))


def fixed(table: Answers, seed: int) -> Iterator[Row]:
    """The compressed rule, and the surrogate on its nodes."""
    rule, learner = lq.compress(table.inputs, RUNS, seed), lq.Learner(table.inputs)
    learner.tell(rule.nodes, table.outputs.iloc[rule.rows])
    learned = learner.estimate()
    for name, y in table.outputs.items():
        summed, own = lq.integrate(y.iloc[rule.rows].to_numpy(), rule), learned.only(name)
        yield row(name, "compress", "mean", summed.mean, y.mean(), summed.rule_error)
        yield row(name, "compress", "quantile", summed.quantile(LEVEL), quantile(y))
        yield row(name, "surrogate", "mean", own.mean, y.mean(), own.rule_error)
        yield row(name, "surrogate", "std", own.std, y.std(ddof=0), own.std_interval)
        yield row(
            name,
            "surrogate",
            "quantile",
            own.quantile(LEVEL),
            quantile(y),
            own.quantile_interval(LEVEL),
        )
        above = 0.5 if y.nunique() == 2 else np.quantile(y, 0.9)
        yield row(
            name,
            "surrogate",
            "probability",
            own.probability(above),
            (y > above).mean(),
            own.probability_interval(above),
        )


def adaptive(table: Answers, seed: int, studies: Studies) -> Iterator[Row]:
    """`learn`, aimed at all means together, and at each mean."""
    together = studies.learn(
        Lookup(table.inputs, table.outputs), table.inputs, runs=RUNS, seed=seed
    )
    for name, y in table.outputs.items():
        alone = (
            _learn(studies, table, name, seed=seed, runs=RUNS)
            if table.outputs.shape[1] > 1
            else together.only(name)
        )
        for method, own in (("learn, together", together.only(name)), ("learn", alone)):
            yield row(name, method, "mean", own.mean, y.mean(), own.rule_error)


def tails(table: Answers, seed: int, studies: Studies) -> Iterator[Row]:
    """`learn`, aimed at each 1 % tail."""
    for name, (above, share) in table.tails().items():
        own = _learn(studies, table, name, seed=seed, runs=RUNS, above=above)
        interval = np.divide(own.probability_interval(above), share)
        yield row(name, "learn", "tail", own.probability(above) / share, 1, interval)


def stopped(table: Answers, seed: int, studies: Studies) -> Iterator[Row]:
    """`learn` with a tolerance of σ / 200."""
    for name, y in table.outputs.items():
        tolerance = y.std(ddof=0) / 200
        own = _learn(studies, table, name, seed=seed, runs=MOST_RUNS, tolerance=tolerance)
        yield row(name, "learn", "stop", own.mean, y.mean(), tolerance) | {
            "runs": own.runs,
            "status": own.status,
        }


def _learn(studies: Studies, table: Answers, output: str, **options: Any) -> lq.LearnedEstimate:
    y = table.outputs[output].to_numpy()
    return studies.learn(Lookup(table.inputs, y), table.inputs, **options)
