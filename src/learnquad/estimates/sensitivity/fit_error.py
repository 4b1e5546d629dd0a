"""How far the inputs' shares may move with their fitted laws.

Each share is scaled as the input's response is under each law, and all are then brought back to
their sum.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.fit_error import FEWEST_LAWS, fit_interval
from learnquad.estimates.yardsticks import ENOUGH_ROWS
from learnquad.samples.inputs import TableInputs

# Of the shares under all laws, which take 160 MB. A large field gets fewer laws.
_MOST_VALUES = 2 * 10**7


def response_ratios(
    predict: Callable[[Floats], Floats], inputs: TableInputs, groups: Sequence[list[int]]
) -> Floats | None:
    """(laws, groups) each one's mean square effect under each fitted law, over its usual one."""
    if (laws := inputs.plausible) is None:
        return None
    count = min(ENOUGH_ROWS, len(laws.places))
    x, shares = inputs.x[laws.places[:count]], laws.shares[: laws.probable.stop, :count]
    pairs = shares * np.roll(shares, 1, axis=1)
    before, effects = predict(x).reshape(count, -1), []
    unit = float(np.ptp(before, axis=0).max()) or 1.0
    for columns in groups:
        changed = x.copy()
        changed[:, columns] = np.roll(x[:, columns], 1, axis=0)
        changes = (predict(changed).reshape(count, -1) - before) / unit
        effects.append(pairs @ np.square(changes).mean(axis=1))
    return np.transpose(effects)[1:] / np.maximum(np.transpose(effects)[0], TINY)


def with_fit_error(figures: dict[str, Any], ratios: Floats | None) -> dict[str, Any]:
    """Some columns of shares, with that error in their intervals. Points may follow the players."""
    if ratios is None:
        return figures
    found, shapley = dict(figures), figures["shapley"]
    ratios = ratios.reshape(ratios.shape + (1,) * (shapley.ndim - 1))
    ratios = ratios[: max(int(_MOST_VALUES / shapley.size), FEWEST_LAWS)]
    totals = (ratios * shapley).sum(axis=1, keepdims=True) + 1 - shapley.sum(axis=0)
    ratios = np.where(totals > 0, ratios / np.maximum(totals, TINY), 1)
    for name in ("main", "shapley"):
        shares = figures[name]
        low, high = fit_interval(shares, ratios * shares).clip(0, 1)
        below = np.hypot(shares - figures[f"{name}_low"], shares - low)
        above = np.hypot(figures[f"{name}_high"] - shares, high - shares)
        found[f"{name}_low"] = np.maximum(shares - below, 0)
        found[f"{name}_high"] = np.minimum(shares + above, 1)
        found |= {f"{name}_fit_low": low, f"{name}_fit_high": high}
    return found
