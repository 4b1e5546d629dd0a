"""The page that ``learnquad learn`` writes. It needs no other file."""

import datetime
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from learnquad.answers.estimate import LearnedEstimate
from learnquad.errors import listing
from learnquad.reports.answer_figures import (
    ON_SHAPLEY,
    curve_figure,
    panel_figure,
    panels_of,
    runs_figure,
)
from learnquad.reports.answer_words import (
    further_table,
    in_words,
    on_the_errors,
    remarks_on,
    table_of,
)
from learnquad.reports.answers import Answers, answers
from learnquad.reports.asked import ON_THE_TOTAL, changes_table, gathered, sentence
from learnquad.reports.curves.entries import whole_outputs
from learnquad.reports.curves.profile import Profile
from learnquad.reports.curves.words import curve_lines, headings
from learnquad.reports.page_pictures import Pictures
from learnquad.reports.pages import write_page
from learnquad.storage import PathLike

_TEMPLATE = Path(__file__).with_name("answer.html.jinja")
_INPUTS_NAMED = 30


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
    pictures, entries = Pictures(), whole_outputs(figures)
    items = gathered(entries.values())
    outputs = [
        {
            "name": name,
            "table": table_of("figure", entry),
            "remarks": remarks_on(entry),
            "pictures": _pictures_of(estimate.only(name), entry, pictures),
        }
        for name, entry in entries.items()
    ]
    return write_page(
        path,
        _TEMPLATE,
        title=title,
        sentences=[sentence(item) for item in items],
        on_the_total=ON_THE_TOTAL,
        on_the_errors=on_the_errors(estimate.source),
        advice=estimate.advice,
        warnings=estimate.warnings,
        facts=_facts(estimate),
        laws=getattr(estimate._inputs, "description", ""),
        changes=changes_table(items),
        further=further_table(items),
        outputs=outputs,
        runs_image=pictures.add(partial(runs_figure, estimate, figures)),
    )


def write_rule_page(
    path: Path, title: str, profiles: Sequence[Profile], entries: Sequence[dict[str, Any]]
) -> Path:
    """The same for the curves and fields of a fixed rule."""
    pictures = Pictures()
    outputs = [
        {
            "name": profile.name,
            "table": [("figure", *headings(entry)), *curve_lines(entry)],
            "pictures": [_curve_picture(profile, entry, pictures)],
        }
        for profile, entry in zip(profiles, entries, strict=True)
    ]
    return write_page(
        path,
        _TEMPLATE,
        title=title,
        on_the_errors=f"{on_the_errors('table')} Both hold with 95 %.",
        warnings=dict.fromkeys(warning for entry in entries for warning in entry["warnings"]),
        facts={"Runs": f"{entries[0]['runs']}, at the nodes of a fixed rule", "Date": _today()},
        outputs=outputs,
    )


def _facts(estimate: LearnedEstimate) -> dict[str, str]:
    origin, inputs = estimate._origin, estimate._inputs
    is_table = estimate.source == "table"
    kind = f"a table of {len(inputs.samples):,} rows" if is_table else f"a {estimate.source}"
    names = listing(inputs.simulator_columns, _INPUTS_NAMED)
    return {
        "Simulator": origin.simulator or "not named: its values were handed in",
        "Inputs": f"{names}; from {', '.join(filter(None, [origin.inputs, kind]))}",
        "Runs": f"{estimate.runs:,}",
        "Date": _today(),
    }


def _today() -> str:
    return datetime.date.today().isoformat()


def _pictures_of(
    own: LearnedEstimate, entry: dict[str, Any], pictures: Pictures
) -> list[dict[str, Any]]:
    """A number's panels are separate, so that a narrow page can stack them."""
    if own.parts[0].axis is not None:
        return [_curve_picture(Profile.of(own), entry, pictures)]
    return [
        {
            "address": pictures.add(partial(panel_figure, panel)),
            "description": panel.description,
            "caption": panel.caption,
        }
        for panel in panels_of(own, entry)
    ]


def _curve_picture(profile: Profile, entry: dict[str, Any], pictures: Pictures) -> dict[str, Any]:
    return {
        "address": pictures.add(partial(curve_figure, profile, entry), rationed=True),
        "description": f"The distribution of {profile.name} at each point, and its errors",
        "caption": "" if profile.shares is None else ON_SHAPLEY,
        "wide": True,
    }
