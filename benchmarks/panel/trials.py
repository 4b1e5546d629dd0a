"""The panel's trials. They use the public interface only, so that any commit can run them."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cases.answer_tables import Answers
from cases.awkward_outputs import KINDS, responses, threshold
from cases.curve_tables import Curves, epidemic, formula_table, front, oscillator, overflow
from knobs.suites import tables
from scipy import integrate, stats
from trials.answer_trials import LEVEL, quantile, row

import learnquad as lq

# No figure of the manual uses these.
SEEDS = range(200, 204)
# Few enough for minutes, and enough for several batches
_TABLE_RUNS, _AWKWARD_RUNS, _CURVE_RUNS, _MOST_RARE_RUNS = 100, 100, 60, 150

Row = dict[str, Any]


class Trial(NamedTuple):
    """One study. `data` has the arrays that it reads."""

    suite: str
    case: str
    seed: int
    data: list[np.ndarray]
    run: Callable[[], Iterator[Row]]


def all_trials() -> Iterator[Trial]:
    """Tables, awkward outputs, rare events and curves."""
    curves = [formula_table(own) for own in (oscillator, front, epidemic, overflow)]
    for seed in SEEDS:
        for table in tables():
            data = [table.inputs.to_numpy(), table.outputs.to_numpy()]
            yield Trial("tables", table.name, seed, data, partial(_of_table, table, seed))
        # Each kind meets other inputs with each seed.
        for kind, table in zip(
            KINDS, itertools.islice(itertools.cycle(tables()), seed, None), strict=False
        ):
            x = table.inputs.to_numpy()
            yield Trial("awkward", kind, seed, [x], partial(_awkward, x, kind, seed))
        for name in _RARE:
            yield Trial("rare events", name, seed, [], partial(_rare, name, seed))
        for own in curves:
            yield Trial("curves", own.name, seed, [own.curves], partial(_of_curves, own, seed))


def _of_table(table: Answers, seed: int) -> Iterator[Row]:
    found = lq.learn(
        lambda x: table.outputs.iloc[table.rows_of(x)], table.inputs, _TABLE_RUNS, seed
    )
    for name, y in table.outputs.items():
        own = found.only(name)
        yield row(name, "", "mean", own.mean, y.mean(), own.rule_error)
        if y.nunique() > 2:
            interval = own.quantile_interval(LEVEL)
            yield row(name, "", "quantile", own.quantile(LEVEL), quantile(y), interval)


def _awkward(x: np.ndarray, kind: str, seed: int) -> Iterator[Row]:
    y = KINDS[kind](*responses(x, seed))
    table, limit = Answers("", kind, pd.DataFrame(x), pd.DataFrame(y)), threshold(y)
    found = lq.learn(lambda rows: y[table.rows_of(rows)], x, _AWKWARD_RUNS, seed, above=limit)
    yield row("", "", "mean", found.mean, y.mean(), found.rule_error)
    interval = found.probability_interval(limit)
    yield row("", "", "probability", found.probability(limit), (y > limit).mean(), interval)


def _of_curves(table: Curves, seed: int) -> Iterator[Row]:
    found = lq.learn(table.simulator, table.inputs, _CURVE_RUNS, seed)
    varies = np.ptp(table.curves, axis=0) > 0
    errors, halves = (found.mean - table.curves.mean(axis=0))[varies], found.rule_error[varies]
    error, half = (float(np.sqrt(np.mean(own**2))) for own in (errors, halves))
    held = float(np.mean(np.abs(errors) <= halves))
    yield {"output": "", "figure": "mean", "error": error, "half": half, "held": held}


def _rare(name: str, seed: int) -> Iterator[Row]:
    function, laws, limit, truth = _RARE[name]
    law = lq.Law({f"x{number}": own for number, own in enumerate(laws)})
    found = lq.learn(function, law, _MOST_RARE_RUNS, seed, above=limit, tolerance="10%")
    (low, high), of_draws = (
        found.probability_interval(limit),
        found.probability_sampling_error(limit),
    )
    interval = low - of_draws, high + of_draws
    yield row("", "", "probability", found.probability(limit), truth, interval) | {
        "runs": found.runs
    }


def _over_normal(function: Callable[[float], float]) -> float:
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -12, 12, epsabs=0)[0]


_NORMAL = stats.norm()
# The function, its inputs' laws, the limit, and the true probability above that
_RARE: dict[str, tuple[Callable[[np.ndarray], np.ndarray], list[Any], float, float]] = {
    "product": (
        lambda x: np.sqrt(x.prod(axis=1)),
        [stats.lognorm(0.2)] * 6,
        3.0,
        _NORMAL.sf(np.log(9) / (0.2 * np.sqrt(6))),
    ),
    "parabola": (
        lambda x: x[:, 0] + 0.2 * x[:, 1] ** 2,
        [_NORMAL] * 2,
        4.5,
        _over_normal(lambda z: _NORMAL.sf(4.5 - 0.2 * z**2)),
    ),
    "either of two": (
        lambda x: np.maximum(x[:, 0], x[:, 1] - 0.2),
        [_NORMAL] * 3,
        4.0,
        1 - _NORMAL.cdf(4) * _NORMAL.cdf(4.2),
    ),
    "both of two": (lambda x: x.min(axis=1), [_NORMAL] * 2, 2.7, _NORMAL.sf(2.7) ** 2),
    "sphere": (lambda x: (x**2).sum(axis=1), [_NORMAL] * 3, 24.0, stats.chi2(3).sf(24)),
    "sum of waits": (
        lambda x: np.log(x.sum(axis=1)),
        [stats.expon()] * 5,
        3.1,
        stats.gamma(5).sf(np.exp(3.1)),
    ),
}
