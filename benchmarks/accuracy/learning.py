"""Measure `learn` on Darcy flow and on cases with known answers, for docs/accuracy.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from cases.unsteady import clipped, mostly_noise
from doc_tables import publish, ratio
from joblib import Parallel, delayed
from keeping.results import kept_call

import learnquad as lq
from accuracy import flux as flux_rules
from accuracy.options import trial_options
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.levy import LAWS, LevyField

SEEDS = range(8)
ROWS = 20_000


def darcy(law: str, seed: int) -> dict[str, float]:
    """The rule errors of the mean flux, with 25 modes on the medium mesh."""
    field = LevyField(law, 25)
    flux, x = Flux(field, read_mesh("medium")), field.sample(ROWS, seed)
    coarse = pd.DataFrame(x).assign(coarse=Flux(field, read_mesh("coarse"))(x))
    estimates = {
        "`compress`, told the amplitudes, 200": lq.integrate(
            flux, lq.compress(x, 200, seed, importance=field.amplitudes)
        ),
        "`compress`, no hints, 200": lq.integrate(flux, lq.compress(x, 200, seed)),
        "`learn`, no hints, 200": lq.learn(flux, x, 200, seed),
        "`learn`, no hints, 30": lq.learn(flux, x, 30, seed),
        "`learn`, coarse flux as the cheap column, 30": lq.learn(
            flux, coarse, 30, seed, cheap="coarse"
        ),
    }
    truth = flux(x).mean()
    return {name: estimate.mean - truth for name, estimate in estimates.items()}


def sparse(seed: int) -> list[float]:
    """The errors of `learn` and of `compress` over Monte Carlo's, when 5 of 200 inputs matter."""

    def f(x: np.ndarray) -> np.ndarray:
        return np.exp(0.3 * x[:, :5].sum(axis=1))

    x = np.random.default_rng(seed).standard_normal((10_000, 200))
    means = lq.learn(f, x, 200, seed).mean, lq.integrate(f, lq.compress(x, 200, seed)).mean
    return [(mean - f(x).mean()) / f(x).std() * np.sqrt(200) for mean in means]


def hard_bars(dim: int, seed: int) -> list[float]:
    """How often `integrate`'s bar holds on 1 % half-spaces, and with noise in the simulator."""
    rng = np.random.default_rng([dim, seed])
    x = rng.gamma(4, size=(10_000, dim))
    ridges = (x - 4) @ rng.standard_normal((dim, 40)) / np.sqrt(4 * dim)
    rule, shares = lq.compress(x, 200, seed), []
    for y in (
        ridges > np.quantile(ridges, 0.99, axis=0),
        np.sin(ridges) + 0.3 * rng.standard_normal(ridges.shape),
    ):
        estimate = lq.integrate(y[rule.rows], rule)
        shares.append(np.mean(np.abs(estimate.mean - y.mean(axis=0)) <= estimate.rule_error))
    return shares


def shapley(seed: int) -> list[tuple[float, float]]:
    """For three functions, the largest error of a Shapley effect, and how many intervals hold."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-np.pi, np.pi, (10_000, 3))
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    ishigami = np.array([first + joint / 2, second, joint / 2]) / (first + second + joint)
    # Of x1 + x2 + x3 with the correlation r between x2 and x3: 1, 1 + r and 1 + r
    z = rng.multivariate_normal(np.zeros(3), [[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]], 10_000)
    cases = [
        (
            lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2,
            x,
            ishigami,
        ),
        (lambda x: x.sum(axis=1), z, np.array([1, 1.8, 1.8]) / 4.6),
        (
            lambda x: x[:, 0] * x[:, 1] + x[:, 2],
            rng.standard_normal((10_000, 6)),
            np.array([1, 1, 2, 0, 0, 0]) / 4,
        ),
    ]
    results = []
    for f, rows, exact in cases:
        nodes, learner = lq.compress(rows, 200, seed).nodes, lq.Learner(rows)
        learner.tell(nodes, f(nodes))
        found = learner.estimate().sensitivity()
        held = (found.shapley_low <= exact) & (exact <= found.shapley_high)
        results.append((np.abs(found.shapley - exact).max(), held.mean()))
    return results


def noise_share(seed: int) -> float:
    """As `learn` finds it, where it is 0.8 and was not declared."""
    return mostly_noise(seed).noise_share


def rms(errors: list) -> np.ndarray:
    """Over the seeds."""
    return np.sqrt(np.mean(np.square(errors), axis=0))


def darcy_table(parallel: Parallel, root: Path) -> pd.DataFrame:
    """Each method's RMS error, by law."""
    flux = {
        law: pd.DataFrame(parallel(delayed(kept_call)(root, darcy, law, s) for s in SEEDS))
        for law in LAWS
    }
    table = pd.DataFrame({law: (errors**2).mean() ** 0.5 for law, errors in flux.items()})
    return table.rename_axis("Method, solves").reset_index()


