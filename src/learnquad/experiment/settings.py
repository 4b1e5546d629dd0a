"""A job's settings as plain, checked values. Hydra's objects stop here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from learnquad.errors import InputError, require_choice, require_integer, require_positive

RULES = ("mapped", "tuned", "compressed", "learned", "gaussian", "sobol", "montecarlo")
# Lightning's and torch's names, and our own for the same settings
ALIASES = {
    "trainer.accelerator": "accelerator",
    "trainer.max_epochs": "model.epochs",
    "trainer.gradient_clip_val": "model.gradient_clip",
    "optimizer.lr": "model.learning_rate",
    "optimizer.weight_decay": "model.weight_decay",
    "scheduler.decay": "model.decay",
    "threads": "model.threads",
}
TARGET = "_target_"
# The keys of ``qoi=command`` that say how it is run, and change none of its values
RUNNING_KEYS = ("jobs", "timeout", "retries")
# The columns of ``errors.csv`` that are logged, and that a sweeper can minimise
ERROR_COLUMNS = ("error", "rule_error", "estimated_rule_error")
# A class of the user's that has one of these names gets ``own_`` in front.
_OUR_NAMES = (
    *("affine", "acf", "cfm", "otcfm", "gaussian", "poisson", "gamma", "bigamma", "samples"),
    *("flux", "monomials"),
)
# These say no more than leaving them out, and must not make another training.
_USUAL_TRAINER = {"precision": ("32-true", 32), "devices": (1,), "strategy": ("auto",)}
_USUAL_OPTIMIZER = {TARGET: "torch.optim.AdamW"}


@dataclass(frozen=True)
class Recipe:
    """Everything that decides what a training produces. A run stores it.

    Attributes:
        distribution: Its name, the field's parameters and, for a table, how to read it. For a
            law of the user's, its target and arguments.
        model: Its name, any target, and the options of `fit`.
        experiment: The name of the preset, if any.
        engine: Those of ``trainer``, ``optimizer``, ``scheduler`` and ``callbacks`` that are set.
        sources: A hash of the code behind each of the user's targets.
        changed: Those of its `settings` that were not the defaults.
    """

    distribution: dict[str, Any]
    modes: int
    model: dict[str, Any]
    train_size: int
    seed: int
    experiment: str | None = None
    engine: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    changed: dict[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        require_integer("modes.count", self.modes)
        require_integer("train_size.rows", self.train_size)
        require_integer("seed", self.seed, minimum=0)

    @property
    def has_built_in_law(self) -> bool:
        """Whether its samples are the modes of one of the paper's fields."""
        return self.distribution["name"] != "samples" and TARGET not in self.distribution

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the law, the flow and its training, by their keys on the command line."""
        return flat({"distribution": self.distribution, "model": self.model, **self.engine})

    @property
    def importance(self) -> Any:
        """``model.importance``, with its default spelled out: ``amplitudes`` or ``equal``."""
        given = self.model.get("importance", "equal")
        default = "amplitudes" if self.has_built_in_law else "equal"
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
    """Everything that decides what the evaluation of a run produces.

    Attributes:
        qoi: The user's quantity, by its target or its command. None stands for the flux.
    """

    mesh: dict[str, Any]
    scale: float
    moments: str
    levels: Sequence[int]
    rules: Sequence[str]
    reference: dict[str, Any]
    tails: dict[str, Any] | None = None
    pressure: dict[str, Any] | None = None
    qoi: dict[str, Any] | None = None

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
        training: The stored training that ``ckpt_path`` names.
        metrics: What the job is to return to a sweeper.
    """

    recipe: Recipe
    trial: EvaluationSettings
    root: Path
    logger: dict[str, Any]
    solver: dict[str, Any]
    accelerator: str = "auto"
    overrides: Sequence[str] = ()
    study: dict[str, Any] = field(default_factory=dict)
    training: Path | None = None
    metrics: Sequence[str] = ()
    tags: Sequence[str] = ()
    note: str | None = None

    @classmethod
    def from_config(
        cls, config: Mapping[str, Any], overrides: Sequence[str], experiment: str | None
    ) -> "Job":
        """Build a job from the resolved contents of ``conf/config.yaml``."""
        tails, pressure = (dict(config.get(key, {})) for key in ("tails", "pressure"))
        qoi = config.get("qoi") or {}
        is_flux = TARGET not in qoi and "command" not in qoi
        return cls(
            Recipe(
                _named("distribution", config["distribution"]),
                config["modes"]["count"],
                _named("model", config["model"]),
                config["train_size"]["rows"],
                config["seed"],
                experiment,
                _engine(config),
            ),
            EvaluationSettings(
                config["mesh"] | {"path": str(config["mesh"]["path"])},
                require_positive("scale", config["scale"]),
                config["moments"],
                config["levels"],
                config["rules"],
                config["reference"],
                tails if tails.pop("enabled", False) else None,
                pressure if pressure.pop("enabled", False) and is_flux else None,
                None if is_flux else _named("qoi", qoi),
            ),
            Path(str(config["run_dir"])).expanduser(),
            config["logger"],
            config["solver"],
            require_choice(
                "accelerator", config["accelerator"], ("auto", "cpu", "gpu", "cuda", "mps")
            ),
            tuple(overrides),
            config.get("study", {}),
            Path(config["ckpt_path"]).expanduser() if config.get("ckpt_path") else None,
            _texts(config.get("optimized_metric")),
            _texts(config.get("tags")),
            None if config.get("note") is None else str(config["note"]),
        )


