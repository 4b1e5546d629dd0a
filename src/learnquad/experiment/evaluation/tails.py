"""A quantity's exceedance curve from a flow, beside that of its training table and brute force."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import Law, law_key
from learnquad.experiment.evaluation.contenders import Contenders
from learnquad.experiment.evaluation.quantity import Quantity
from learnquad.learning import Learner
from learnquad.learning.in_memory import learn_in_memory
from learnquad.learning.stopping import Stopping
from learnquad.samples.binomial import share_interval

_BATCH = 100_000
# Far from the seeds of any training, and from those of the reference mean
_FIRST_SEED = 2**61


def exceedance_curves(
    contenders: Contenders, quantity: Quantity, law: Law, least: float, runs: int, draws: int
) -> pd.DataFrame:
    """Each method's probability at the values that brute force exceeds with 0.1, 0.03, ... `least`.

    Args:
        runs: The solves that `learn` gets, with the flow as its law. It is not told those values.
        draws: The solves of brute force.
    """
    shares = np.geomspace(0.1, least, max(round(2 * math.log10(0.1 / least)), 1) + 1)
    thresholds = _brute_force(quantity, law, contenders.cache, shares, draws)
    curves = {
        "brute force": [_counted(share, draws) for share in shares],
        "table": list(_of_table(quantity(contenders.samples.values), thresholds)),
        "flow": list(_of_flow(contenders, quantity, thresholds, least, runs)),
    }
    column = "flux" if quantity.name == "flux" else "value"
    return pd.DataFrame(
        {"method": method, column: threshold, "reference": share, **row, "quantity": quantity.name}
        for method, rows in curves.items()
        for threshold, share, row in zip(thresholds, shares, rows, strict=True)
    )


def _brute_force(quantity: Quantity, law: Law, cache: Cache, shares: Floats, draws: int) -> Floats:
    def thresholds() -> Floats:
        ranks = np.maximum(np.round(shares * draws).astype(int), 1)
        largest = np.empty(0)
        for first in range(0, draws, _BATCH):
            x = law.sample(min(_BATCH, draws - first), _FIRST_SEED + first)
            largest = np.append(largest, quantity(x))
            largest = -np.sort(-largest, kind="stable")[: ranks[0] + 1]
        return largest[ranks]

    return cache.array("tails", [quantity.key, law_key(law), shares.tolist(), draws], thresholds)


def _of_table(values: Floats, thresholds: Floats) -> Iterator[dict[str, Any]]:
    """With every row solved, which is the best that a table can do."""
    return (_counted(float(np.mean(values > threshold)), len(values)) for threshold in thresholds)


def _of_flow(
    contenders: Contenders, quantity: Quantity, thresholds: Floats, least: float, runs: int
) -> Iterator[dict[str, Any]]:
    seed = contenders.run.recipe.seed
    learner = Learner(contenders.transport, seed, quantile=1 - least)
    estimate = learn_in_memory(quantity, learner, Stopping(runs))
    for threshold in thresholds:
        failure = estimate.failure(above=threshold)
        low, high = estimate.probability_interval(above=threshold)
        of_draws = estimate.probability_sampling_error(above=threshold)
        yield {
            "probability": failure.probability,
            "low": max(low - of_draws, 0.0),
            "high": high + of_draws,
            "solves": estimate.runs,
            "beyond_samples": failure.beyond_samples,
        }


def _counted(share: float, draws: int) -> dict[str, Any]:
    low, high = share_interval(share, draws)
    return {"probability": share, "low": low, "high": high, "solves": draws}
