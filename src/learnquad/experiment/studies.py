"""One job of a study, and reading a study's results back."""

import json
import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.errors import InputError
from learnquad.experiment.data import field_of
from learnquad.experiment.discretisation import mesh_errors, truncation_errors
from learnquad.experiment.evaluation import evaluate
from learnquad.experiment.settings import Job, override_key
from learnquad.experiment.training import train
from learnquad.storage import fingerprint, read_json, write_json

_UNTRAINED = {"mesh": mesh_errors, "truncation": truncation_errors}
# These change where and how a job runs, but not its result.
_NEUTRAL = ("study", "preset", "run_dir", "logger", "solver", "accelerator")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Study:
    """The finished jobs of a study that differ only along its axes.

    Attributes:
        variant: The preset, and any overrides beyond the axes.
        rows: Their errors, each with its job's labels.
    """

    name: str
    variant: str
    rows: pd.DataFrame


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
            key = fingerprint(asdict(job.recipe), job.trial.scale)
            if path.exists() and read_json(path, "study").get("key") == key:
                _log.info("Already done: %s", " ".join(point))
                return
            content = _untrained(job) | {"key": key}
        else:
            train(job, log_finished=False)
            content = {"evaluation": evaluate(job, reuse=True).relative_to(job.root).as_posix()}
    except Exception as error:
        # The launcher goes on, and at the end raises the first failure only.
        _log.error("The job %s failed: %s", " ".join(point), error)
        raise
    write_json(path, "study", {"study": name, "variant": variant, "point": point, **content})


def read_studies(root: Path) -> list[Study]:
    """Every study below a run directory."""
    studies = []
    for folder in sorted(root.glob("studies/*")):
        if jobs := [read_json(path, "study") for path in sorted(folder.glob("[!.]*.json"))]:
            frames = [
                read_evaluation(root, job["evaluation"])
                if "evaluation" in job
                else pd.DataFrame(job["rows"])
                for job in jobs
            ]
            studies.append(
                Study(jobs[0]["study"], jobs[0]["variant"], pd.concat(frames, ignore_index=True))
            )
    return studies


def read_evaluation(root: Path, folder: str | Path) -> pd.DataFrame:
    """A stored ``errors.csv``, with its run's labels and its folder as further columns."""
    labels = read_json(root / folder / "evaluation.json", "evaluation")["labels"]
    errors = pd.read_csv(root / folder / "errors.csv").drop(columns="warnings")
    return errors.assign(**labels, folder=str(folder))


def _untrained(job: Job) -> dict[str, Any]:
    field = field_of(job.recipe, job.trial.scale)
    if field is None or job.recipe.distribution["name"] == "samples":
        raise InputError(f"The {job.study['name']} study needs a built-in law, not a table.")
    errors = _UNTRAINED[job.study["name"]](field, job.recipe.seed)
    errors = errors.assign(law=field.law, seed=job.recipe.seed)
    _log.info("%s study: %s, seed %d", job.study["name"], field.law, job.recipe.seed)
    return {"rows": json.loads(errors.to_json(orient="records", double_precision=15))}
