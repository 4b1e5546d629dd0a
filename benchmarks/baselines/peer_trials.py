"""One seed of each peer on one answer table. A peer sees only the rows that it runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from cases.answer_tables import Answers
from trials.answer_trials import LEVEL, RUNS, Row, quantile, row

import learnquad as lq
from baselines import adaptive_peer, fixed_peers
from baselines.fixed_peers import Design

# Their results are kept for as long as these keep their versions.
LIBRARIES = ("botorch", "gpytorch", "openturns", "scikit-learn", "twinning")
SURROGATES = {
    "scikit-learn": fixed_peers.scikit_learn,
    "kriging": fixed_peers.kriging,
    "chaos": fixed_peers.chaos,
}
# As large as `learn`'s first batch
_FIRST_BATCH = 60


class Lent(NamedTuple):
    """The designs that the peers get from `compress`: a whole one, and a first batch."""

    whole: Design
    first_rows: np.ndarray

    @classmethod
    def of(cls, table: Answers, seed: int) -> "Lent":
        """The only work of ours that a peer's result depends on."""
        whole, first = (lq.compress(table.inputs, runs, seed) for runs in (RUNS, _FIRST_BATCH))
        return cls(Design(whole.rows, whole.weights), first.rows)


def fixed(table: Answers, seed: int, lent: Lent) -> Iterator[Row]:
    """Two designs by themselves, and each surrogate on the medoids and on `compress`'s nodes."""
    x, tails = _standardised(table), table.tails()
    medoids, twins = fixed_peers.medoids(x, RUNS, seed), fixed_peers.twins(x, RUNS, seed)
    for name, column in table.outputs.items():
        y = column.to_numpy()
        for method, (rows, weights) in (("k-means", medoids), ("twinning", twins)):
            found = np.quantile(y[rows], LEVEL, weights=weights, method="inverted_cdf")
            yield row(name, method, "mean", weights @ y[rows], y.mean())
            yield row(name, method, "quantile", found, quantile(y))
        for design, (rows, weights) in (("medoids", medoids), ("nodes", lent.whole)):
            for surrogate, predict in SURROGATES.items():
                method, predicted = f"{surrogate} on {design}", predict(x[rows], y[rows], x)
                # A fit that does not pass through the runs leaves its misses to the design.
                mean = predicted.mean() + weights @ (y[rows] - predicted[rows])
                predicted[rows] = y[rows]
                yield row(name, method, "mean", mean, y.mean())
                yield row(name, method, "quantile", quantile(predicted), quantile(y))
                if name in tails:
                    yield _tail(name, method, predicted, *tails[name])


def adaptive(table: Answers, seed: int, lent: Lent) -> Iterator[Row]:
    """BoTorch, aimed at each mean."""
    x = _standardised(table)
    for name, y in table.outputs.items():
        predicted = adaptive_peer.learned(x, y.to_numpy(), lent.first_rows, RUNS, seed, None)
        yield row(name, "botorch", "mean", predicted.mean(), y.mean())


def tails(table: Answers, seed: int, lent: Lent) -> Iterator[Row]:
    """BoTorch, aimed at each 1 % tail."""
    x = _standardised(table)
    for name, (limit, share) in table.tails().items():
        y = table.outputs[name].to_numpy()
        predicted = adaptive_peer.learned(x, y, lent.first_rows, RUNS, seed, limit)
        yield _tail(name, "botorch", predicted, limit, share)


def _tail(output: str, method: str, predicted: np.ndarray, limit: float, share: float) -> Row:
    return row(output, method, "tail", (predicted > limit).mean() / share, 1)


def _standardised(table: Answers) -> np.ndarray:
    x = table.inputs.loc[:, table.inputs.std() > 0].to_numpy()
    return (x - x.mean(axis=0)) / x.std(axis=0)
