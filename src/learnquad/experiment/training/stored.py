"""Where a training is stored."""

import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from learnquad.experiment.provenance import FIRST_RELEASE, training_code
from learnquad.experiment.settings import TARGET, Recipe
from learnquad.own_code import locate
from learnquad.storage import fingerprint, read_archive, read_json, write_json

if TYPE_CHECKING:
    from learnquad.transport import Transport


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
        key = fingerprint(asdict(replace(recipe, changed={})), training_code())[:10]
        return cls(recipe, root / f"{selection(recipe)}-{key}")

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

    def transport(self, accelerator: str = "cpu") -> "Transport":
        """The flow. This imports the recipe's target, so the user must have named that too."""
        from learnquad.transport import Transport

        target = self.recipe.model.get(TARGET)
        return Transport.load(
            self.transport_file, target and locate(target), accelerator=accelerator
        )

    @property
    def device(self) -> str | None:
        """Where it was last trained, if its release noted that."""
        return read_json(self.folder / "run.json", "run").get("device")

    def record(self, device: str | None = None) -> None:
        """Store the recipe."""
        content = {"recipe": asdict(self.recipe), "code": self.code, "device": device}
        write_json(self.folder / "run.json", "run", content)


def selection(recipe: Recipe) -> str:
    """The start of a folder's name."""
    law = recipe.distribution["name"] + recipe.distribution.get("table", "")[:8]
    preset = recipe.experiment and re.sub(r"[^A-Za-z0-9_.-]", "_", recipe.experiment)
    model = "_".join(filter(None, [recipe.model["name"], preset]))
    return f"{law}-m{recipe.modes}-{model}-n{recipe.train_size}-seed{recipe.seed}"
