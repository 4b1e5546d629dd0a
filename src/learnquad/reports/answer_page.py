"""The page that ``learnquad learn`` writes. It needs no other file."""

import datetime
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from learnquad.errors import listing
from learnquad.reports.answer_pictures import (
    ON_SHAPLEY,
    Panel,
    output_picture,
    panel_picture,
    panels_of,
    runs_picture,
)
from learnquad.reports.figure_words import sentence
from learnquad.reports.fit_pictures import fit_panel
from learnquad.reports.page_pictures import Pictures
from learnquad.reports.pages import write_page
from learnquad.reports.remarks import remarks_on
from learnquad.reports.schema import Answers, OutputAnswers, Setup
from learnquad.reports.tables import (
    ON_THE_TOTAL,
    changes_table,
    further_table,
    on_the_errors,
    output_table,
)

_TEMPLATE = Path(__file__).with_name("answer.html.jinja")
_INPUTS_NAMED = 30


def write_answers(path: Path, title: str, answers: Answers) -> Path:
    """In words, and with their pictures."""
    pictures, setup = Pictures(), answers.setup
    assert setup is not None
    return write_page(
        path,
        _TEMPLATE,
        title=title,
        sentences=[sentence(own) for own in answers.by_output],
        on_the_total=ON_THE_TOTAL,
        on_the_errors=on_the_errors(answers.source, answers.has_fits),
        advice=answers.advice,
        warnings=answers.warnings,
        facts=_facts(answers, setup),
        laws=setup.laws,
        fits=[_picture(fit_panel(*own), pictures) for own in setup.fits.items()],
        changes=changes_table(answers, answers.by_output),
        further=further_table(answers),
        outputs=[_section(own, pictures) for own in answers.outputs],
        runs_image=pictures.add(lambda: runs_picture(setup.locations(), answers.outputs)),
    )


def write_rule_page(
    path: Path, title: str, curves: Sequence[OutputAnswers], runs: int, warnings: Iterable[str]
) -> Path:
    """The same for the curves and fields of a fixed rule."""
    pictures = Pictures()
    return write_page(
        path,
        _TEMPLATE,
        title=title,
        on_the_errors=f"{on_the_errors('table')} Both hold with 95 %.",
        warnings=dict.fromkeys(warnings),
        facts={"Runs": f"{runs}, at the nodes of a fixed rule", "Date": _today()},
        outputs=[_section(own, pictures) for own in curves],
    )


def _facts(answers: Answers, setup: Setup) -> dict[str, str]:
    is_table = answers.source == "table"
    kind = f"a table of {setup.rows:,} rows" if is_table else f"a {answers.source}"
    names = listing(setup.inputs, _INPUTS_NAMED)
    facts = {
        "Simulator": setup.simulator or "not named: its values were handed in",
        "Inputs": f"{names}; from {', '.join(filter(None, [setup.files, kind]))}",
        "Runs": f"{answers.runs:,}",
        "Command": setup.command,
        "Seed": "" if setup.seed is None else str(setup.seed),
        "Version": setup.version and f"learnquad {setup.version}",
        "Date": _today(),
    }
    return {term: text for term, text in facts.items() if text}


def _today() -> str:
    return datetime.date.today().isoformat()


def _section(output: OutputAnswers, pictures: Pictures) -> dict[str, Any]:
    return {
        "name": output.name,
        "table": output_table("figure", output),
        "remarks": remarks_on(output),
        "pictures": _pictures_of(output, pictures),
    }


def _pictures_of(output: OutputAnswers, pictures: Pictures) -> list[dict[str, Any]]:
    """A number's panels are separate, so that a narrow page can stack them."""
    if output.profile is not None:
        address = pictures.add(partial(output_picture, output), rationed=True)
        description = f"The distribution of {output.name} at each point, and its errors"
        caption = "" if output.effects is None else ON_SHAPLEY
        return [{"address": address, "description": description, "caption": caption, "wide": True}]
    return [_picture(panel, pictures) for panel in panels_of(output)]


def _picture(panel: Panel, pictures: Pictures) -> dict[str, Any]:
    address = pictures.add(partial(panel_picture, panel))
    return {"address": address, "description": panel.description, "caption": panel.caption}
