"""Measure the answers that lie beyond the runs, and false alarms, for docs/accuracy.md."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases.answer_tables import reference_tables
from cases.awkward_outputs import responses, threshold
from cases.beyond_runs import KINDS, Setting
from cases.curve_tables import FORMULAS, formula_table
from cases.lookup import Lookup
from cases.reliability_problems import problems
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.results import kept_call
from keeping.studies import Studies
from trials.awkward_trials import ALL_KINDS

from accuracy import rare
from accuracy.options import trial_options

# Its settings were chosen on seeds from 100 on. Those below 40 have shown faults in the method.
SEEDS, ORDINARY_SEEDS = range(60), range(2)
_MOST_RUNS = 150
_ALARMS = ("lies beyond the runs", "another way into the event")

Study = tuple[str, Any, Any, dict[str, Any]]


def is_alarmed(warnings: list[str]) -> bool:
    """Whether one is about the runs' reach."""
    return any(words in warning for warning in warnings for words in _ALARMS)


def beyond(kind: str, seed: int) -> dict[str, Any]:
    """One case."""
    logging.disable(logging.WARNING)
    estimate, truth, runs, fresh_runs = KINDS[kind](Setting(seed))
    figure = estimate.summary().iloc[-1]
    outside = max(figure.low - truth, truth - figure.high, 0)
    is_far = bool(outside > figure.high - figure.low)
    print(kind, seed, flush=True)
    return {
        "kind": kind,
        "held": bool(outside == 0),
        "warned": is_alarmed(estimate.warnings),
        "silently far": is_far and not estimate.warnings,
        "runs": runs,
        "fresh runs": fresh_runs,
    }


def kind_table(results: pd.DataFrame) -> pd.DataFrame:
    """For each kind, and then for all."""

    def runs(own: pd.DataFrame) -> str:
        if own.kind.nunique() > 1 or not own.runs.any():
            return ""
        fresh = own["fresh runs"].dropna()
        return f"{own.runs.median():.0f}" + (f" ({fresh.median():.0f})" if len(fresh) else "")

    return pd.DataFrame(
        {"Kind": kind, "Held": f"{own.held.mean():.0%}", "Warned": f"{own.warned.mean():.0%}"}
        | {"Far outside, with no warning": f"{own['silently far'].sum()} of {len(own)}"}
        | {"New runs (afresh)": runs(own)}
        for kind, own in [*results.groupby("kind", sort=False), ("**All**", results)]
    )


def ordinary_studies(seed: int) -> Iterator[Study]:
    """Each with its group, its simulator, its inputs and its question."""
    tables = reference_tables()
    for table in tables:
        yield "Means of real outputs", Lookup(table.inputs, table.outputs), table.inputs, {}
        for name, (above, _) in list(table.tails().items())[:2]:
            simulator = Lookup(table.inputs, table.outputs[name].to_numpy())
            yield "Their 1 % tails", simulator, table.inputs, {"above": above}
    for place, kind in enumerate(ALL_KINDS.values() if tables else ()):
        x = tables[(place + seed) % len(tables)].inputs.to_numpy()
        y = kind(*responses(x, seed))
        yield "Awkward outputs", Lookup(x, y), x, {"above": threshold(y)}
    for curves in map(formula_table, FORMULAS):
        yield "Mean curves", curves.simulator, curves.inputs, {}


def ordinary(root: Path, study: Study, seed: int) -> tuple[str, bool]:
    """Its group, and whether it has such a warning."""
    group, simulator, inputs, question = study
    found = Studies(root).learn(simulator, inputs, runs=_MOST_RUNS, seed=seed, **question)
    print(group, seed, flush=True)
    return group, is_alarmed(found.warnings)


def reliability(root: Path, name: str, seed: int) -> tuple[str, bool]:
    """The same from the trials of rare.py."""
    return "otbenchmark", is_alarmed(kept_call(root, rare.ours, name, seed)["warnings"])


def alarm_table(results: list[tuple[str, bool]]) -> pd.DataFrame:
    """For each group, and then for all."""
    found = pd.DataFrame(results, columns=["group", "warned"])
    return pd.DataFrame(
        {"Ordinary studies": group, "Warned": f"{np.sum(own.warned)} of {len(own)}"}
        for group, own in [*found.groupby("group", sort=False), ("**All**", found)]
    )


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel, root = Parallel(options.jobs), options.run_dir
    cases = parallel(
        delayed(kept_call)(root, beyond, kind, seed) for kind in KINDS for seed in SEEDS
    )
    publish("accuracy.md", "beyond the runs", kind_table(pd.DataFrame(cases)))
    alarms = parallel(
        delayed(ordinary)(root, study, seed)
        for seed in ORDINARY_SEEDS
        for study in ordinary_studies(seed)
    )
    alarms += parallel(
        delayed(reliability)(root, name, seed) for name in problems() for seed in rare.SEEDS
    )
    publish("accuracy.md", "false alarms", alarm_table(alarms))
