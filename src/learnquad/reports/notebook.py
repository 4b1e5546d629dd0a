"""What a notebook shows of an estimate."""

import io
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from learnquad.answers.estimate import LearnedEstimate
from learnquad.errors import InputError
from learnquad.reports.answer_figures import draw_overview, fill_with_output, in_a_grid
from learnquad.reports.answer_words import on_the_errors
from learnquad.reports.answers import answers
from learnquad.reports.asked import ON_THE_TOTAL, errors_table, items_of, sentence
from learnquad.reports.curves.entries import whole_outputs
from learnquad.reports.figures import keep_as_text, render
from learnquad.reports.pages import filled

_TEMPLATE = Path(__file__).with_name("notebook.jinja")
# More panels than these are too many to take in.
_MOST_OUTPUTS = 12


class ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        render(self, picture := io.BytesIO(), format="png")
        return picture.getvalue()


def html_of(estimate: LearnedEstimate) -> str:
    """The answers, their errors and the warnings."""
    items = items_of(estimate)
    return filled(
        _TEMPLATE,
        estimate=estimate,
        sentences=map(sentence, items),
        table=errors_table(items),
        notes=[ON_THE_TOTAL, on_the_errors(estimate.source)],
    )


def picture_of(estimate: LearnedEstimate, output: str | int | None) -> Figure:
    """All panels of one output, or one panel for each that was asked about."""
    asked = list(dict.fromkeys(estimate._keys[aim.output] for aim in estimate.aims))
    figure = ShownFigure(layout="constrained")
    if output is not None or len(asked) == 1:
        own = estimate.only(asked[0] if output is None else output)
        (entry,) = whole_outputs(answers(own)).values()
        fill_with_output(figure, own, entry)
    elif len(asked) > _MOST_OUTPUTS:
        raise InputError(f"There are {len(asked)} outputs. Name one, as in plot({asked[0]!r}).")
    else:
        in_a_grid(figure, [partial(draw_overview, own=estimate.only(name)) for name in asked])
    keep_as_text(figure)
    return figure
