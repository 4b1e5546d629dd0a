"""A study's answers for a terminal."""

import textwrap
from collections.abc import Sequence

from learnquad.estimates.figure import Figure
from learnquad.reports.figure_words import sentence
from learnquad.reports.numbers import aligned
from learnquad.reports.remarks import remarks_on
from learnquad.reports.schema import Answers, OutputAnswers
from learnquad.reports.tables import (
    ON_THE_TOTAL,
    changes_table,
    errors_table,
    further_table,
    on_the_errors,
    output_table,
)

_WIDTH = 80


def in_full(answers: Answers) -> str:
    """What was asked, and then every output's figures."""
    further = "\n".join(aligned(further_table(answers)))
    return _text(answers, answers.by_output, [further, *map(_of_output, answers.outputs)])


def briefly(answers: Answers) -> str:
    """With nothing that was not asked."""
    return _text(answers, answers.asked, ["\n".join(aligned(errors_table(answers.asked)))])


def where_to_find(output: OutputAnswers) -> list[str]:
    """The line that names a curve's file, if it has one."""
    return [f"Every point: {output.file}"] if output.file else []


def _of_output(output: OutputAnswers) -> str:
    headings, *rows = output_table(output.name, output)
    table = aligned([headings, *((f"  {name}", *rest) for name, *rest in rows)])
    return "\n".join([*table, *(f"  {own}" for own in remarks_on(output) + where_to_find(output))])


def _text(answers: Answers, asked: Sequence[Figure], middle: Sequence[str]) -> str:
    opening = "\n".join([*map(sentence, asked), f"From {answers.runs} runs. {ON_THE_TOTAL}"])
    changes = "\n".join(aligned(changes_table(answers, asked)))
    on_errors = textwrap.fill(on_the_errors(answers.source, answers.has_fits), _WIDTH)
    warnings = [f"Warning: {own}" for own in answers.warnings]
    paragraphs = [opening, changes, *middle, on_errors, *warnings, answers.advice]
    return "\n\n".join(filter(None, paragraphs))
