"""An evaluation as a table in the terminal."""

from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from learnquad.errors import listing
from learnquad.experiment.evaluation.scores import MAX_DEGREE
from learnquad.reports.error_curves import MONOMIALS


def print_errors(errors: pd.DataFrame, title: str) -> None:
    """One line per rule and level, then the reference and the last level's warnings."""
    own = errors[errors.quantity != MONOMIALS]
    means: Any = own.set_index(["label", "level"])
    columns = {
        "error": "total\nerror",
        "rule_error": "rule\nerror",
        "estimated_rule_error": "its\nestimate",
        "estimated_sampling_error": "sampling\nestimate",
    }
    table = _table(title)
    headers = [
        "level",
        "nodes",
        *([f"mean {own.quantity.iloc[0]}", *columns.values()] if len(own) else []),
    ]
    for header in [*headers, "monomials\nto degree 3", f"to\ndegree {MAX_DEGREE}"]:
        table.add_column(header, justify="right")

    for case, rows in errors.groupby(["label", "level"], sort=False):
        cells = [*map(str, case), f"{rows.nodes.iloc[0]:,}"]
        if len(own):
            row = means.loc[case]
            cells += [f"{row.estimate:#.8g}", *(_short(row[column]) for column in columns)]
        for degree in (3, MAX_DEGREE):
            found: Any = rows[rows.degree == degree]
            marks = [
                _short(r.rule_error) + (" " if r.fitted == "no" else "*")
                for r in found.itertuples()
            ]
            cells += marks or ["- "]
        table.add_row(*cells, end_section=case[1] == errors.level.max())

    console = _console()
    console.print(table)
    console.print(
        "Monomials: mean rule error. * The rule was fitted to these, so they prove nothing."
    )
    for (label, remark), rows in errors.dropna(subset="remark").groupby(["label", "remark"]):
        console.print(f"{label}, level {listing(sorted(set(rows.level)))}: {remark}.")
    if len(own):
        first = own.iloc[0]
        console.print(
            f"Reference: {first.reference:#.8g}, standard error "
            f"{first.reference_standard_error:.1e}. The 95 % band of 100,000 Monte Carlo runs is "
            f"{first.band:.2e}."
        )
        last = own[own.level == own.level.max()]
        for label, text in zip(last.label, last.warnings, strict=True):
            if text and label.startswith(("mapped", "tuned", "compressed")):
                console.print(f"{label}: {text}")


def print_pressure(errors: pd.DataFrame) -> None:
    """One line per rule, from the rows of ``pressure.csv``."""
    columns = {
        "error": "mean:\ntotal error",
        "rule_error": "rule\nerror",
        "estimated_rule_error": "its\nestimate",
        "estimated_sampling_error": "sampling\nestimate",
        "std_error": "spread:\ntotal error",
        "std_rule_error": "rule\nerror",
    }
    table = _table("The pressure: root mean squares over the triangles")
    for header in ("solves", *columns.values()):
        table.add_column(header, justify="right")
    for row in errors.to_dict("records"):
        table.add_row(row["rule"], f"{row['solves']:,}", *(_short(row[key]) for key in columns))
    console, first = _console(), errors.iloc[0]
    console.print(table)
    console.print(
        f"The references' standard errors are {first.reference_standard_error:.1e} for the mean "
        f"and {first.reference_std_standard_error:.1e} for the spread. Smaller errors do not show."
    )


def _table(title: str) -> Table:
    return Table("rule", title=title, box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))


def _console() -> Console:
    return Console(markup=False, highlight=False, width=max(Console().width, 120))


def _short(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:.1e}"
