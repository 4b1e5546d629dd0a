"""Measure the total error under laws that are fitted to a few values, for docs/accuracy.md."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases.few_measurements import LOADS, RISK, STRENGTH, exact_intervals, limits, means, simulate
from doc_tables import publish, ratio
from joblib import Parallel, delayed
from keeping.results import kept_call

import learnquad as lq
from accuracy.options import trial_options

FAMILIES, SIZES, DATA_SETS = ("normal", "lognormal", "gumbel", "weibull"), (15, 30, 100), 100
# The true family and the fitted one, for fewer data sets. The first two have no exact interval.
OTHERS = [
    *(("gamma", "gamma"), ("gev", "gev")),
    *(("gumbel", "normal"), ("lognormal", "weibull"), ("gev", "gumbel"), ("normal", "lognormal")),
]
OTHER_SIZES, OTHER_SETS, TIMED_SETS = (30, 100), 20, 6
OUTPUTS = ("load", "usage")
WARNINGS = {"poor": "is poor", "rival": "the family matters"}


def data_set(family: str, size: int, seed: int) -> np.ndarray:
    """Of the true load."""
    rng = np.random.default_rng([list(LOADS).index(family), size, seed])
    return LOADS[family].rvs(size, random_state=rng)


def study(true: str, load: Any, seed: int) -> lq.LearnedEstimate:
    """With the default stop. The seeds take the outputs in turn."""
    output = OUTPUTS[seed % len(OUTPUTS)]
    law = lq.Law({"load": load, "strength": STRENGTH})
    return lq.learn(
        lambda x: {output: simulate(x)[output]}, law, seed=seed, above=limits(true)[output]
    )


def trial(true: str, family: str, size: int, seed: int) -> dict[str, Any]:
    """Whether each total interval holds, and its width over the exact one's, in logarithms."""
    data = data_set(true, size, seed)
    found = study(true, lq.fitted(family, data), seed)
    (output,), asked = found.names, found.summary().iloc[0]
    has_exact = output == "load" and family == true
    exact = exact_intervals(family, data, limits(true)[output]) if has_exact else {}
    row = {"estimate": asked.estimate / RISK, "runs": found.runs}
    row |= {key: any(words in own for own in found.warnings) for key, words in WARNINGS.items()}
    for figure, truth, (low, high) in [
        ("mean", means(true)[output], found.total_interval),
        ("probability", RISK, (asked.low, asked.high)),
    ]:
        row[f"{figure} held"] = bool(low <= truth <= high)
        if figure in exact:
            with np.errstate(divide="ignore"):
                row[f"{figure} width"] = np.ptp(np.log([low, high])) / np.ptp(np.log(exact[figure]))
    return row


def cost(family: str, seed: int) -> list[float]:
    """The seconds and the runs under a fit to 30 values, and then under the true law."""
    found = []
    for load in (lambda: lq.fitted(family, data_set(family, 30, seed)), lambda: LOADS[family]):
        started = time.process_time()
        runs = study(family, load(), seed).runs
        found += [time.process_time() - started, runs]
    return found


def table(parallel: Parallel, root: Path, cases: list[tuple[str, str, int]], sets: int) -> Any:
    """A row for each true family, fitted family and number of values."""
    rows = []
    for case in cases:
        found = pd.DataFrame(
            parallel(delayed(kept_call)(root, trial, *case, seed) for seed in range(sets))
        )
        rows.append(dict(zip(("Data", "Fitted", "Values"), case, strict=True)) | _cells(found))
        print(rows[-1], flush=True)
    return pd.DataFrame(rows)


def _cells(found: pd.DataFrame) -> dict[str, str]:
    def width(figure: str) -> str:
        own = found.get(f"{figure} width")
        return "–" if own is None else f"{own.median():.2f} ({own.max():.2f})"

    is_silent = ~found["probability held"] & ~found.poor & ~found.rival
    return {
        "Mean holds": f"{found['mean held'].mean():.0%}",
        "Its width": width("mean"),
        "Probability holds": f"{found['probability held'].mean():.0%}",
        "Its log width": width("probability"),
        "Estimate over truth": ratio(found.estimate.median()),
        "Poor fit": f"{found.poor.mean():.0%}",
        "Rival": f"{found.rival.mean():.0%}",
        "Misses unwarned": f"{is_silent.mean():.0%}",
    }


def cost_table(parallel: Parallel) -> pd.DataFrame:
    """Both are timed in one process, one after the other."""
    timed = parallel(delayed(cost)(own, seed) for own in FAMILIES for seed in range(TIMED_SETS))
    seconds, runs, usual_seconds, usual_runs = np.transpose(timed)
    return pd.DataFrame(
        {"Under a fit, over the true law": name, "In all": ratio(own.sum() / usual.sum())}
        | {"At most": ratio((own / usual).max())}
        for name, own, usual in [
            ("Our own time", seconds, usual_seconds),
            ("Runs", runs, usual_runs),
        ]
    )


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel = Parallel(options.jobs)
    right = [(family, family, size) for family in FAMILIES for size in SIZES]
    found = table(parallel, options.run_dir, right, DATA_SETS)
    publish("accuracy.md", "fitted", found.drop(columns=["Fitted", "Misses unwarned"]))
    others = [(*families, size) for families in OTHERS for size in OTHER_SIZES]
    found = table(parallel, options.run_dir, others, OTHER_SETS)
    publish("accuracy.md", "fitted others", found.drop(columns=["Its width", "Its log width"]))
    publish("accuracy.md", "fitted cost", cost_table(parallel))
