"""A posterior pushed through a model: an epidemic fitted with emcee, and its coming peak."""

import emcee
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import learnquad as lq

PEOPLE, DAYS, NOISE = 100_000, np.arange(20), 0.15
NAMES = ["contacts", "recovery", "first cases"]


def samples() -> pd.DataFrame:
    """The chains of a fit to 20 days of made-up counts, flattened as emcee does it."""
    rng = np.random.default_rng(0)
    log_counts = np.log(12) + 0.16 * DAYS + rng.normal(0, NOISE, len(DAYS))

    def log_posterior(point: np.ndarray) -> float:
        contacts, recovery, first = np.exp(point)
        misfit = np.log(first) + (contacts - recovery) * DAYS - log_counts
        return -(misfit @ misfit / NOISE**2 + ((point[1] - np.log(0.2)) / 0.2) ** 2) / 2

    sampler = emcee.EnsembleSampler(16, 3, log_posterior)
    start = np.log([0.36, 0.2, 12]) + 0.01 * rng.standard_normal((16, 3))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 700)
    return pd.DataFrame(np.exp(sampler.get_chain(discard=400, flat=True)), columns=NAMES)


def simulate(x: np.ndarray) -> dict[str, list[float]]:
    """An SIR model, in which contacts fall by a quarter from day 40 on."""

    def peak(contacts: float, recovery: float, first: float) -> float:
        def change(day: float, state: np.ndarray) -> list[float]:
            new = contacts * (1 - 0.25 * (day > 40)) * state[0] * state[1] / PEOPLE
            return [-new, new - recovery * state[1]]

        days = np.linspace(0, 150, 1501)
        course = solve_ivp(change, (0, 150), [PEOPLE - first, first], t_eval=days, rtol=1e-8)
        return float(course.y[1].max())

    return {"peak (people)": [peak(*row) for row in x]}


def study() -> lq.LearnedEstimate:
    """The peak that is exceeded with 5 %."""
    return lq.learn(simulate, samples(), quantile=0.95)


if __name__ == "__main__":
    print(lq.report(study(), "out/posterior.html", "An epidemic"))
