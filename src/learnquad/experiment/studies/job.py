"""One job of a study."""

import json
import logging
from dataclasses import asdict
from typing import Any

import pandas as pd

from learnquad.errors import InputError
from learnquad.experiment.data import field_of
from learnquad.experiment.evaluation.job import evaluate
from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.settings import Job, override_key
from learnquad.experiment.studies.discretisation import mesh_errors, truncation_errors
from learnquad.experiment.training.job import train
from learnquad.storage import fingerprint, read_json, write_json

_UNTRAINED = {"mesh": mesh_errors, "truncation": truncation_errors}
# These change where and how a job runs, but not its result.
_NEUTRAL = ("study", "preset", "run_dir", "logger", "solver", "accelerator", "tags")

_log = logging.getLogger(__name__)


def run_study_job(job: Job) -> None:
    """Train and evaluate what is not finished, and file the result under the study."""
    name, axes = job.study["name"], [*job.study["axes"], "seed"]
    point = sorted(o for o in job.overrides if override_key(o) in axes)
    extras = [
        o for o in job.overrides if o not in point and override_key(o).split(".")[0] not in _NEUTRAL
    ]
    variant = " ".join([f"preset={job.study['preset']}", *sorted(extras)])
    path = (
        job.root
        / "studies"
        / f"{name}-{fingerprint(variant)[:8]}"
        / f"{fingerprint(point)[:12]}.json"
    )
    try:
        if name in _UNTRAINED:
            key = fingerprint(asdict(job.recipe), job.trial.scale, evaluation_code())
            if path.exists() and read_json(path, "study").get("key") == key:
                _log.info("Already done: %s", " ".join(point))
                return
            content = _untrained(job) | {"key": key}
        else:
            train(job, log_finished=False)
            folder = evaluate(job, reuse=True)
            content = {"evaluation": folder.relative_to(job.root).as_posix()}
            if name == "tails":
                content = _as_rows(pd.read_csv(folder / "tails.csv").assign(**job.recipe.labels))
    except Exception as error:
        # The launcher goes on, and at the end raises the first failure only.
        _log.error("The job %s failed: %s", " ".join(point), error)
        raise
    content |= {"study": name, "variant": variant, "point": point, "code": evaluation_code()}
    write_json(path, "study", content)


def _untrained(job: Job) -> dict[str, Any]:
    field = field_of(job.recipe, job.trial.scale)
    if field is None or not job.recipe.has_built_in_law or job.trial.qoi is not None:
        raise InputError(f"The {job.study['name']} study needs a built-in law, and the flux.")
    errors = _UNTRAINED[job.study["name"]](field, job.recipe.seed)
    errors = errors.assign(law=field.law, seed=job.recipe.seed)
    _log.info("%s study: %s, seed %d", job.study["name"], field.law, job.recipe.seed)
    return _as_rows(errors)


def _as_rows(table: pd.DataFrame) -> dict[str, Any]:
    return {"rows": json.loads(table.to_json(orient="records", double_precision=15))}
