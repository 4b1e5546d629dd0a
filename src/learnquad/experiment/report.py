"""``learnquad report``: a folder of runs as one page that needs no other file."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.errors import InputError
from learnquad.experiment.provenance import FIRST_RELEASE, evaluation_code
from learnquad.experiment.settings import flat
from learnquad.experiment.studies import illustrations
from learnquad.experiment.studies.exhibits import EXHIBITS, Exhibit, curves
from learnquad.experiment.studies.results import read_evaluation, read_studies
from learnquad.experiment.training.stored import StoredTraining
from learnquad.reports.figures import save_figure
from learnquad.reports.pages import data_address, write_page
from learnquad.storage import read_json
from learnquad.tables.node_tables import write_frame

_MEDIA = {"png": "image/png", "pdf": "application/pdf", "csv": "text/csv"}


def write_report(root: Path, output: Path) -> Path:
    """Write ``index.html``, and beside it each figure as PNG, PDF and CSV."""
    sections = [_section(name, exhibit, output) for name, exhibit in _exhibits(root)]
    template = Path(__file__).with_name("report.html.jinja")
    return write_page(output / "index.html", template, sections=sections)


def _exhibits(root: Path) -> Iterator[tuple[str, Exhibit]]:
    folders = [file.parent.relative_to(root) for file in sorted(root.glob("*/*/evaluation.json"))]
    studies = read_studies(root)
    if not studies and not folders:
        raise InputError(
            f"{root} holds no finished study or evaluation. Give the run_dir of "
            "`learnquad sweep study=flows` or of `learnquad evaluate`."
        )
    for name, draw in EXHIBITS.items():
        for number, study in enumerate(study for study in studies if study.name == name):
            exhibit = draw(study.rows)
            setting = f"{study.variant}; seeds {', '.join(map(str, sorted(set(study.rows.seed))))}"
            if study.code != evaluation_code():
                setting += f"; measured by other code, {study.code}"
            if number:
                exhibit = replace(exhibit, title=f"{exhibit.title} ({number + 1})")
            yield (
                f"{name}{number + 1 if number else ''}",
                replace(exhibit, caption=f"{exhibit.caption} ({setting})"),
            )

    evaluations = {str(folder): read_evaluation(root, folder) for folder in folders}
    drawn = [study.rows for study in studies if study.name in EXHIBITS and "folder" in study.rows]
    in_studies = {folder for rows in drawn for folder in rows.folder}
    # An evaluation's first row is of its quantity, if it has one.
    by_quantity = defaultdict(list)
    for folder, rows in evaluations.items():
        if folder not in in_studies and len(rows):
            by_quantity[rows.quantity.iloc[0]].append(rows)
    for number, quantity in enumerate(sorted(by_quantity, key=lambda name: (name != "flux", name))):
        rows = pd.concat(by_quantity[quantity], ignore_index=True)
        yield f"evaluations{f'-{quantity}' if number else ''}", _loose_evaluations(root, rows)

    has_flux = not evaluations
    if evaluations:
        rows = pd.concat(evaluations.values(), ignore_index=True)
        has_flux = "flux" in set(rows.quantity)
        if (nodes := illustrations.nodes(root, rows)) is not None:
            yield "nodes", nodes
    if has_flux:
        yield "fields", illustrations.fields()
        yield "meshes", illustrations.meshes()


def _loose_evaluations(root: Path, rows: pd.DataFrame) -> Exhibit:
    """Evaluations that differ in any setting but the seed must not share a curve."""
    settings = pd.DataFrame({f: _settings(root / f) for f in sorted(set(rows.folder))}).T
    titles = {}
    for heading, alike in settings.groupby("heading"):
        varying = [key for key in alike.columns if alike[key].nunique(dropna=False) > 1]
        for folder, own in alike.iterrows():
            words = [f"{key}={own[key]}" for key in varying if pd.notna(own[key])]
            lines = textwrap.wrap(" ".join(words), 44, break_on_hyphens=False)
            titles[folder] = "\n".join([str(heading), *lines])
    title = f"Evaluations: {rows.quantity.iloc[0]}"
    return curves(
        rows.assign(case=rows.folder.map(titles)), ["case"], title, "Rule error of the {mean}."
    )


def _settings(folder: Path) -> dict[str, str]:
    """All that decides an evaluation's curves but the seed, under the keys of the config."""
    training = StoredTraining.open(folder.parent)
    recipe, stored = training.recipe, read_json(folder / "evaluation.json", "evaluation")
    columns = "modes" if recipe.has_built_in_law else "inputs"
    settings = recipe.settings | flat(stored["settings"] | {"source": recipe.sources})
    settings |= {
        "heading": "{law}, {modes} {0}, {model}, {train_size} samples".format(
            columns, **recipe.labels
        ),
        "experiment": recipe.experiment,
        "trained_by": training.code,
        "evaluated_by": stored.get("code", FIRST_RELEASE),
    }
    settings.pop("distribution.draws", None)  # They change with the seed.
    return {key: str(value) for key, value in settings.items()}


def _section(name: str, exhibit: Exhibit, output: Path) -> dict[str, Any]:
    for suffix in ("png", "pdf"):
        save_figure(exhibit.figure, output / f"{name}.{suffix}")
    write_frame(output / f"{name}.csv", exhibit.data)
    files = {
        suffix: data_address((output / f"{name}.{suffix}").read_bytes(), media)
        for suffix, media in _MEDIA.items()
    }
    table = exhibit.table
    if table is not None:
        write_frame(output / f"{name}-summary.csv", table)
        table = table.map(
            lambda cell: "" if pd.isna(cell) else f"{cell:.1e}" if isinstance(cell, float) else cell
        )
    return {
        "name": name,
        "title": exhibit.title,
        "caption": exhibit.caption,
        "files": files,
        "table": table,
    }
