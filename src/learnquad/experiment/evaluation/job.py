"""The job behind ``evaluate.py``."""

import logging
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.experiment.evaluation.case import Case
from learnquad.experiment.evaluation.error_table import COLUMNS as COLUMNS
from learnquad.experiment.evaluation.error_table import error_table
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.plots import plot_evaluation, plot_pressure, plot_tails
from learnquad.experiment.evaluation.pressure import PressureStudy
from learnquad.experiment.evaluation.summary import print_errors, print_pressure
from learnquad.experiment.evaluation.tails import exceedance_curves
from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.settings import RUNNING_KEYS, Job
from learnquad.experiment.tracking.logbook import Logbook
from learnquad.experiment.tracking.session import tracking
from learnquad.experiment.tracking.tracker import Tracker
from learnquad.locks import locked
from learnquad.reports.curves.vtu import write_vtu
from learnquad.storage import fingerprint, write_json, write_text

_OF_THE_FLUX = ("mesh", "scale", "pressure")

_log = logging.getLogger(__name__)


def evaluate(job: Job, reuse: bool = False) -> Path:
    """Score the rules of a stored training, and return the folder with the results.

    Args:
        job: Selects the training, and says how to evaluate it.
        reuse: Skip an evaluation that is already finished, and print no table.
    """
    case = Case.of(job)
    training, (name, labels, settings) = case.training, _described(job, case)
    key = fingerprint(settings | {"mesh": case.key}, evaluation_code())[:10]
    folder = training.folder / f"{name}-{job.trial.moments}-{key}"
    folder.mkdir(exist_ok=True)
    with locked(folder / "evaluation.lock"):
        if reuse and (folder / "evaluation.json").exists():
            _log.info("Already evaluated: %s", folder)
            return folder
        trained = Logbook(job, training.folder).run or {}
        link: dict[str, Any] = {"evaluation": folder.name, "training": training.folder.name}
        link |= {"training_run": trained.get("id")}
        with tracking(job, training.recipe, "evaluate", folder=folder, **labels, **link) as tracker:
            tracker.use_flow(trained.get("artifact"))
            errors = error_table(case, job.trial, folder)
            write_text(folder / "errors.csv", errors.to_csv(index=False, lineterminator="\n"))
            plots = plot_evaluation(errors, folder, case.title)
            tracker.log_errors(errors, plots)
            pressure = None
            if job.trial.pressure and isinstance(case.quantity, Flux):
                study = _pressure_study(job, case, case.quantity)
                pressure = _publish_pressure(job, study, folder, case.title, tracker)
            if job.trial.tails and case.quantity is not None:
                _publish_tails(case, job.trial.tails, folder, tracker)
        # Last, because it marks the evaluation as finished.
        content = {
            "labels": training.recipe.labels | labels,
            "settings": settings,
            "code": evaluation_code(),
        }
        write_json(folder / "evaluation.json", "evaluation", content)
    if not reuse:
        where = (
            ", {mesh} mesh, scale {scale:g}".format(**labels)
            if isinstance(case.quantity, Flux)
            else ""
        )
        print_errors(errors, case.title + where)
        if pressure is not None:
            print_pressure(pressure)
            _log.info("Pressure: %s", folder / "pressure")
    _log.info("Errors: %s\nPlot:   %s", folder / "errors.csv", next(iter(plots.values())))
    return folder


def _described(job: Job, case: Case) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The start of its folder's name, its labels, and all the settings that decide it."""
    trial, settings = job.trial, asdict(job.trial)
    labels: dict[str, Any] = {"qoi": case.quantity and case.quantity.name, "moments": trial.moments}
    if trial.qoi is None:
        mesh = re.sub(r"[^\w-]", "_", Path(trial.mesh["path"]).stem)
        return (
            f"{mesh}-scale{trial.scale:g}",
            labels | {"mesh": mesh, "scale": trial.scale},
            settings,
        )
    assert case.quantity is not None
    qoi = {key: value for key, value in trial.qoi.items() if key not in RUNNING_KEYS}
    settings = {key: value for key, value in settings.items() if key not in _OF_THE_FLUX}
    return case.quantity.name, labels, settings | {"qoi": qoi | {"key": case.quantity.key[:8]}}


def _pressure_study(job: Job, case: Case, flux: Flux) -> PressureStudy:
    assert job.trial.pressure is not None
    solves = min(job.trial.pressure["solves"], job.trial.reference["max_solves"])
    return PressureStudy(case.contenders, flux, case.population, job.trial.pressure["runs"], solves)


def _publish_tails(case: Case, settings: dict[str, Any], folder: Path, tracker: Tracker) -> None:
    assert case.quantity is not None and case.law is not None
    tails = exceedance_curves(case.contenders, case.quantity, case.law, **settings)
    tails = tails.assign(model=case.training.recipe.model["name"])
    write_text(folder / "tails.csv", tails.to_csv(index=False, lineterminator="\n"))
    tracker.log_tails(tails, plot := plot_tails(tails, folder, case.title))
    _log.info("Tails:  %s", plot)


def _publish_pressure(
    job: Job, study: PressureStudy, folder: Path, title: str, tracker: Tracker
) -> pd.DataFrame:
    """A VTU file and a picture for each rule, and the table of their errors."""
    rows, plots, axis = [], {}, study.axis
    assert axis.grid is not None
    for field in study.fields(job.trial.rules, max(job.trial.levels)):
        stem = folder / "pressure" / (rule := field.row["rule"])
        write_vtu(stem.with_suffix(".vtu"), axis.grid, field.arrays)
        plots[rule] = plot_pressure(axis, field, stem.with_suffix(".png"), title)
        rows.append(field.row)
    errors = pd.DataFrame(rows)
    write_text(folder / "pressure.csv", errors.to_csv(index=False, lineterminator="\n"))
    tracker.log_pressure(errors, plots)
    return errors
