"""Outputs on which a fit easily ends at a poor optimum, for some seeds only."""

import numpy as np

import learnquad as lq


def spill(x: np.ndarray) -> np.ndarray:
    """What a basin receives of a storm's rain, less what seeps away."""
    rain, hours, wetness, paved = x[:, :4].T
    return rain * hours**0.6 * (0.3 + 0.6 * paved) - 0.4 * hours * np.exp(-2 * wetness)


def clipped(seed: int, runs: int = 200) -> float:
    """The error of `learn` over Monte Carlo's, for an overflow that is 0 in 95 % of the rows."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.gamma([[1.5], [3]], size=(2, 5000)).T, rng.random((5000, 5))])
    capacity = np.quantile(spill(x), 0.95)

    def overflow(rows: np.ndarray) -> np.ndarray:
        return np.maximum(spill(rows) - capacity, 0)

    y = overflow(x)
    return abs(lq.learn(overflow, x, runs, seed).mean - y.mean()) / y.std() * np.sqrt(runs)


def mostly_noise(seed: int, runs: int = 200) -> lq.LearnedEstimate:
    """Of a simulator whose undeclared noise is four fifths of the variance."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(sigma=0.5, size=(3000, 4))
    signal = (x[:, 0] - x[:, 1]).std()
    return lq.learn(
        lambda rows: rows[:, 0] - rows[:, 1] + rng.normal(0, 2 * signal, len(rows)), x, runs
    )
