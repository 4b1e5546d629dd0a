"""What a notebook shows of an estimate."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from learnquad.reports.answer_pictures import draw_overview, fill_with_output, in_a_grid
from learnquad.reports.figure_words import sentence
from learnquad.reports.figures import keep_as_text, render
from learnquad.reports.pages import filled
from learnquad.reports.schema import Answers, OutputAnswers
from learnquad.reports.tables import ON_THE_TOTAL, errors_table, on_the_errors

_TEMPLATE = Path(__file__).with_name("notebook.jinja")


class ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        render(self, picture := io.BytesIO(), format="png")
        return picture.getvalue()


def html_of(answers: Answers) -> str:
    """What was asked, with its errors and the warnings."""
    return filled(
        _TEMPLATE,
        answers=answers,
        sentences=map(sentence, answers.asked),
        table=errors_table(answers.asked),
        notes=[ON_THE_TOTAL, on_the_errors(answers.source, answers.has_fits)],
    )


def picture_of(outputs: Sequence[OutputAnswers]) -> Figure:
    """All panels of one output, or one panel for each of several."""
    figure = ShownFigure(layout="constrained")
    if len(outputs) == 1:
        fill_with_output(figure, outputs[0])
    else:
        in_a_grid(figure, [partial(draw_overview, output=own) for own in outputs])
    keep_as_text(figure)
    return figure
