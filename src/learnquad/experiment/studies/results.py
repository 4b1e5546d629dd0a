"""Reading the results of studies and evaluations back."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from learnquad.experiment.provenance import FIRST_RELEASE
from learnquad.experiment.training.stored import StoredTraining
from learnquad.reports.error_curves import EVERY_ROW, FLOW_RULES, KEPT_GAUSSIAN
from learnquad.storage import read_json

_DENSITY = ("kurtosis_share", "energy_distance", "energy_distance_gaussian")


@dataclass(frozen=True, eq=False)
class Study:
    """The finished jobs of a study that differ only along its axes.

    Attributes:
        variant: The preset, and any overrides beyond the axes.
        rows: Their errors, each with its job's labels.
        code: The `evaluation_code` that measured them.
    """

    name: str
    variant: str
    rows: pd.DataFrame
    code: str = FIRST_RELEASE


def read_studies(root: Path) -> list[Study]:
    """Every study below a run directory. Jobs that other code measured form another study."""
    studies = []
    for folder in sorted(root.glob("studies/*")):
        frames = defaultdict(list)
        for path in sorted(folder.glob("[!.]*.json")):
            job = read_json(path, "study")
            frames[job["study"], job["variant"], job.get("code", FIRST_RELEASE)].append(
                read_evaluation(root, job["evaluation"])
                if "evaluation" in job
                else pd.DataFrame(job["rows"])
            )
        for (name, variant, code), own in frames.items():
            studies.append(Study(name, variant, pd.concat(own, ignore_index=True), code))
    return studies


def read_evaluation(root: Path, folder: str | Path) -> pd.DataFrame:
    """A stored ``errors.csv``, joined with its labels, its flow's scores, code and folder."""
    stored = read_json(root / folder / "evaluation.json", "evaluation")
    errors = pd.read_csv(root / folder / "errors.csv", dtype={"quantity": str}).drop(
        columns="warnings"
    )
    training = StoredTraining.open((root / folder).parent)
    if "remark" not in errors:  # Version 1
        whole = (errors.rule == "compressed") & (errors.nodes >= stored["labels"]["train_size"])
        errors["remark"] = whole.map({True: EVERY_ROW})
        if training.kept_gaussian_fit:
            errors["remark"] = errors.remark.astype(object).mask(
                errors.rule.isin(FLOW_RULES), KEPT_GAUSSIAN
            )
    density = read_json(training.density_file, "density") if training.density_file.exists() else {}
    errors = errors.assign(**{key: density.get(key) for key in _DENSITY}).astype(
        dict.fromkeys(_DENSITY, float)
    )
    code = stored.get("code", FIRST_RELEASE)
    return errors.assign(**training.recipe.labels | stored["labels"], code=code, folder=str(folder))