def flat(nested: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted keys.

    >>> flat({"seed": 0, "model": {"width": 8}, "callbacks": {}})
    {'seed': 0, 'model.width': 8}
    """
    values: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            values |= {f"{key}.{inner}": own for inner, own in flat(value).items()}
        else:
            values[key] = value
    return values


def label(text: str) -> str:
    """A name of the user's, as it can stand in a folder's name and beside our own names.

    >>> label("load (kN)"), label("gamma")
    ('load_kN', 'own_gamma')
    """
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")
    return f"own_{plain}" if plain in _OUR_NAMES or not plain else plain


def override_key(override: str) -> str:
    """The key that a command-line override sets.

    >>> override_key("++model.width=32")
    'model.width'
    """
    return override.partition("=")[0].lstrip("+~")


def _named(group: str, config: Mapping[str, Any]) -> dict[str, Any]:
    """With a label for a target: the given one, or else the name of its class."""
    if TARGET not in config:
        return dict(config)
    if not isinstance(target := config[TARGET], str):
        raise InputError(f"{group}.{TARGET} must be MODULE.NAME, not {target!r}.")
    given = None if config.get("name") in _OUR_NAMES else config.get("name")  # Only inherited
    return {**config, "name": label(str(given or target.rpartition(".")[2].lower()))}


def _engine(config: Mapping[str, Any]) -> dict[str, Any]:
    def group(name: str, *left_out: str) -> dict[str, Any]:
        if not isinstance(given := config.get(name) or {}, dict):
            raise InputError(f"{name} must be a group of keys, not {given!r}. Use {name}=OPTION.")
        return {key: value for key, value in given.items() if key not in left_out}

    trainer = {
        key: value
        for key, value in group("trainer", TARGET).items()
        if value is not None and value not in _USUAL_TRAINER.get(key, ())
    }
    if not group("trainer").get(TARGET, ".Trainer").endswith(".Trainer"):
        raise InputError(f"The trainer is always Lightning's. Leave out trainer.{TARGET}.")
    optimizer, scheduler = group("optimizer", "_partial_"), group("scheduler", "_partial_")
    callbacks = {name: own for name, own in group("callbacks").items() if own is not None}
    built = {"optimizer": optimizer, "scheduler": scheduler}
    for name, own in (built | {f"callbacks.{key}": own for key, own in callbacks.items()}).items():
        if own and not (isinstance(own, dict) and TARGET in own):
            raise InputError(f"Nothing reads {name}, which has no class. Add +{name}.{TARGET}=...")
    built["optimizer"] = {} if optimizer == _USUAL_OPTIMIZER else optimizer
    groups = {"trainer": trainer, **built, "callbacks": callbacks}
    return {name: own for name, own in groups.items() if own}


def _texts(given: object) -> tuple[str, ...]:
    """From none, one or a list."""
    return tuple(map(str, given if isinstance(given, list) else [] if given is None else [given]))
