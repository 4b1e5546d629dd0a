"""Measure the rules on the flow cell, for docs/accuracy.md. It resumes where it stopped."""

import argparse
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from doc_tables import DOCS, publish
from joblib import Parallel, delayed

from learnquad.experiment.entry import compose_job
from learnquad.experiment.evaluation.job import evaluate
from learnquad.experiment.studies.results import read_evaluation
from learnquad.experiment.training.job import train
from learnquad.levy import LAWS
from learnquad.reports.error_curves import draw_curves
from learnquad.reports.figures import add_legend, new_figure, save_figure

SEEDS = (0, 1, 2)
SCALES = (1000, 2000)


class Line(NamedTuple):
    """One line of the table."""

    rule: str
    model: str
    modes: int
    level: int
    target: float | None = None
    moments: str = "samples"


LINES = [
    Line("tuned", "acf", 9, 4, 5e-5),
    Line("tuned", "cfm", 9, 4, 1e-4),
    Line("tuned", "otcfm", 9, 4, 1e-4),
    Line("tuned", "acf", 25, 3, 1e-3),
    Line("compressed", "acf", 9, 3, 1e-4),
    Line("compressed", "acf", 9, 4, 3e-6),
    Line("compressed", "acf", 25, 3, 5e-5),
    Line("compressed", "acf", 9, 4, 1e-5, "exact"),
    Line("tuned", "acf", 9, 4, None, "exact"),
    Line("mapped", "acf", 9, 4),
    Line("gaussian", "acf", 9, 2),
    Line("gaussian", "acf", 25, 2),
    Line("sobol", "acf", 9, 4),
    Line("montecarlo", "acf", 9, 4),
]
CASES = [
    ["model=acf", "modes=m25", "levels=[2,3]", "rules=[tuned,compressed,gaussian]"],
    ["model=acf", "moments=exact", "levels=[4]", "rules=[tuned,compressed]"],
    ["model=acf"],
    ["model=cfm", "levels=[4]", "rules=[mapped,tuned]"],
    ["model=otcfm", "levels=[4]", "rules=[mapped,tuned]"],
]


def measure(root: Path, overrides: list[str]) -> pd.DataFrame:
    """Train one run, and evaluate it at both scales."""
    frames = []
    for scale in SCALES:
        job = compose_job([*overrides, f"scale={scale}", f"run_dir={root}", "logger=none"])
        train(job, log_finished=False)
        frames.append(read_evaluation(root, evaluate(job, reuse=True).relative_to(root)))
    print(*overrides, flush=True)
    return pd.concat(frames).query("quantity == 'flux'")


def rows_of(results: pd.DataFrame, line: Line) -> pd.DataFrame:
    """The results behind a line."""
    keys = ["rule", "model", "modes", "level", "moments"]
    return results[(results[keys] == [getattr(line, key) for key in keys]).all(axis=1)]


def error_table(results: pd.DataFrame, with_targets: bool) -> pd.DataFrame:
    """Each line's median over the seeds, by law."""
    table = []
    for line in LINES:
        rows, exact = rows_of(results, line), line.moments == "exact"
        name = (
            f"{line.rule} `{line.model}`"
            if line.rule in ("tuned", "mapped", "sobol")
            else line.rule
        )
        medians = rows.groupby("law")["error" if exact else "rule_error"].median()[list(LAWS)]
        cells = {
            "Rule": name + ", exact moments" * exact,
            "Modes, solves": f"{line.modes}, {rows.nodes.max():,}",
            "Error": "total" if exact else "rule",
            **medians,
        }
        if with_targets:
            met = "" if line.target is None else "yes" if medians.max() <= line.target else "**no**"
            cells |= {"Target": line.target or "", "Met": met}
        table.append(cells)
    plain = results[results.moments == "samples"].query(
        "modes == 9 and rule == 'compressed' and level == 4"
    )
    for name, column, kind in [
        ("compressed", "error", "total"),
        ("the reference", "reference_standard_error", "standard"),
    ]:
        size = "9, 1,177" if kind == "total" else "9"
        table.append(
            {
                "Rule": name,
                "Modes, solves": size,
                "Error": kind,
                **plain.groupby("law")[column].median(),
            }
        )
    return pd.DataFrame(table).fillna("")


def coverage_table(results: pd.DataFrame) -> pd.DataFrame:
    """How often each kind of rule's own estimates hold, over all laws, seeds and scales."""
    rows = results.query(
        "moments == 'samples' and level > 1 and rule not in ('sobol', 'montecarlo')"
    )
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


def draw_headline(results: pd.DataFrame) -> None:
    """The README's picture."""
    rows = results.query("model == 'acf' and modes == 9 and moments == 'samples' and scale == 1000")
    figure, panels = new_figure(1, 2, height=2.9)
    figure.set_figwidth(9.5)
    for axes, law in zip(panels, ("bigamma", "poisson"), strict=True):
        draw_curves(axes, rows[rows.law == law], "rule_error")
        axes.set_title(f"Mean Darcy flux, {law} field", fontsize=11)
    add_legend(figure)
    save_figure(figure, DOCS / "error.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run-dir", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int, default=-1, help="by default, one per core")
    options = parser.parse_args()
    jobs = [
        [*case, f"distribution={law}", f"seed={seed}"]
        for case in CASES
        for seed in SEEDS
        for law in LAWS
    ]
    results = pd.concat(
        Parallel(options.jobs)(delayed(measure)(options.run_dir, job) for job in jobs)
    )
    for scale in SCALES:
        publish(
            "accuracy.md",
            f"scale {scale}",
            error_table(results[results.scale == scale], scale == 1000),
        )
    publish("accuracy.md", "coverage", coverage_table(results))
    draw_headline(results)
