"""Where a training is stored, and finding it again."""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from learnquad.errors import InputError
from learnquad.experiment.provenance import FIRST_RELEASE, training_code
from learnquad.experiment.settings import Recipe, override_key
from learnquad.storage import fingerprint, read_archive, read_json, write_json

_TRAINING_GROUPS = ("distribution", "modes", "model", "train_size", "seed", "experiment", "run_dir")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredTraining:
    """A recipe and its folder, whose name ends in a hash of the recipe and the code.

    Attributes:
        code: The `training_code` that began it.
    """

    recipe: Recipe
    folder: Path
    code: str = field(default_factory=training_code)

    @classmethod
    def of(cls, recipe: Recipe, root: Path) -> "StoredTraining":
        """What today's code makes of this recipe, whether it exists or not."""
        key = fingerprint(asdict(recipe), training_code())[:10]
        return cls(recipe, root / f"{_selection(recipe)}-{key}")

    @classmethod
    def open(cls, folder: Path) -> "StoredTraining":
        """A training of any release."""
        stored = read_json(folder / "run.json", "run")
        if "code" not in stored and stored["recipe"]["model"]["name"] != "affine":
            stored["recipe"]["model"]["importance"] = "equal"  # Version 1 had no other.
        return cls(Recipe(**stored["recipe"]), folder, stored.get("code", FIRST_RELEASE))

    @property
    def transport_file(self) -> Path:
        """Written last, so it exists only if the training finished."""
        return self.folder / "transport.npz"

    @property
    def checkpoint_file(self) -> Path:
        """The state after the last finished epoch."""
        return self.folder / "checkpoint.npz"

    @property
    def density_file(self) -> Path:
        """How well the flow has learned its law. The pair plot lies beside it."""
        return self.folder / "density.json"

    @property
    def kept_gaussian_fit(self) -> bool:
        """As `Transport.kept_gaussian_fit`, without loading torch."""
        header = read_archive(self.transport_file, "transport")[0]
        return header["model"] != "affine" and not header["kept_epoch"]

    def record(self) -> None:
        """Store the recipe."""
        content = {"recipe": asdict(self.recipe), "code": self.code}
        write_json(self.folder / "run.json", "run", content)


def find_training(recipe: Recipe, root: Path, overrides: Sequence[str]) -> StoredTraining:
    """The finished training of this recipe or, failing that, its only stand-in.

    A stand-in keeps a flow usable after the code or a model's defaults change. It has the same
    samples, and agrees with every value that the command line gives. Its differences are logged.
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
    choices = dict.fromkeys(_spelled(_differences(other, recipe)) for other in candidates)
    others = "".join(
        f"\nOr choose a stored run by adding: {choice}" for choice in choices if choice
    )
    raise InputError(
        f"The run {exact.folder} {state} with\n  {shlex.join(['python', 'train.py', *arguments])}\n"
        f"(`learnquad train` outside the checkout).{others}"
    )


def find_unfinished(recipe: Recipe, root: Path, overrides: Sequence[str]) -> StoredTraining | None:
    """A training that this command began under other code, and that it can resume."""
    begun = _similar(recipe, root, overrides, "checkpoint.npz")
    begun = [t for t in begun if t.code != training_code() and not t.transport_file.exists()]
    return _stand_in(recipe, begun)


def _similar(
    recipe: Recipe, root: Path, overrides: Sequence[str], file: str
) -> list[StoredTraining]:
    """Those with this selection and this file that agree with the overrides, oldest first."""
    named = {override_key(override) for override in overrides}
    files = sorted(root.glob(f"{_selection(recipe)}-*/{file}"), key=lambda f: f.stat().st_mtime)
    stored = [StoredTraining.open(found.parent) for found in files]
    return [other for other in stored if not named & _differences(other, recipe).keys()]


def _stand_in(recipe: Recipe, candidates: list[StoredTraining]) -> StoredTraining | None:
    """The newest with this recipe, or else with the only other recipe for the same samples."""
    usable = [other for other in candidates if other.recipe.distribution == recipe.distribution]
    usable = [other for other in usable if not _differences(other, recipe)] or usable
    return usable[-1] if usable and all(o.recipe == usable[0].recipe for o in usable) else None


def _differences(stored: StoredTraining, recipe: Recipe) -> dict[str, Any]:
    wanted = _flat(recipe)
    return {key: value for key, value in _flat(stored.recipe).items() if wanted.get(key) != value}


def _spelled(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={'null' if v is None else v}" for key, v in settings.items())


def _described(stored: StoredTraining, recipe: Recipe) -> str:
    reasons = [f"by other code ({stored.code})"] if stored.code != training_code() else []
    if differences := _differences(stored, recipe):
        reasons.append(f"with other settings than today's defaults: {_spelled(differences)}")
    return f"which was trained {' and '.join(reasons) or 'elsewhere'}"


def _selection(recipe: Recipe) -> str:
    law = recipe.distribution["name"] + recipe.distribution.get("table", "")[:8]
    model = "_".join(filter(None, [recipe.model["name"], recipe.experiment]))
    return f"{law}-m{recipe.modes}-{model}-n{recipe.train_size}-seed{recipe.seed}"


def _flat(recipe: Recipe) -> dict[str, Any]:
    groups = {"distribution": recipe.distribution, "model": recipe.model}
    return {f"{group}.{key}": value for group in groups for key, value in groups[group].items()}
