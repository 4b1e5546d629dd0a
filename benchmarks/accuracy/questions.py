"""Measure the expected shortfall and limits across outputs, for docs/accuracy.md."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from cases import noisy_outputs
from cases.answer_tables import reference_tables
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.studies import Studies
from trials import question_trials
from trials.awkward_trials import ALL_KINDS, Row

from accuracy.options import trial_options

# The methods were developed on seeds from 100 on.
SEEDS = range(3)
_NAMES = {"shortfall": "Expected shortfall", "any": "Any of two limits", "all": "Both limits"}

Trial = Callable[[Studies], Iterator[Row]]


def measure(root: Path, trial: Trial, **case: str | int) -> pd.DataFrame:
    """One trial."""
    return pd.DataFrame(trial(Studies(root))).assign(**case)


def trials(root: Path, seeds: range) -> Iterator[tuple[Trial, dict]]:
    """Each with what describes it."""
    tables = reference_tables()
    for seed in seeds:
        for table in tables:
            for aimed, outputs in ((True, "Real, aimed at"), (False, "Real, asked afterwards")):
                case = {"outputs": outputs, "case": table.name, "seed": seed}
                yield partial(question_trials.real, table, seed, aimed), case
        for place, kind in enumerate(ALL_KINDS if tables else ()):
            x = tables[(place + seed) % len(tables)].inputs.to_numpy()
            case = {"outputs": "Awkward", "case": kind, "seed": seed}
            yield partial(question_trials.awkward, x, kind, seed), case
        for kind, pool in (noisy_outputs.queue(root) | noisy_outputs.generated()).items():
            case = {"outputs": "Noisy", "case": kind, "seed": seed}
            yield partial(question_trials.noisy, pool, seed), case


def table_of(results: pd.DataFrame) -> pd.DataFrame:
    """A shortfall's error is in standard deviations, and a probability's in its own size."""
    unit = results.unit.where(results.unit > 0)
    results = results.assign(error=(results.found - results.truth).abs() / unit)
    results = results.assign(reach=results.width / 2 / unit)
    return pd.DataFrame(
        {"Question": _NAMES[figure], "Outputs": outputs, "Intervals": len(own)}
        | {"Held": f"{own.held.mean():.0%}", "Median error": f"{own.error.median():.1%}"}
        | {"Median half-width": f"{own.reach.median():.1%}"}
        for figure in _NAMES
        for outputs, own in results[results.figure == figure].groupby("outputs", sort=False)
    )


if __name__ == "__main__":
    options = trial_options(__doc__)
    run = partial(delayed(measure), options.run_dir)
    found = Parallel(options.jobs)(run(own, **case) for own, case in trials(options.run_dir, SEEDS))
    publish("accuracy.md", "questions", table_of(pd.concat(found, ignore_index=True)))
