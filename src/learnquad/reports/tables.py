"""Figures side by side, as the rows of a table under its headings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from learnquad.estimates.figure import Figure
from learnquad.reports.figure_words import cells, fit_cell, with_total_error
from learnquad.reports.numbers import UNKNOWN
from learnquad.reports.schema import Answers, OutputAnswers

Table: TypeAlias = list[tuple[str, ...]]

ON_THE_TOTAL = "Each answer's range is its total error, and holds with 95 %."
_HEADINGS = ("estimate", "rule error", "sampling error")


def on_the_errors(source: str, has_fits: bool = False) -> str:
    """What the errors are, for inputs of this kind."""
    if source == "table":
        return (
            "The rule error comes from running only some rows, and more runs lower it. The "
            "sampling error comes from having only this table, and only more samples lower it."
        )
    return (
        "The rule error comes from running only some points, and more runs lower it. The sampling "
        "error comes from the random draws, and from any measured table."
    ) + has_fits * (
        " The fit error comes from fitting laws to few measurements, and only more of those lower "
        "it. It takes their families for true."
    )


def errors_table(figures: Sequence[Figure]) -> Table:
    """Of some questions. Empty if there are none."""
    rows = [(own.name.label, *cells(own)) for own in figures]
    return _with_fit_errors([("question", *_HEADINGS), *rows], figures) if rows else []


def further_table(answers: Answers) -> Table:
    """Of the questions that no output's own table has."""
    return errors_table([own for own in answers.by_output if own.name.topic is None])


def changes_table(answers: Answers, figures: Sequence[Figure]) -> Table:
    """Before and after. Empty unless the inputs were changed."""
    if answers.before is None:
        return []
    before = {label: with_total_error(own) for label, own in answers.before.items()}
    rows = [(f.name.label, before.get(f.name.label, UNKNOWN), with_total_error(f)) for f in figures]
    return [("question", "before", "after"), *rows]


def output_table(corner: str, output: OutputAnswers) -> Table:
    """Of every figure of one output."""
    headings, figures = _HEADINGS, output.figures
    if output.profile is not None:
        axis = output.profile.axis
        where = f"over {len(axis.values):,} {'cells' if axis.name == 'cell' else 'points'}"
        headings = where, "largest rule error", "largest sampling error"
    elif not (math.isfinite(output.mean.rule_error) or output.mean.sampling_error):
        # Runs that all gave one value say nothing of either error.
        figures = [replace(own, sampling_error=own.value * math.nan) for own in figures]
    rows = [(own.name.row, *cells(own)) for own in figures]
    return _with_fit_errors([(corner, *headings), *rows], figures)


def _with_fit_errors(table: Table, figures: Sequence[Figure]) -> Table:
    """In a last column, if there are any."""
    if all(own.fit_interval is None for own in figures):
        return table
    column = [table[0][-1].replace("sampling", "fit"), *map(fit_cell, figures)]
    return [(*row, cell) for row, cell in zip(table, column, strict=True)]
