"""The number that a job returns to a sweeper, such as Optuna's."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from learnquad.errors import InputError, listing
from learnquad.experiment.settings import ERROR_COLUMNS, Job
from learnquad.experiment.training.stored import StoredTraining
from learnquad.storage import read_archive, read_json

Score = float | list[float]

_OF_TRAININGS = ("flow_score", "moment_error", "energy_distance", "nll", "val_loss")

_log = logging.getLogger(__name__)


def check_metrics(job: Job) -> None:
    """Refuse, before any work, what no job could return."""
    for metric in job.metrics:
        *path, last = metric.split("/")
        is_error = len(path) == 2 and path[1] in job.trial.rules and last in ERROR_COLUMNS
        if not (is_error or metric in _OF_TRAININGS):
            raise InputError(
                f"Unknown optimized_metric {metric!r}. Choose from {listing(_OF_TRAININGS)}, or "
                "write QUANTITY/RULE/ERROR with one of the job's rules and of "
                f"{listing(ERROR_COLUMNS)}."
            )


def needs_evaluation(job: Job) -> bool:
    """Whether a metric is a rule's error."""
    return any(metric not in _OF_TRAININGS for metric in job.metrics)


def score(job: Job, training: StoredTraining, evaluation: Path | None = None) -> Score:
    """The job's metrics. By default the flow score or, of an evaluation, its first rule's error."""
    figures, default = _of_training(training), "flow_score"
    if evaluation is not None:
        errors = _of_evaluation(evaluation)
        figures |= errors
        default = next((name for name in errors if name.endswith("/rule_error")), default)
    metrics: Sequence[str] = job.metrics or [default]
    if missing := [metric for metric in metrics if metric not in figures]:
        raise InputError(
            f"This job has no {listing(missing)}. Set optimized_metric to one of: "
            f"{', '.join(figures)}."
        )
    for metric in job.metrics:
        _log.info("%s = %.4g", metric, figures[metric])
    values = [figures[metric] for metric in metrics]
    return values[0] if len(values) == 1 else values


def _of_training(training: StoredTraining) -> dict[str, float]:
    figures = read_json(training.density_file, "density") if training.density_file.exists() else {}
    header = read_archive(training.transport_file, "transport")[0]
    figures["val_loss"] = min(record["val_loss"] for record in header["history"])
    return {name: figures[name] for name in _OF_TRAININGS if figures.get(name) is not None}


def _of_evaluation(folder: Path) -> dict[str, float]:
    """At the highest level, under the keys that are logged. Monomials go to degree 3."""
    errors = pd.read_csv(folder / "errors.csv")
    last = errors[(errors.level == errors.level.max()) & (errors.degree.fillna(3) == 3)]
    return {
        f"{row['quantity']}/{row['rule']}/{name}": row[name]
        for row in last.to_dict("records")
        for name in ERROR_COLUMNS
        if pd.notna(row[name])
    }
