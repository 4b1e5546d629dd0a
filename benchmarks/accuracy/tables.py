"""Measure the rules on tables of samples, for docs/accuracy.md."""

import logging
import warnings

import numpy as np
import pandas as pd
from cases.sample_tables import sample_tables
from doc_tables import publish, ratio
from keeping.results import kept_call

import learnquad as lq
from accuracy.options import trial_options
from learnquad.rules.integrands import FAMILIES, Integrands, gains_over_monte_carlo
from learnquad.samples.table import as_samples

NODES = 200
SEEDS = (0,)


def score(rule: lq.Rule, table: pd.DataFrame, seed: int) -> dict[str, float]:
    """The gain over Monte Carlo in each family, and how well the error bar holds."""
    samples = as_samples(table)
    functions = Integrands(samples, seed)
    estimate = lq.integrate(functions, rule)
    ratios = estimate.rule_error / np.maximum(np.abs(estimate.mean - functions.means), 1e-16)
    return gains_over_monte_carlo(rule, samples, seed) | {
        "runs": estimate.runs,
        "covered": np.mean(ratios >= 1),
        "overstated": np.median(ratios[functions.families == "kink"]),
    }


def rules_for(table: pd.DataFrame, seed: int) -> dict[str, lq.Rule]:
    """The compressed rule, and the flow's rules at the level nearest to it in cost."""
    transport = lq.fit(table, "acf", seed, progress=False)
    level = min(range(2, 9), key=lambda k: abs(lq.rules.smolyak_size(transport.dim, k) - NODES))
    return {
        "compressed": lq.compress(table, NODES, seed),
        "tuned `acf`": transport.rule(level),
        "mapped `acf`": transport.rule(level, tune=False),
    }


def scores_of(table: pd.DataFrame, seed: int) -> list[dict[str, object]]:
    """A row for each rule."""
    return [
        {"rule": name} | score(own, table, seed) for name, own in rules_for(table, seed).items()
    ]


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds; coverage over all their integrands."""
    return pd.DataFrame(
        {
            "Rule": rule,
            "Table": table,
            "Runs": own.runs.max(),
            **{family: ratio(own[family].median()) for family in FAMILIES},
            "Covered": f"{own.covered.mean():.0%}",
            "Overstated on kinks": ratio(own.overstated.median()),
        }
        for (rule, table), own in scores.groupby(["rule", "table"])
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "The signed weights")  # Only means are scored.
    root, tables = trial_options(__doc__, jobs=False).run_dir, sample_tables()
    scores = [
        {"table": f"{name} ({table.shape[1]}-D)", **row}
        for name, table in tables.items()
        for seed in SEEDS
        for row in kept_call(root, scores_of, table, seed)
    ]
    publish("accuracy.md", "tables", summary(pd.DataFrame(scores)))
