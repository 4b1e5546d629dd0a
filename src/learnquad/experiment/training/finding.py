"""Finding the stored training that a command means.

Whatever is found has the targets that the command itself names. So no file's code is imported.
"""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.errors import InputError, listing
from learnquad.experiment.building import targets
from learnquad.experiment.data import identified
from learnquad.experiment.provenance import training_code
from learnquad.experiment.settings import ALIASES, TARGET, Job, Recipe, override_key
from learnquad.experiment.training.stored import StoredTraining, selection

_ENGINE = ("trainer", "optimizer", "scheduler", "callbacks")
_TRAINING_GROUPS = (
    *("distribution", "modes", "model", "train_size", "seed", "experiment", "run_dir"),
    *("threads", "debug", *_ENGINE),
)

_log = logging.getLogger(__name__)


def find_training(recipe: Recipe, root: Path, overrides: Sequence[str]) -> StoredTraining:
    """The finished training of this recipe or, failing that, its only stand-in.

    A stand-in keeps a flow usable after the code or a model's defaults change. It has the same
    samples, and agrees with every value that the user gives. Its differences are logged.
    """
    exact = StoredTraining.of(recipe, root)
    if exact.transport_file.exists():
        return exact
    candidates = _similar(recipe, root, overrides, "transport.npz")
    chosen = _stand_in(recipe, candidates)
    if chosen is not None and not exact.checkpoint_file.exists():
        _log.warning("Using %s, %s", chosen.folder, _described(chosen, recipe))
        return chosen

    arguments = [o for o in overrides if override_key(o).split(".")[0] in _TRAINING_GROUPS]
    unfinished = exact.checkpoint_file.exists() or find_unfinished(recipe, root, overrides)
    state = "is unfinished. Resume it" if unfinished else "does not exist. Train it"
    choices = dict.fromkeys(_choice(other, recipe) for other in candidates)
    others = "".join(f"\nOr choose a stored run by adding: {own}" for own in choices if own)
    raise InputError(
        f"The run {exact.folder} {state} with\n  {shlex.join(['python', 'train.py', *arguments])}\n"
        f"(`learnquad train` outside the checkout), and any --config-dir.{others}"
    )


def find_unfinished(recipe: Recipe, root: Path, overrides: Sequence[str]) -> StoredTraining | None:
    """A training that this command began under another release, and that it can resume."""
    begun = [
        other
        for other in _similar(recipe, root, overrides, "checkpoint.npz")
        if other.code != training_code() and not other.transport_file.exists()
        if (other.recipe.engine, other.recipe.sources) == (recipe.engine, recipe.sources)
    ]
    return _stand_in(recipe, begun)


def named_training(job: Job, resumes: bool) -> tuple[StoredTraining, pd.DataFrame | None]:
    """The one that ``ckpt_path`` names, and the table behind it, if any."""
    assert job.training is not None
    folder = job.training if job.training.is_dir() else job.training.parent
    is_ours = job.training == folder or job.training.suffix == ".npz"
    if not (job.training.exists() and is_ours and (folder / "run.json").is_file()):
        raise InputError(
            f"ckpt_path={job.training} is no stored training. Name a training's folder, or its "
            "checkpoint.npz or transport.npz. Or leave it out: the same command resumes by itself."
        )
    stored = StoredTraining.open(folder)
    own, typed = stored.recipe, {override_key(o).partition(".")[0] for o in job.overrides}
    inherited = {name: getattr(own, name) for name in ("seed", "train_size") if name not in typed}
    recipe, table = identified(replace(job.recipe, **inherited))

    needed = set(targets([own.distribution, own.model, own.engine if resumes else {}]))
    named = set(targets([recipe.distribution, recipe.model, recipe.engine]))
    if unasked := sorted(needed - named):
        raise InputError(
            f"{folder} needs {listing(unasked)}, and a file's code is never imported unasked. If "
            f"you trust it, name it as you did for the training: by its {TARGET}."
        )
    other_keys = _asked(recipe, job.overrides) & _differences(stored, recipe).keys()
    if clashes := sorted(other_keys | _other_selection(own, recipe, typed)):
        raise InputError(
            f"{folder} was trained with another {listing(clashes)} than this command gives. Give "
            "what its run.json shows, or leave out ckpt_path."
        )
    if not resumes and not stored.transport_file.exists():
        raise InputError(f"{folder} is unfinished. Resume it: give train.py the same ckpt_path.")
    return stored, table


