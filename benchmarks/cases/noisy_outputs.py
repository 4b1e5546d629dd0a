"""Stochastic simulators, each as many runs at every row of a table, so that the truth is known."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from learnquad.experiment.cache import Cache

ROWS, REPEATS = 500, 40
_CUSTOMERS = 60


class Pool(NamedTuple):
    """(rows, inputs), and (rows, repeats) outputs from which a run draws one."""

    x: np.ndarray
    y: np.ndarray

    def simulator(self, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        """It draws with replacement, so its law at a row is that of the row's outputs."""
        rng = np.random.default_rng(seed)
        index = {row.tobytes(): place for place, row in enumerate(self.x)}

        def simulate(x: np.ndarray) -> np.ndarray:
            rows = [index[row.tobytes()] for row in x]
            return self.y[rows, rng.integers(self.y.shape[1], size=len(x))]

        return simulate


def queue(root: Path) -> dict[str, Pool]:
    """Ciw's simulation of a desk with two servers and impatient customers."""
    rng = np.random.default_rng(0)
    arrivals = rng.lognormal(0.3, 0.25, ROWS)
    x = np.column_stack([arrivals, rng.gamma(30, 1 / 30, ROWS), rng.uniform(2, 8, ROWS)])

    def simulate() -> tuple[dict[str, object], dict[str, np.ndarray]]:
        seeds = np.arange(ROWS * REPEATS).reshape(ROWS, REPEATS).tolist()
        days = [[_day(*row, seed) for seed in own] for row, own in zip(x, seeds, strict=True)]
        return {}, {"days": np.array(days)}

    days = Cache(root).entry("queue", [ROWS, REPEATS, _CUSTOMERS], simulate)[1]["days"]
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


def _day(arrival_rate: float, service_rate: float, patience: float, seed: int) -> list[float]:
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival_rate)],
        service_distributions=[ciw.dists.Exponential(service_rate)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / patience)],
        number_of_servers=[2],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(_CUSTOMERS, method="Finish")
    records = simulation.get_all_records()
    waits = [record.waiting_time for record in records]
    return [float(np.mean(waits)), sum(record.record_type == "renege" for record in records)]
