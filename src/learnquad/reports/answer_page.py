"""The page that ``learnquad learn`` writes. It needs no other file."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from learnquad.estimates.learned import LearnedEstimate
from learnquad.reports.answer_figures import curve_figure, output_figure, runs_figure
from learnquad.reports.answers import Answers, answers, in_words, lines_of, remarks_on
from learnquad.reports.curves.entries import whole_outputs
from learnquad.reports.curves.profile import Profile
from learnquad.reports.curves.words import curve_lines, headings
from learnquad.reports.page_pictures import Pictures
from learnquad.reports.pages import write_page
from learnquad.storage import PathLike

_TEMPLATE = Path(__file__).with_name("answer.html.jinja")
_HEADINGS = ("estimate", "rule error", "sampling error")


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
    pictures = Pictures()
    outputs = [
        {
            "name": name,
            "headings": headings(own) if "in_brief" in own else _HEADINGS,
            "lines": lines_of(own),
            "remarks": remarks_on(own),
            "image": pictures.add(
                partial(output_figure, estimate.only(name), own), rationed="in_brief" in own
            ),
        }
        for name, own in whole_outputs(figures).items()
    ]
    content = {
        "title": title,
        "estimate": estimate,
        "outputs": outputs,
        "laws": getattr(estimate._inputs, "description", ""),
        "rows": estimate.locations().rows,
    }
    runs_image = pictures.add(partial(runs_figure, estimate, figures))
    return write_page(path, _TEMPLATE, **content, runs_image=runs_image)


def write_rule_page(
    path: Path, title: str, profiles: Sequence[Profile], entries: Sequence[dict[str, Any]]
) -> Path:
    """The same for the curves and fields of a fixed rule."""
    pictures = Pictures()
    outputs = [
        {
            "name": profile.name,
            "headings": headings(entry),
            "lines": list(curve_lines(entry)),
            "image": pictures.add(partial(curve_figure, profile, entry), rationed=True),
        }
        for profile, entry in zip(profiles, entries, strict=True)
    ]
    warnings = dict.fromkeys(warning for entry in entries for warning in entry["warnings"])
    summary = {"runs": entries[0]["runs"], "warnings": warnings}
    return write_page(path, _TEMPLATE, title=title, estimate=summary, outputs=outputs)
