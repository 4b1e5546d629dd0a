"""Ciw's simulation of a desk with two servers and impatient customers."""

import numpy as np

_CUSTOMERS = 60


def days(x: np.ndarray, repeats: int) -> list[list[list[float]]]:
    """For each row and repeat, the mean wait and the customers lost."""
    seeds = np.arange(len(x) * repeats).reshape(len(x), repeats).tolist()
    return [[_day(*row, seed) for seed in own] for row, own in zip(x, seeds, strict=True)]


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