def _other_selection(stored: Recipe, given: Recipe, typed: set[str]) -> set[str]:
    """Where the two differ, of the groups that were typed. Only a built-in law can go unsaid."""

    def parts(recipe: Recipe) -> dict[str, object]:
        samples = [recipe.distribution.get(key) for key in ("name", "table", "draws")]
        return recipe.labels | {"distribution": samples}

    needed = set() if stored.has_built_in_law and given.has_built_in_law else {"distribution"}
    groups = (typed | needed) & {"distribution", "modes", "model", "train_size", "seed"}
    return {group for group in groups if parts(stored)[group] != parts(given)[group]}


def _similar(
    recipe: Recipe, root: Path, overrides: Sequence[str], file: str
) -> list[StoredTraining]:
    """Those with this selection and this file that agree with what was asked, oldest first."""
    asked = _asked(recipe, overrides) | {f"model.{TARGET}"}
    files = sorted(root.glob(f"{selection(recipe)}-*/{file}"), key=lambda f: f.stat().st_mtime)
    stored = [StoredTraining.open(found.parent) for found in files]
    return [other for other in stored if not _disagrees(other, recipe, asked)]


def _asked(recipe: Recipe, overrides: Sequence[str]) -> set[str]:
    """The keys that the command line or a file of the user's sets."""
    return {ALIASES.get(key, key) for key in map(override_key, overrides)} | recipe.changed.keys()


def _disagrees(stored: StoredTraining, recipe: Recipe, asked: set[str]) -> bool:
    """Choosing an optimiser, unlike choosing a model, asks for all of its keys."""
    chosen = tuple(f"{group}." for group in _ENGINE if group in asked)
    return any(key in asked or key.startswith(chosen) for key in _differences(stored, recipe))


def _stand_in(recipe: Recipe, candidates: list[StoredTraining]) -> StoredTraining | None:
    """The newest with these settings, or else with the only other ones for the same samples."""
    usable = [other for other in candidates if other.recipe.distribution == recipe.distribution]
    usable = [other for other in usable if not _differences(other, recipe)] or usable
    agree = all(other.recipe.settings == usable[0].recipe.settings for other in usable)
    return usable[-1] if usable and agree else None


def _differences(stored: StoredTraining, recipe: Recipe) -> dict[str, Any]:
    """The stored values. A key that a release did not have yet counts only if it is changed."""
    wanted, found = recipe.settings, stored.recipe.settings
    lacking = {key: None for key in recipe.changed if key not in found}
    return {key: value for key, value in found.items() if wanted.get(key) != value} | lacking


def _choice(stored: StoredTraining, recipe: Recipe) -> str:
    differences = _differences(stored, recipe)
    if "distribution.draws" in differences:
        return ""
    has_plain_keys = stored.recipe.engine == recipe.engine
    return _spelled(differences) if has_plain_keys else shlex.quote(f"ckpt_path={stored.folder}")


def _spelled(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={'null' if v is None else v}" for key, v in settings.items())


def _described(stored: StoredTraining, recipe: Recipe) -> str:
    reasons = [f"by other code ({stored.code})"] if stored.code != training_code() else []
    if edited := [k for k, v in stored.recipe.sources.items() if recipe.sources.get(k, v) != v]:
        reasons.append(f"before the source of {listing(edited)} was changed")
    if differences := _differences(stored, recipe):
        reasons.append(f"with other settings than today's defaults: {_spelled(differences)}")
    return f"which was trained {' and '.join(reasons) or 'elsewhere'}"
