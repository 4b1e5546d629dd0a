"""Measure the intervals on awkward and on noisy outputs, for docs/accuracy.md."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cases import noisy_outputs
from cases.answer_tables import reference_tables
from cases.awkward_outputs import UNSEEN_KINDS
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.studies import Studies
from trials import awkward_trials
from trials.awkward_trials import ALL_KINDS, NOISY_RUNS, Row

from accuracy.options import trial_options

OUTPUTS_PER_TABLE, NOISY_SEEDS = 2, 10
# The method was developed on seeds from 100,000 on, and for noise from 100 on.
FIGURES = ("mean", "probability", "quantile")


def measure(
    root: Path, trial: Callable[[Studies], Iterator[Row]], **case: str | int
) -> pd.DataFrame:
    """One trial."""
    results = pd.DataFrame(trial(Studies(root))).assign(**case)
    print(*case.values(), flush=True)
    return results.assign(error=(results.found / results.truth - 1).abs())


def kind_table(results: pd.DataFrame) -> pd.DataFrame:
    """For each kind, and then for all."""
    marked = results.kind.where(~results.kind.isin(UNSEEN_KINDS), results.kind + " (unseen)")
    groups = [*results.groupby(marked, sort=False), ("**All**", results)]
    return pd.DataFrame(
        {"Output": kind}
        | {f"Held: {figure}": f"{own[own.figure == figure].held.mean():.0%}" for figure in FIGURES}
        | {"Far outside": f"{own['far outside'].mean():.1%}"}
        | _of_probability(own)
        for kind, own in groups
    )


def noise_table(results: pd.DataFrame) -> pd.DataFrame:
    """The same for each noisy output, with the error of plain sampling beside that of `learn`."""
    rows = []
    for kind, own in results.groupby("kind", sort=False):
        shares, truth = (
            own[own.figure == "noise share"],
            own[own.figure == "probability"].truth.iloc[0],
        )
        hits = np.random.default_rng(0).binomial(NOISY_RUNS, truth, 10_000)
        rows.append(
            {"Output": kind, "Noise": f"{shares.truth.iloc[0]:.0%}"}
            | {"Found": f"{shares.found.min():.0%} to {shares.found.max():.0%}"}
            | {f"Held: {f}": f"{own[own.figure == f].held.mean():.0%}" for f in (*FIGURES, "std")}
            | _of_probability(own)
            | {"Plain sampling's": f"{np.median(np.abs(hits / NOISY_RUNS / truth - 1)):.0%}"}
        )
    return pd.DataFrame(rows)


def _of_probability(results: pd.DataFrame) -> dict[str, str]:
    own = results[results.figure == "probability"]
    return {
        "Probability's error": f"{own.error.median():.1%}",
        "Its half-width": f"{(own.width / own.truth).median() / 2:.0%}",
    }


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel, run = Parallel(options.jobs), partial(delayed(measure), options.run_dir)

    pools = noisy_outputs.queue(options.run_dir) | noisy_outputs.generated()
    noisy = parallel(
        run(partial(awkward_trials.noisy, pool, seed), kind=kind, seed=seed)
        for kind, pool in pools.items()
        for seed in range(NOISY_SEEDS)
    )
    publish("accuracy.md", "noise", noise_table(pd.concat(noisy)))

    tables = [table.inputs.to_numpy() for table in reference_tables()] * OUTPUTS_PER_TABLE
    cases = [(kind, x) for kind in ALL_KINDS for x in tables]
    awkward = parallel(
        run(partial(awkward_trials.awkward, x, kind, seed), kind=kind, seed=seed)
        for seed, (kind, x) in enumerate(cases)
    )
    if awkward:
        publish("accuracy.md", "awkward", kind_table(pd.concat(awkward, ignore_index=True)))
