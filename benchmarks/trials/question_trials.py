"""One seed of `learn`, asked for shortfalls and for several limits together."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from cases.answer_tables import Answers
from cases.awkward_outputs import responses, threshold
from cases.lookup import Lookup
from cases.noisy_outputs import Pool
from keeping.studies import Studies

import learnquad as lq
from trials.awkward_trials import ALL_KINDS, NOISY_RUNS, RUNS, Row, row

LEVELS = (0.05, 0.95, 0.99)
# So many of a table's outputs are asked about, each with a limit that this share of rows passes.
_OUTPUTS, _SHARE = 3, 0.1


def shortfall(y: np.ndarray, level: float) -> float:
    """By sorting. The value on the edge of the tail counts in part."""
    ordered = np.sort(y)[:: -1 if level >= 1 / 2 else 1]
    size = min(level, 1 - level) * len(y)
    return float(np.clip(size - np.arange(len(y)), 0, 1) @ ordered / size)


def real(table: Answers, seed: int, aimed: bool, studies: Studies) -> Iterator[Row]:
    """The runs are aimed at the limits and the 95 % shortfalls, or else at the means."""
    outputs = table.outputs.iloc[:, :_OUTPUTS]
    limits = {name: float(np.quantile(y, 1 - _SHARE)) for name, y in outputs.items()}
    aims: dict[str, Any] = {"above": limits, "shortfall": 0.95} if aimed else {}
    found = studies.learn(Lookup(table.inputs, outputs), table.inputs, runs=RUNS, seed=seed, **aims)
    for name, y in outputs.items():
        yield from _shortfalls(found.only(name), y.to_numpy())
    for pair in itertools.combinations(limits, 2):
        beyond = [outputs[name].to_numpy() > limits[name] for name in pair]
        yield from _together(found, {name: limits[name] for name in pair}, beyond)


def awkward(x: np.ndarray, kind: str, seed: int, studies: Studies) -> Iterator[Row]:
    """An awkward output beside a smooth one. The runs are aimed at their limits."""
    own = responses(x, seed)
    outputs = {"awkward": ALL_KINDS[kind](*own), "smooth": own[0]}
    yield from _of_two(studies, Lookup(x, pd.DataFrame(outputs)), x, outputs, runs=RUNS, seed=seed)


def noisy(pool: Pool, seed: int, studies: Studies) -> Iterator[Row]:
    """A noisy output, and a second one that shares all its noise."""
    slope = pool.y.std() / pool.x[:, 0].std()
    outputs = {"first": pool.y.ravel(), "second": (pool.y + slope * pool.x[:, :1]).ravel()}
    simulator = pool.simulator(seed, slope)
    yield from _of_two(studies, simulator, pool.x, outputs, runs=NOISY_RUNS, seed=seed, noisy=True)


def _of_two(
    studies: Studies,
    simulator: Any,
    x: np.ndarray,
    outputs: dict[str, np.ndarray],
    **options: Any,
) -> Iterator[Row]:
    limits = {name: threshold(y) for name, y in outputs.items()}
    found = studies.learn(simulator, x, above=limits, **options)
    yield from _shortfalls(found.only(0), next(iter(outputs.values())))
    yield from _together(found, limits, [y > limits[name] for name, y in outputs.items()])


def _shortfalls(found: lq.LearnedEstimate, y: np.ndarray) -> Iterator[Row]:
    for level in LEVELS:
        value, interval = found.shortfall(level), found.shortfall_interval(level)
        own = row("shortfall", value, shortfall(y, level), interval)
        yield own | {"level": level, "unit": float(y.std())}


def _together(
    found: lq.LearnedEstimate, limits: dict[str, float], beyond: list[np.ndarray]
) -> Iterator[Row]:
    asked = found.answer(above=limits, joint=["any", "all"])._further.joint
    for kind, combine in (("any", np.any), ("all", np.all)):
        truth = combine(beyond, axis=0).mean()
        yield row(kind, asked[kind].value, truth, asked[kind].interval) | {"unit": float(truth)}
