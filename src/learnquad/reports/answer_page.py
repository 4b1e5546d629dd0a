"""The page that ``learnquad learn`` writes. It needs no other file."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from learnquad.estimates.learned import LearnedEstimate
from learnquad.learning.aims import Aim
from learnquad.reports.answer_figures import output_figure, runs_figure
from learnquad.reports.answers import Answers, lines_of, remarks_on
from learnquad.reports.pages import data_address, write_page


def write_answer_page(
    path: Path, title: str, estimate: LearnedEstimate, aims: Sequence[Aim], figures: Answers
) -> Path:
    """The answers in words, and their pictures. `figures` is from `answers`."""
    outputs = [
        {
            "name": name,
            "lines": lines_of(figures[name]),
            "remarks": remarks_on(figures[name]),
            "image": _image(
                output_figure(
                    estimate.only(name), [aim for aim in aims if aim.output == place], figures[name]
                )
            ),
        }
        for place, name in enumerate(estimate.names)
    ]
    content = {
        "title": title,
        "estimate": estimate,
        "outputs": outputs,
        "rows": len(estimate.fits[0].table.samples),
    }
    template = Path(__file__).with_name("answer.html.jinja")
    return write_page(path, template, **content, runs_image=_image(runs_figure(estimate, figures)))


def _image(figure: Figure) -> str:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    return data_address(buffer.getvalue(), "image/png")
