"""A job's settings as plain, checked values. Hydra's objects stop here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from learnquad.errors import InputError, require_choice, require_integer, require_positive

RULES = ("mapped", "tuned", "compressed", "learned", "gaussian", "sobol", "montecarlo")


@dataclass(frozen=True)
class Recipe:
    """Everything that decides what a training produces. A run stores it.

    Attributes:
        distribution: Its name, the field's parameters and, for a table, how to read it.
        model: Its name, and the options of `fit`.
        experiment: The name of the preset, if any.
    """

    distribution: dict[str, Any]
    modes: int
    model: dict[str, Any]
    train_size: int
    seed: int
    experiment: str | None = None

    def __post_init__(self) -> None:
        require_integer("modes.count", self.modes)
        require_integer("train_size.rows", self.train_size)
        require_integer("seed", self.seed, minimum=0)

    @property
    def importance(self) -> Any:
        """``model.importance``, with its default spelled out: ``amplitudes`` or ``equal``."""
        given = self.model.get("importance", "equal")
        default = "equal" if self.distribution["name"] == "samples" else "amplitudes"
        return default if given is None else given

    @property
    def labels(self) -> dict[str, Any]:
        """The values that dashboards and reports group runs by."""
        return {
            "law": self.distribution["name"],
            "modes": self.modes,
            "model": self.model["name"],
            "train_size": self.train_size,
            "seed": self.seed,
            "experiment": self.experiment or "default",
            "activation": self.model.get("activation"),
            "loss": self.model.get("loss"),
            "importance": self.importance if isinstance(self.importance, str) else "given",
        }


@dataclass(frozen=True)
class EvaluationSettings:
    """Everything that decides what the evaluation of a run produces."""

    mesh: dict[str, Any]
    scale: float
    moments: str
    levels: Sequence[int]
    rules: Sequence[str]
    reference: dict[str, Any]
    tails: dict[str, Any] | None = None
    pressure: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.tails is not None:
            least = require_positive("tails.least", self.tails["least"])
            require_integer("tails.runs", self.tails["runs"], minimum=20)
            if not 1 / require_integer("tails.draws", self.tails["draws"]) <= least < 0.1:
                raise InputError("tails.least must lie between 1 / tails.draws and 0.1.")
        if self.pressure is not None:
            require_integer("pressure.runs", self.pressure["runs"])
            require_integer("pressure.solves", self.pressure["solves"], minimum=1000)
        require_positive("scale", self.scale)
        require_choice("moments", self.moments, ("samples", "exact"))
        require_positive("reference.standard_error", self.reference["standard_error"])
        require_integer("reference.max_solves", self.reference["max_solves"], minimum=1000)
        for name, values in (("levels", self.levels), ("rules", self.rules)):
            if not isinstance(values, list | tuple) or not values:
                raise InputError(f"{name} must be a list in brackets, not {values!r}.")
        for level in self.levels:
            require_integer("each level", level)
        for rule in self.rules:
            require_choice("rule", rule, RULES)


@dataclass(frozen=True)
class Job:
    """One invocation: what to train, how to evaluate it, and where.

    Attributes:
        overrides: The command line's ``key=value`` arguments for this job.
        study: The name and axes of the study that the job belongs to, if any.
    """

    recipe: Recipe
    trial: EvaluationSettings
    root: Path
    logger: dict[str, Any]
    solver: dict[str, Any]
    accelerator: str = "auto"
    overrides: Sequence[str] = ()
    study: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_config(
        cls, config: Mapping[str, Any], overrides: Sequence[str], experiment: str | None
    ) -> "Job":
        """Build a job from the resolved contents of ``conf/config.yaml``."""
        tails, pressure = (dict(config.get(key, {})) for key in ("tails", "pressure"))
        return cls(
            Recipe(
                config["distribution"],
                config["modes"]["count"],
                config["model"],
                config["train_size"]["rows"],
                config["seed"],
                experiment,
            ),
            EvaluationSettings(
                config["mesh"] | {"path": str(config["mesh"]["path"])},
                require_positive("scale", config["scale"]),
                config["moments"],
                config["levels"],
                config["rules"],
                config["reference"],
                tails if tails.pop("enabled", False) else None,
                pressure if pressure.pop("enabled", False) else None,
            ),
            Path(str(config["run_dir"])).expanduser(),
            config["logger"],
            config["solver"],
            require_choice(
                "accelerator", config["accelerator"], ("auto", "cpu", "gpu", "cuda", "mps")
            ),
            tuple(overrides),
            config.get("study", {}),
        )


def override_key(override: str) -> str:
    """The key that a command-line override sets.

    >>> override_key("++model.width=32")
    'model.width'
    """
    return override.partition("=")[0].lstrip("+~")
