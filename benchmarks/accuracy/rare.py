"""Measure `learn` under laws and samplers, beside OpenTURNS, for docs/accuracy.md."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from baselines import reliability
from cases import reliability_problems
from cases.reliability_problems import problems
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.peers import kept_for
from keeping.results import kept_call
from scipy import stats

import learnquad as lq
from accuracy.options import trial_options
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.reference import true_mean
from learnquad.levy import LAWS, LevyField

SEEDS = range(8)
OURS, _LIBRARIES = "`learn`", ("openturns", "otbenchmark")
Row = dict[str, object]


def ours(name: str, seed: int) -> Row:
    """With every default."""
    problem = problems()[name]
    event = {"below": problem.threshold}
    estimate = lq.learn(problem.function, problem.law, seed=seed, **event)
    low, high = estimate.probability_interval(**event)
    of_draws = estimate.probability_sampling_error(**event)
    held = low - of_draws <= problem.probability <= high + of_draws
    found = {"probability": estimate.probability(**event), "runs": estimate.runs, "held": held}
    return found | {"warnings": estimate.warnings}


def trial(root: Path, name: str, method: str, seed: int) -> Row:
    """One method on one problem."""
    problem = problems()[name]
    if method == OURS:
        found = kept_call(root, ours, name, seed)
    else:
        code, solve = [reliability, reliability_problems], reliability.METHODS[method]
        found = kept_for(root, code, _LIBRARIES, [name, method, seed], lambda: solve(problem, seed))
    error = found["probability"] / problem.probability - 1
    return found | {"problem": name, "method": method, "seed": seed, "error": error}


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method."""
    rows = []
    for method, own in trials.groupby("method", sort=False):
        within = (own.error.abs() <= 0.1).groupby(own.seed).sum()
        held = own.held.dropna().astype(float)
        rows.append(
            {
                "Method": method,
                "Within 10 %, of 26": f"{within.mean():.1f}",
                "On the worst seed": within.min(),
                "Runs, median": f"{own.runs.median():,.0f}",
                "The errors cover the reference": f"{held.mean():.0%}" if len(held) else "",
            }
        )
    return pd.DataFrame(rows)


def by_problem(trials: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds, and our worst."""
    rows = []
    for name, own in trials.groupby("problem", sort=False):
        problem, methods = problems()[name], dict(list(own.groupby("method")))
        learned = methods.pop(OURS)
        errors = learned.error.abs()
        row = {
            "Problem": name,
            "Inputs": problem.distribution.getDimension(),
            "Probability": problem.probability,
            "Our runs": f"{learned.runs.median():.0f}",
            "Our error (worst)": f"{errors.median():.0%} ({errors.max():.0%})",
        }
        for method, results in methods.items():
            error = results.error.abs().fillna(np.inf).median()
            row[method] = (
                "fails" if np.isinf(error) else "over 999%" if error > 10 else f"{error:.0%}"
            )
        rows.append(row)
    return pd.DataFrame(rows)


def sampled_flux(law: str) -> dict[str, str]:
    """The total error of the mean flux, with the field itself as the sampler."""
    flux = Flux(LevyField(law), read_mesh("medium"))
    truth = true_mean(flux).mean
    estimates = [lq.learn(flux, flux.field, 200, seed) for seed in SEEDS]
    errors = np.abs([own.mean - truth for own in estimates])
    bars = np.array([[own.rule_error, own.sampling_error] for own in estimates])
    figures = {
        "Total error, RMS": np.sqrt(np.mean(errors**2)),
        "On the worst seed": errors.max(),
        "Stated rule error": np.median(bars[:, 0]),
        "Stated sampling error": np.median(bars[:, 1]),
    }
    return (
        {"Law": law} | figures | {"Held": f"{(errors <= bars.sum(axis=1)).sum()} of {len(SEEDS)}"}
    )


def own_time(seed: int) -> tuple[float, int, float]:
    """Seconds of one core, runs and error for 1e-7 of a product of ten lognormal inputs."""
    started = time.process_time()
    law = lq.Law({f"x{number}": stats.lognorm(0.1) for number in range(10)})
    limit = np.sqrt(stats.lognorm(0.1 * np.sqrt(10)).isf(1e-7)) - 2
    estimate = lq.learn(lambda x: np.sqrt(x.prod(axis=1)) - 2, law, seed=seed, above=limit)
    error = abs(estimate.probability(limit) / 1e-7 - 1)
    return time.process_time() - started, estimate.runs, error


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel, root, methods = Parallel(options.jobs), options.run_dir, [OURS, *reliability.METHODS]
    cases = [(name, method, seed) for name in problems() for method in methods for seed in SEEDS]
    trials = pd.DataFrame(parallel(delayed(trial)(root, *case) for case in cases))
    publish("accuracy.md", "rare events", summary(trials))
    publish("accuracy.md", "rare problems", by_problem(trials))
    seconds, runs, errors = np.transpose(parallel(delayed(own_time)(seed) for seed in SEEDS))
    cells = {
        "Our own time, median (worst)": f"{np.median(seconds):.1f} s ({seconds.max():.1f} s)",
        "Runs, median": f"{np.median(runs):.0f}",
        "Error, worst": f"{errors.max():.0%}",
    }
    publish("accuracy.md", "rare time", pd.DataFrame([cells]))
    of_laws = parallel(delayed(kept_call)(root, sampled_flux, law) for law in LAWS)
    publish("accuracy.md", "sampled flux", pd.DataFrame(of_laws))
