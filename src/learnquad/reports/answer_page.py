"""The page that ``learnquad learn`` writes. It needs no other file."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from learnquad.estimates.learned import LearnedEstimate
from learnquad.reports.answer_figures import output_figure, runs_figure
from learnquad.reports.answers import Answers, answers, in_words, lines_of, remarks_on
from learnquad.reports.figures import if_it_can_be_drawn, render
from learnquad.reports.pages import data_address, write_page
from learnquad.storage import PathLike


def report(estimate: LearnedEstimate, path: PathLike, title: str = "answers") -> str:
    """Write the page that ``learnquad learn`` writes.

    Args:
        estimate: From `learn` or `Learner.estimate`.
        path: The HTML file, which needs no other.
        title: For the page.

    Returns:
        The same answers in words, for a terminal.
    """
    figures = answers(estimate)
    write_answer_page(Path(path), title, estimate, figures)
    return in_words(figures)


def write_answer_page(path: Path, title: str, estimate: LearnedEstimate, figures: Answers) -> Path:
    """The answers in words, and their pictures. `figures` is from `answers`."""
    outputs = [
        {
            "name": name,
            "lines": lines_of(figures[name]),
            "remarks": remarks_on(figures[name]),
            "image": _image(partial(output_figure, estimate.only(name), figures[name])),
        }
        for name in estimate.names
    ]
    content = {
        "title": title,
        "estimate": estimate,
        "outputs": outputs,
        "laws": getattr(estimate._inputs, "description", ""),
        "rows": estimate.locations().rows,
    }
    template = Path(__file__).with_name("answer.html.jinja")
    runs_image = _image(partial(runs_figure, estimate, figures))
    return write_page(path, template, **content, runs_image=runs_image)


def _image(figure: Callable[[], Figure]) -> str | None:
    def address() -> str:
        render(figure(), buffer := io.BytesIO(), format="png", dpi=110)
        return data_address(buffer.getvalue(), "image/png")

    return if_it_can_be_drawn("A picture for the page", address)
