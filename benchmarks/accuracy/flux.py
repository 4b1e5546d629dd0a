"""Measure the rules on the flow cell, for docs/accuracy.md. It resumes where it stopped."""

from pathlib import Path

import pandas as pd
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.results import kept_call

import learnquad as lq
from accuracy.options import trial_options
from learnquad.darcy import read_mesh
from learnquad.experiment.entry import compose_job
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.job import evaluate
from learnquad.experiment.studies.results import read_evaluation
from learnquad.experiment.training.job import train
from learnquad.levy import LAWS, LevyField

# Those of `make studies`: the first eight on which no setting of a flow was chosen
SEEDS = (0, 1, 2, 6, 7, 8, 9, 13)
# The first three are jobs of the study `flows`, and share its results.
CASES = [
    ["model=acf"],
    ["model=cfm"],
    ["model=otcfm"],
    ["moments=exact", "levels=[3]", "rules=[compressed]"],
]
# Each line's title, solves and hints; then its rule, model, level and error
LINES = [
    ("Compressed", "1,177", "amplitudes", "compressed", "acf", 4, "rule_error"),
    ("Compressed", "181", "amplitudes", "compressed", "acf", 3, "rule_error"),
    ("Compressed", "181", "none", "unhinted", "acf", 3, "rule_error"),
    *(
        (f"Tuned `{m}`", "1,177", "amplitudes", "tuned", m, 4, "rule_error")
        for m in ("acf", "cfm", "otcfm")
    ),
    ("The paper's rule, `acf`", "1,177", "amplitudes", "mapped", "acf", 4, "rule_error"),
    ("Gaussian fit", "19", "none", "gaussian", "acf", 2, "rule_error"),
    ("Sobol through `acf`", "1,177", "amplitudes", "sobol", "acf", 4, "rule_error"),
    ("Monte Carlo", "1,177", "none", "montecarlo", "acf", 4, "rule_error"),
    ("*Total* error, compressed", "181", "amplitudes", "compressed", "acf", 3, "error"),
    (
        "*Total* error, compressed",
        "181",
        "amplitudes, exact moments",
        "compressed (exact moments)",
        "acf",
        3,
        "error",
    ),
    ("The reference's standard error", "", "", "compressed", "acf", 4, "reference_standard_error"),
]


def measure(root: Path, overrides: list[str]) -> pd.DataFrame:
    """Train one flow, and evaluate it without the pressure field, as a sweep does."""
    job = compose_job([*overrides, f"run_dir={root}", "logger=none", "pressure.enabled=false"])
    train(job, log_finished=False)
    return read_evaluation(root, evaluate(job, reuse=True).relative_to(root)).query(
        "quantity == 'flux'"
    )


def unhinted(law: str, seed: int) -> dict[str, object]:
    """The compressed rule on the same samples, without being told the amplitudes."""
    flux = Flux(LevyField(law), read_mesh("medium"))
    x = flux.field.sample(100_000, seed)
    estimate = lq.integrate(flux, lq.compress(x, 181, seed))
    errors = {
        "rule_error": abs(estimate.mean - flux(x).mean()),
        "estimated_rule_error": estimate.rule_error,
    }
    return {"label": "unhinted", "model": "acf", "level": 3, "law": law, **errors}


def error_table(results: pd.DataFrame) -> pd.DataFrame:
    """Each line's median over the seeds, by law."""
    medians = results.groupby(["label", "model", "level", "law"]).median(numeric_only=True)
    return pd.DataFrame(
        {
            "Rule": title,
            "Solves": solves,
            "Hints": hints,
            **medians.loc[tuple(key), error][list(LAWS)],
        }
        for title, solves, hints, *key, error in LINES
    )


def coverage_table(results: pd.DataFrame) -> pd.DataFrame:
    """How often each kind of rule's own estimates hold. Rules without a flow count once."""
    with_flow = results.label.isin(["mapped", "tuned"])
    without = results.label.isin(["compressed", "gaussian"]) & (results.model == "acf")
    return coverage_of(results[(with_flow | without) & (results.level > 1)])


def coverage_of(rows: pd.DataFrame) -> pd.DataFrame:
    """By rule, over these lines of some evaluations."""
    both = (rows.estimated_rule_error**2 + rows.estimated_sampling_error**2) ** 0.5
    rows = rows.assign(
        rule_held=rows.rule_error <= rows.estimated_rule_error,
        total_held=rows.error <= both,
        ratio=rows.estimated_rule_error / rows.rule_error,
    )
    return pd.DataFrame(
        {
            "Rule": rule,
            "Cases": len(own),
            "Rule error covered": f"{own.rule_held.mean():.0%}",
            "Overstated by (median)": f"{own.ratio.median():.0f}×",
            "Total error covered": f"{own.total_held.mean():.0%}",
        }
        for rule, own in rows.groupby("rule")
    )


if __name__ == "__main__":
    options = trial_options(__doc__)
    pairs = [(law, seed) for seed in SEEDS for law in LAWS]
    tasks = [
        delayed(measure)(options.run_dir, [*case, f"distribution={law}", f"seed={seed}"])
        for case in CASES
        for law, seed in pairs
    ]
    parallel = Parallel(options.jobs)
    plain = parallel(delayed(kept_call)(options.run_dir, unhinted, *pair) for pair in pairs)
    results = pd.concat([*parallel(tasks), pd.DataFrame(plain)], ignore_index=True)
    publish("accuracy.md", "flux", error_table(results))
    publish("accuracy.md", "coverage", coverage_table(results))
