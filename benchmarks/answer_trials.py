"""One seed of each method on one answer table. A method sees only the rows that it runs."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from answer_tables import Answers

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


def peers(table: Answers, seed: int) -> Iterator[Row]:
    """k-means medoids with their clusters' weights, a Gaussian process on those, and twinning."""
    from sklearn.cluster import KMeans
    from twinning import twin

    x = table.inputs.loc[:, table.inputs.std() > 0].to_numpy()
    x = np.ascontiguousarray((x - x.mean(axis=0)) / x.std(axis=0))
    clusters = KMeans(RUNS, n_init=1, random_state=seed).fit(x)
    medoids, shares = clusters.transform(x).argmin(axis=0), np.bincount(clusters.labels_) / len(x)
    twins = twin(x, -(-len(x) // RUNS), u1=int(np.random.default_rng(seed).integers(len(x))))
    for name, column in table.outputs.items():
        y = column.to_numpy()
        predicted = gaussian_process(x[medoids], y[medoids]).predict(x)
        predicted[medoids] = y[medoids]
        for method, values, weights in [
            ("k-means", y[medoids], shares),
            ("twinning", y[twins], None),
            ("scikit-learn", predicted, None),
        ]:
            yield row(name, method, "mean", np.average(values, weights=weights), y.mean())
            found = np.quantile(values, LEVEL, weights=weights, method="inverted_cdf")
            yield row(name, method, "quantile", found, quantile(y))


def gaussian_process(x: np.ndarray, y: np.ndarray) -> Any:
    """scikit-learn's, with a Matérn 5/2 kernel, a length scale per input, and fitted noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    kernel = 1.0 * Matern(np.full(x.shape[1], np.sqrt(x.shape[1])), nu=2.5) + WhiteKernel(
        1e-4, (1e-10, 1)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That some length scale has reached its bound
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)


def adaptive(table: Answers, seed: int) -> Iterator[Row]:
    """`learn`, aimed at all means together, and at each mean."""
    together = lq.learn(lambda x: table.outputs.iloc[table.rows_of(x)], table.inputs, RUNS, seed)
    for name, y in table.outputs.items():
        alone = (
            _learn(table, name, seed, runs=RUNS)
            if table.outputs.shape[1] > 1
            else together.only(name)
        )
        for method, own in (("learn, together", together.only(name)), ("learn", alone)):
            yield row(name, method, "mean", own.mean, y.mean(), own.rule_error)


def tails(table: Answers, seed: int) -> Iterator[Row]:
    """`learn`, aimed at each 1 % tail."""
    for name, y in table.outputs.items():
        above = np.quantile(y, 0.99)
        if y.nunique() > 2 and (share := (y > above).mean()):
            own = _learn(table, name, seed, runs=RUNS, above=above)
            yield row(
                name,
                "learn",
                "tail",
                own.probability(above) / share,
                1,
                np.divide(own.probability_interval(above), share),
            )
        elif y.nunique() > 2:
            print(f"{table.name}: {name} has no 1 % tail, as more than that lies at its ceiling.")


def stopped(table: Answers, seed: int) -> Iterator[Row]:
    """`learn` with a tolerance of σ / 200."""
    for name, y in table.outputs.items():
        tolerance = y.std(ddof=0) / 200
        own = _learn(table, name, seed, runs=MOST_RUNS, tolerance=tolerance)
        yield row(name, "learn", "stop", own.mean, y.mean(), tolerance) | {
            "runs": own.runs,
            "status": own.status,
        }


def _learn(table: Answers, output: str, seed: int, **options: Any) -> lq.LearnedEstimate:
    y = table.outputs[output].to_numpy()
    return lq.learn(lambda x: y[table.rows_of(x)], table.inputs, seed=seed, **options)
