"""Where a trained run lives, and finding it again."""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from learnquad.errors import InputError
from learnquad.experiment.settings import Recipe, override_key
from learnquad.storage import fingerprint, read_json, write_json

_TRAINING_GROUPS = ("distribution", "modes", "model", "train_size", "seed", "experiment", "run_dir")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A recipe and its folder, whose name ends in a hash of the whole recipe."""

    recipe: Recipe
    folder: Path

    @classmethod
    def of(cls, recipe: Recipe, root: Path) -> "Run":
        """The run that this recipe makes, whether it exists or not."""
        return cls(recipe, root / f"{_selection(recipe)}-{fingerprint(asdict(recipe))[:10]}")

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """A stored run."""
        return cls(Recipe(**read_json(folder / "run.json", "run")["recipe"]), folder)

    @property
    def transport_file(self) -> Path:
        """Written last, so it exists only if the training finished."""
        return self.folder / "transport.npz"

    @property
    def checkpoint_file(self) -> Path:
        """The state after the last finished epoch."""
        return self.folder / "checkpoint.npz"

    def record(self) -> None:
        """Store the recipe."""
        write_json(self.folder / "run.json", "run", {"recipe": asdict(self.recipe)})


def find_run(recipe: Recipe, root: Path, overrides: Sequence[str]) -> Run:
    """The finished run with this recipe or, failing that, the only one with this selection.

    The second keeps a run usable after the defaults change. It must agree with every value that
    the command line gives, and the differences are logged.
    """
    exact = Run.of(recipe, root)
    if exact.transport_file.exists():
        return exact
    wanted, named = _flat(recipe), {override_key(override) for override in overrides}

    def differences(run: Run) -> dict[str, Any]:
        return {key: value for key, value in _flat(run.recipe).items() if wanted.get(key) != value}

    def spelled(run: Run) -> str:
        return " ".join(f"{key}={value}" for key, value in differences(run).items())

    finished = sorted(root.glob(f"{_selection(recipe)}-*/transport.npz"))
    candidates = [Run.open(file.parent) for file in finished]
    candidates = [run for run in candidates if not named & differences(run).keys()]
    if len(candidates) == 1 and not exact.checkpoint_file.exists():
        _log.warning(
            "Using %s, which was trained with other settings than today's defaults: %s",
            candidates[0].folder,
            spelled(candidates[0]),
        )
        return candidates[0]

    arguments = [o for o in overrides if override_key(o).split(".")[0] in _TRAINING_GROUPS]
    state = (
        "is unfinished. Resume it" if exact.checkpoint_file.exists() else "does not exist. Train it"
    )
    others = "".join(f"\nOr choose a stored run by adding: {spelled(run)}" for run in candidates)
    raise InputError(
        f"The run {exact.folder} {state} with\n  {shlex.join(['python', 'train.py', *arguments])}\n"
        f"(`learnquad train` outside the checkout).{others}"
    )


def _selection(recipe: Recipe) -> str:
    law = recipe.distribution["name"] + recipe.distribution.get("table", "")[:8]
    model = "_".join(filter(None, [recipe.model["name"], recipe.experiment]))
    return f"{law}-m{recipe.modes}-{model}-n{recipe.train_size}-seed{recipe.seed}"


def _flat(recipe: Recipe) -> dict[str, Any]:
    groups = {"distribution": recipe.distribution, "model": recipe.model}
    return {f"{group}.{key}": value for group in groups for key, value in groups[group].items()}