def nine_modes(parallel: Parallel, root: Path) -> pd.DataFrame:
    """`learn` in the setting of flux.py. It needs no flow, so none is trained."""
    case = ["model=affine", "rules=[learned]", "levels=[2,3,4]"]
    return pd.concat(
        parallel(
            delayed(flux_rules.measure)(root, [*case, f"distribution={law}", f"seed={seed}"])
            for seed in SEEDS
            for law in LAWS
        ),
        ignore_index=True,
    )


def known_table(parallel: Parallel, root: Path) -> pd.DataFrame:
    """The cases whose answers are known."""
    learned, compressed = 1 / rms(
        parallel(delayed(kept_call)(root, sparse, seed) for seed in SEEDS)
    )
    rare, noisy = np.mean(
        parallel(
            delayed(kept_call)(root, hard_bars, dim, seed) for dim in (2, 5, 10) for seed in SEEDS
        ),
        axis=0,
    )
    errors, held = np.transpose(
        parallel(delayed(kept_call)(root, shapley, seed) for seed in range(10))
    )
    ishigami, linear, product = (f"{np.median(own):.3f}, at worst {max(own):.3f}" for own in errors)
    overflows = parallel(delayed(kept_call)(root, clipped, seed) for seed in SEEDS)
    shares = parallel(delayed(kept_call)(root, noise_share, seed) for seed in SEEDS)
    cases = {
        "Gain of `learn` on exp(0.3 (x₁ + … + x₅)) of 200 normal inputs": ratio(learned),
        "The same for `compress`": ratio(compressed),
        "Gain of `learn` with its worst seed, on an overflow that is 0 in 95 % of the rows": ratio(
            1 / max(overflows)
        ),
        "`noise_share`, where undeclared noise is 80 % of the variance": (
            f"{min(shares):.0%} to {max(shares):.0%}"
        ),
        "`integrate`'s bar holds on indicators of 1 % half-spaces": f"{rare:.0%}",
        "`integrate`'s bar holds on a simulator with noise": f"{noisy:.0%}",
        "Largest error of a Shapley effect: Ishigami's function": ishigami,
        "The same for a linear function of correlated Gaussians": linear,
        "The same for x₁ x₂ + x₃ of six normal inputs": product,
        "The intervals of those Shapley effects hold": f"{held.mean():.0%}",
    }
    return pd.DataFrame(cases.items(), columns=["Case, at 200 runs", "Result"])


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel = Parallel(options.jobs)
    flux = nine_modes(parallel, options.run_dir)
    medians = flux.pivot_table("rule_error", "runs", "law", "median")[list(LAWS)]
    publish("accuracy.md", "flux learned", medians.rename_axis("Solves of `learn`").reset_index())
    publish("accuracy.md", "coverage learned", flux_rules.coverage_of(flux))
    publish("accuracy.md", "darcy learning", darcy_table(parallel, options.run_dir))
    publish("accuracy.md", "known answers", known_table(parallel, options.run_dir))
