"""Stochastic simulators, each as many runs at every row of a table, so that the truth is known."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from keeping.peers import kept_for

from cases import desk
from cases.lookup import Lookup

ROWS, REPEATS = 500, 40


class Pool(NamedTuple):
    """(rows, inputs), and (rows, repeats) outputs from which a run draws one."""

    x: np.ndarray
    y: np.ndarray

    def simulator(self, seed: int, slope: float | None = None) -> "Draws":
        """With a slope, a second output is the first plus so many times the first input."""
        return Draws(self, seed, slope)


class Draws:
    """It draws with replacement, so its law at a row is that of the row's outputs."""

    def __init__(self, pool: Pool, seed: int, slope: float | None) -> None:
        self._repeats, self._slope = Lookup(*pool), slope
        self._rng, self.key = np.random.default_rng(seed), [pool.y, seed, slope]

    def __call__(self, x: np.ndarray) -> np.ndarray | dict[str, np.ndarray]:
        repeats = self._repeats(x)
        y = repeats[np.arange(len(x)), self._rng.integers(repeats.shape[1], size=len(x))]
        return y if self._slope is None else {"first": y, "second": y + self._slope * x[:, 0]}


def queue(root: Path) -> dict[str, Pool]:
    """Two outputs of the `desk`."""
    rng = np.random.default_rng(0)
    arrivals = rng.lognormal(0.3, 0.25, ROWS)
    x = np.column_stack([arrivals, rng.gamma(30, 1 / 30, ROWS), rng.uniform(2, 8, ROWS)])

    days = np.array(kept_for(root, [desk], ["ciw"], [x, REPEATS], lambda: desk.days(x, REPEATS)))
    return {"Ciw: mean wait": Pool(x, days[..., 0]), "Ciw: customers lost": Pool(x, days[..., 1])}


def generated() -> dict[str, Pool]:
    """Noise of three kinds on a plain signal."""
    rng = np.random.default_rng(0)
    x, shape = rng.standard_normal((ROWS, 3)), (ROWS, 10 * REPEATS)
    signal, size = x[:, :1] + np.sin(x[:, 2:]), np.exp(x[:, 1:2] / 2)
    return {
        "normal": Pool(x, signal + rng.standard_normal(shape)),
        "skewed, and varying": Pool(x, signal + size * (rng.exponential(size=shape) - 1)),
        "slight": Pool(x, np.exp(signal / 2 + rng.normal(0, 0.02, shape))),
    }
