"""Small suites on which `knobs` compares settings. Their seeds are reported nowhere else.

Each yields the rows of `answer_trials.row`, with a ``case`` over which errors are pooled.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from cases import noisy_outputs
from cases.answer_tables import Answers, reference_tables
from cases.awkward_outputs import KINDS, responses, threshold
from trials.answer_trials import LEVEL, Row, quantile, row

import learnquad as lq

ROWS = 3000
# The seed, the runs, and whether `learn` chose them or `compress`
DESIGNS = [(100, 50, False), (101, 110, True), (102, 180, True), (103, 130, False)]
MEAN_SEEDS, CHEAP_SEEDS = (104, 124, 125), range(126, 133)
AWKWARD_SEED, NOISY_SEEDS = 1000, range(133, 145)


@cache
def tables() -> list[Answers]:
    """The reference tables, thinned to save time, and kinds of output that they lack."""
    thinned = []
    for table in reference_tables():
        kept = slice(None, None, -(-len(table.inputs) // ROWS))
        thinned.append(table._replace(inputs=table.inputs[kept], outputs=table.outputs[kept]))
    rng = np.random.default_rng(100)
    z, wide = rng.standard_normal((ROWS, 6)), rng.standard_normal((ROWS, 40))
    heavy = rng.pareto(2.5, (ROWS, 5)) + 0.1
    return [
        *thinned,
        _made(
            "normal",
            z,
            kinks=np.abs(z[:, 0] - z[:, 1]) + np.exp(z[:, 2:].sum(axis=1) / 5),
            waves=np.sin(2 * z[:, 0]) * (1 + z[:, 2] ** 2) + 3 * np.sin(2 * z[:, 1]) ** 2,
            hinge=np.maximum(z.sum(axis=1) + z[:, 0] ** 2 / 2 - 1, 0),
            noisy=np.tanh(z[:, 0]) + z[:, 1] * z[:, 2] / 3 + rng.normal(0, 0.2, ROWS),
        ),
        _made(
            "heavy", heavy, square=heavy.sum(axis=1) ** 2, ratio=heavy[:, 0] / heavy[:, 1] ** 0.5
        ),
        _made("wide", wide, few=np.logaddexp(wide[:, :3].sum(axis=1), wide[:, 3] * wide[:, 4])),
    ]


def design_rows() -> dict[str, list[int]]:
    """The runs of `surrogate`, which are the same for every setting."""
    designs = {}
    for table, (seed, runs, learned) in itertools.product(tables(), DESIGNS):
        rows = designs[f"{table.name} {seed}"] = []

        def simulate(x: np.ndarray, table: Answers = table, rows: list[int] = rows) -> pd.DataFrame:
            rows += (asked := table.rows_of(x))
            return table.outputs.iloc[asked]

        if learned:
            lq.learn(simulate, table.inputs, runs, seed)
        else:
            rows += lq.compress(table.inputs, runs, seed).rows.tolist()
    return designs


def surrogate(designs: dict[str, list[int]]) -> Iterator[Row]:
    """Every figure of every output, from given runs."""
    for table, (seed, _, _) in itertools.product(tables(), DESIGNS):
        rows, learner = designs[f"{table.name} {seed}"], lq.Learner(table.inputs)
        learner.tell(table.inputs.iloc[rows], table.outputs.iloc[rows])
        estimate = learner.estimate()
        for name, y in table.outputs.items():
            own, case = estimate.only(name), f"{table.name} {name}"
            yield from _of_mean(case, own, table.inputs, y)
            yield _of_bands(case, own, table.inputs.drop(table.inputs.index[rows]), y)
            yield _row(case, "std", own.std, y.std(ddof=0), own.std_interval)
            yield _of_event(case, own, y, 0.5 if y.nunique() == 2 else np.quantile(y, 0.9))
            if y.nunique() > 2:
                yield _row(
                    case, "quantile", own.quantile(LEVEL), quantile(y), own.quantile_interval(LEVEL)
                )
            if y.nunique() > 2 and (y == y.min()).mean() > 0.05:
                yield _of_event(case, own, y, y.min()) | {"figure": "off the floor"}


def means(_: Any) -> Iterator[Row]:
    """`learn`, aimed at each mean."""
    for table, seed in itertools.product(tables(), MEAN_SEEDS):
        for name, y in table.outputs.items():
            found = _learn(table, y, runs=150, seed=seed)
            yield from _of_mean(f"{table.name} {name}", found, table.inputs, y)


def tails(_: Any) -> Iterator[Row]:
    """`learn`, aimed at a 2 % tail with few runs; and at one with a second region to find."""
    for table in tables():
        for name, y in table.outputs.items():
            if y.nunique() > 2 and (y > (above := np.quantile(y, 0.98))).any():
                found = _learn(table, y, runs=80, seed=105, above=above)
                yield _of_event(f"{table.name} {name}", found, y, above)
    for seed in range(106, 114):
        x = np.random.default_rng(seed).standard_normal((ROWS, 3))
        y = x[:, 0] + 8 * np.maximum(np.minimum(x[:, 1], -x[:, 0]) - 0.8, 0)
        table = _made("hidden", x, y=y)
        found = _learn(table, table.outputs.y, runs=100, seed=seed, above=2.0)
        yield _of_event(f"hidden {seed}", found, y, 2.0) | {"figure": "second region"}


def awkward(_: Any) -> Iterator[Row]:
    """`learn` aimed at a threshold of each awkward kind on which settings may be chosen."""
    cases = itertools.product(tables()[:7:3], KINDS.items())
    for seed, (table, (kind, output)) in enumerate(cases, start=AWKWARD_SEED):
        y = pd.Series(output(*responses(table.inputs.to_numpy(), seed)))
        found = _learn(table, y, runs=150, seed=seed, above=threshold(y))
        yield _row(kind, "mean", found.mean, y.mean(), found.rule_error)
        yield _of_event(kind, found, y, threshold(y))


def noise(_: Any) -> Iterator[Row]:
    """`learn` with repeats, aimed at a threshold of each generated noise, at two budgets."""
    pools = noisy_outputs.generated().items()
    for (kind, pool), seed, runs in itertools.product(pools, NOISY_SEEDS, (40, 150)):
        y, case = pool.y.ravel(), f"{kind} {seed} {runs}"
        found = lq.learn(pool.simulator(seed), pool.x, runs, seed, above=threshold(y), noisy=True)
        yield _row(case, "mean", found.mean, y.mean(), found.rule_error)
        yield _row(case, "std", found.std, y.std(), found.std_interval)
        yield _row(case, "noise share", found.noise_share, pool.y.var(axis=1).mean() / y.var())
        yield _of_event(case, found, y, threshold(y))
        for level in (1 - LEVEL, LEVEL):
            interval = found.quantile_interval(level)
            yield _row(case, "quantile", found.quantile(level), quantile(y, level), interval)


def cheap(_: Any) -> Iterator[Row]:
    """`learn` with a cheap model: Darcy flow on the coarse mesh, and two that are less alike."""
    for seed, (table, coarse) in itertools.product(CHEAP_SEEDS, _cheap_tables()):
        y, inputs = table.outputs.y, table.inputs.assign(coarse=coarse)
        found = lq.learn(
            lambda x, y=y, table=table: y.to_numpy()[table.rows_of(x)],
            inputs,
            runs=30,
            seed=seed,
            cheap="coarse",
        )
        yield from _of_mean(table.name, found, inputs, y)


def failures(_: Any) -> Iterator[Row]:
    """The share of the table that fails, the runs that are lost there, and stray failures."""
    for seed, dim in itertools.product(range(117, 122), (2, 5)):
        x = np.random.default_rng(seed).standard_normal((ROWS, dim))
        regions = {"edge": x[:, 0] > 1.4, "corner": x[:, :2].min(axis=1) > 0.6}
        strays = np.random.default_rng([seed, dim]).random(ROWS) < 0.1
        for name, fails in (regions | {"stray": strays}).items():
            y = np.where(fails, np.nan, np.abs(x[:, 0]) + np.sin(x.sum(axis=1)))
            table, lost = _made(name, x, y=y), []

            def simulate(x: np.ndarray, y: Any = y, table: Any = table, lost: Any = lost) -> Any:
                lost += np.isnan(values := y[table.rows_of(x)]).tolist()
                return values

            found = lq.learn(simulate, x, 70, seed)
            if name in regions:
                yield _row(f"{name} {dim}", "failed share", found.failed_share, fails.mean())
                yield _row(f"{name} {dim}", "lost runs", sum(lost), 0)
            else:  # Even one row taken for a region counts.
                yield _row(f"{seed} {dim}", "false region", found.failed_share + 1 / ROWS, 0)


def effects(_: Any) -> Iterator[Row]:
    """Shapley effects with closed forms, and whether each input is rightly said to act."""
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    for seed in (122, 123):
        rng = np.random.default_rng(seed)
        uniform, z = rng.uniform(-np.pi, np.pi, (10_000, 4)), rng.standard_normal((10_000, 12))
        a, b, c, _ = uniform.T
        twins = np.column_stack([z[:, :2], 0.8 * z[:, 1] + 0.6 * z[:, 2], z[:, 3]])
        close = np.column_stack([z[:, 0], z[:, 0] + z[:, 1] / 50, z[:, 2]])
        cases = {
            "ishigami": (
                uniform,
                np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
                [first + joint / 2, second, joint / 2, 0],
            ),
            "correlated": (twins, twins[:, :3].sum(axis=1), [1, 1.8, 1.8, 0]),
            "product": (z, z[:, 0] * z[:, 1] + z[:, 2], [0.5, 0.5, 1, *[0] * 9]),
            "noisy": (z[:, :5], z[:, 0] + z[:, 1] / 2 + z[:, 11] / 9, [4, 1, 0, 0, 0]),
            "bystander": (close, np.sin(close[:, 0]) + np.abs(close[:, 2]), None),
            "many": (z, np.abs(z).sum(axis=1), [1] * 12),
        }
        for name, (x, y, exact) in cases.items():
            (learner := lq.Learner(x)).tell(x[:160], y[:160])
            found = learner.estimate().sensitivity()
            acts = np.array(exact or [1, 0, 1]) > 0
            yield _row(name, "wrong responses", 1 + (found.responds != acts).sum(), 0)
            if exact:
                true, low, high = (
                    np.divide(exact, sum(exact)),
                    found.shapley_low,
                    found.shapley_high,
                )
                held = ((low <= true) & (true <= high)).mean()
                ends = {"held": held, "half": (high - low).mean() / 2}
                yield _row(name, "shapley", np.abs(found.shapley - true).max(), 0) | ends


@cache
def _cheap_tables() -> list[tuple[Answers, np.ndarray]]:
    from learnquad.darcy import read_mesh
    from learnquad.experiment.evaluation.flux import Flux
    from learnquad.levy import LevyField

    pairs = []
    for law in ("gamma", "bigamma", "gaussian"):
        field = LevyField(law, 25)
        x = field.sample(ROWS, 114)
        fine, coarse = (Flux(field, read_mesh(mesh))(x) for mesh in ("medium", "coarse"))
        pairs.append((_made(law, x, y=fine), coarse))
    z = np.random.default_rng(114).standard_normal((ROWS, 10))
    rough = np.exp(z @ 0.6 ** np.arange(10) / 2) + np.abs(z[:, 1])
    return [
        *pairs,
        (_made("scaled", z, y=1.3 * rough + np.sin(z[:, 2]) / 5), rough),
        (_made("shifted", z, y=rough + z[:, 0] * z[:, 1] / 10), rough),
    ]


def _made(name: str, x: np.ndarray, **outputs: np.ndarray) -> Answers:
    return Answers("made", name, pd.DataFrame(x).add_prefix("x"), pd.DataFrame(outputs))


def _learn(table: Answers, y: pd.Series, **options: Any) -> lq.LearnedEstimate:
    return lq.learn(lambda x: y.to_numpy()[table.rows_of(x)], table.inputs, **options)


def _row(case: str, figure: str, found: float, truth: float, interval: Any = None) -> Row:
    return row(case, "", figure, found, truth, interval)


def _of_mean(case: str, own: lq.LearnedEstimate, x: pd.DataFrame, y: pd.Series) -> Iterator[Row]:
    yield _row(case, "mean", own.mean, y.mean(), own.rule_error)
    # Far less noisy than the mean's own error, in which the rows' errors cancel by luck
    yield _row(case, "rows", np.abs(own.predict(x) - y).mean(), 0)


def _of_bands(case: str, own: lq.LearnedEstimate, x: pd.DataFrame, y: pd.Series) -> Row:
    (low, high), truths = own.predict_interval(x), y[x.index]
    held = ((low <= truths) & (truths <= high)).mean()
    return _row(case, "bands", 1, 0) | {"held": held, "half": np.mean(high - low) / 2}


def _of_event(case: str, own: lq.LearnedEstimate, y: Any, above: float) -> Row:
    found, interval = own.probability(above), own.probability_interval(above)
    return _row(case, "probability", found, (y > above).mean(), interval)
