"""Outputs that are far from normal, generated over any table's inputs.

Each kind is a function of two smooth, standardised responses: `s` carries the signal, and `t` says
where the trouble is. Both are drawn anew for each seed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Responses(NamedTuple):
    """For each row: the two responses, and a uniform number that no input explains."""

    s: np.ndarray
    t: np.ndarray
    u: np.ndarray


def _top(values: np.ndarray, share: float) -> np.ndarray:
    return values > np.quantile(values, 1 - share)


Kind = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

# The method was developed on these, with seeds from 1,000 on.
KINDS: dict[str, Kind] = {
    "code −999": lambda s, t, u: np.where(_top(t, 0.05), -999.0, s),
    "code 1e30": lambda s, t, u: np.where(_top(t, 0.03), 1e30, s),
    "wild runs": lambda s, t, u: np.where(u < 0.03, 1e4 * (1 + s**2), s),
    "jump by 300×": lambda s, t, u: np.exp(s / 2) * np.where(_top(t, 0.04), 300, 1),
    "two branches": lambda s, t, u: np.where(t > 0.3, 2 - s, s),
    "dead band": lambda s, t, u: (
        np.sign(s) * np.maximum(np.abs(s) - np.quantile(np.abs(s), 0.8), 0)
    ),
    "counts": lambda s, t, u: np.floor(2 * np.exp(0.6 * s)),
    "rounded": lambda s, t, u: np.round(s),
    "saturation": lambda s, t, u: np.clip(s, *np.quantile(s, [0.3, 0.97])),
    "rare overflow": lambda s, t, u: 1000 * np.maximum(s - np.quantile(s, 0.96), 0),
    "flag": lambda s, t, u: 1.0 * _top(s, 0.1),
    "pole": lambda s, t, u: np.exp(s / 4) / np.abs(t - np.quantile(t, 0.1) + 1e-5),
    "decades": lambda s, t, u: np.exp(4 * np.tanh(s / 3) * 3),
    "decades of both signs": lambda s, t, u: np.sinh(9 * np.tanh(s / 3)),
    "rough": lambda s, t, u: np.where(t < -0.5, 1 + u / 2, 2 + 10 * u * np.exp(s / 2)),
}
# Nothing was chosen on these.
UNSEEN_KINDS: dict[str, Kind] = {
    "wrapped angle": lambda s, t, u: (70 * s + 20 * t) % 360 - 180,
    "resonance": lambda s, t, u: 1 / np.hypot(1 - np.exp(s / 2), 0.04 * np.exp(t / 4)),
    "tariff steps": lambda s, t, u: (
        np.array([0.0, 5, 20, 400])[np.digitize(s, [-0.5, 0.6, 1.5])] + np.maximum(t, 0)
    ),
    "timeout": lambda s, t, u: np.minimum(np.exp(2 * s + u), np.exp(2 * np.quantile(s, 0.96))),
    "zero-inflated": lambda s, t, u: (t > 0.2) * np.exp(s),
}


def responses(x: np.ndarray, seed: int) -> Responses:
    """Each is a plane in three inputs, plus a wave in three others that may be the same."""
    rng = np.random.default_rng(seed)
    x = x[:, x.std(axis=0) > 0]
    z = np.arcsinh((x - x.mean(axis=0)) / x.std(axis=0))

    def plane() -> np.ndarray:
        columns = rng.permutation(z.shape[1])[:3]
        return _standardised(z[:, columns] @ rng.standard_normal(len(columns)))

    s, t = (_standardised(plane() + np.sin(1.5 * plane()) / 2) for _ in range(2))
    equal_rows = np.unique(x, axis=0, return_inverse=True)[1]
    return Responses(s, t, rng.random(len(x))[equal_rows])


def threshold(y: np.ndarray) -> float:
    """The greatest value, and so perhaps a level, that 8 % of the rows exceed; or the least."""
    levels, counts = np.unique(y, return_counts=True)
    above = 1 - np.cumsum(counts) / len(y)
    return float(levels[max(np.count_nonzero(above >= 0.08) - 1, 0)])


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
