"""What a training hands to Lightning and torch, beside its flow and its `Schedule`."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pytorch_lightning import Callback, Trainer

from learnquad.errors import InputError, listing
from learnquad.own_code import dotted_name, source_digest

# Lightning's arguments that a training sets itself: the values that agree, and what to do instead
_TAKEN: dict[str, tuple[tuple[object, ...], str]] = {
    "max_epochs": ((), "Use epochs."),
    "gradient_clip_val": ((), "Use gradient_clip."),
    "accelerator": ((), "Use accelerator."),
    "callbacks": ((), "Use callbacks."),
    "plugins": ((), "The training brings its own."),
    "barebones": ((False,), "The training needs its callbacks."),
    "num_nodes": ((1,), "A training stays on one machine. A sweep can use several."),
    "enable_checkpointing": ((True,), "Each epoch ends with a checkpoint."),
    "use_distributed_sampler": ((False,), "The processes share each batch."),
    "check_val_every_n_epoch": ((1,), "Each epoch ends with a validation. Raise epoch_steps."),
    "val_check_interval": ((), "Each epoch ends with a validation. Lower epoch_steps."),
    "num_sanity_val_steps": ((0,), "The untrained flow is validated in any case."),
    "overfit_batches": ((0,), "Train on few samples instead."),
    "reload_dataloaders_every_n_epochs": ((0,), "Each epoch is shuffled anew in any case."),
}
_STRATEGIES = ("auto", "ddp", "ddp_spawn", "ddp_find_unused_parameters_true")
_PRECISIONS = ("32-true", "64-true", "bf16-mixed", "16-mixed", "32", "64", "bf16", "16")
# These say where a training writes, and not what it learns.
_ONLOOKING = ("logger", "default_root_dir")


@dataclass(frozen=True)
class Engine:
    """The arguments of `fit` that have these names."""

    trainer: Mapping[str, Any] = field(default_factory=dict)
    optimizer: Callable[..., Any] | None = None
    scheduler: Callable[..., Any] | None = None
    callbacks: Sequence[Callback] = ()

    def __post_init__(self) -> None:
        known = inspect.signature(Trainer).parameters
        if unknown := sorted(self.trainer.keys() - known.keys()):
            raise InputError(
                f"The trainer has no option {listing(unknown)}. Its options: "
                f"{', '.join(name for name in known if name not in _TAKEN)}."
            )
        for name, (agreeing, advice) in _TAKEN.items():
            if name in self.trainer and self.trainer[name] not in agreeing:
                raise InputError(f"The trainer's {name} cannot be {self.trainer[name]}. {advice}")
        if self.trainer.get("limit_val_batches") == 0:
            raise InputError("The validation picks the epoch to keep. Raise limit_val_batches.")
        for name, choices in (("strategy", _STRATEGIES), ("precision", _PRECISIONS)):
            if str(self.trainer.get(name, choices[0])) not in choices:
                raise InputError(
                    f"A flow cannot train with the {name} {self.trainer[name]}. Choose from: "
                    f"{', '.join(choices[:4])}."
                )
        for name, maker in (("optimizer", self.optimizer), ("scheduler", self.scheduler)):
            if maker is not None and not callable(maker):
                raise InputError(f"{name} must be a class or a partial of one, not {maker!r}.")
        for callback in self.callbacks:
            if not isinstance(callback, Callback):
                raise InputError(
                    f"{callback!r} is no callback. Give an instance of a subclass of "
                    "pytorch_lightning.Callback."
                )

    @property
    def identity(self) -> list[Any]:
        """As JSON. It is empty for the defaults, so that released checkpoints still resume."""
        trainer = {key: value for key, value in self.trainer.items() if key not in _ONLOOKING}
        parts = [trainer, self.optimizer, self.scheduler, list(self.callbacks)]
        return [_described(parts)] if any(parts) else []

    @property
    def is_distributed(self) -> bool:
        """Whether the settings ask for DDP."""
        devices = self.trainer.get("devices", 1)
        is_single = devices == 1 or (isinstance(devices, list | tuple) and len(devices) == 1)
        return not is_single or self.trainer.get("strategy", "auto") != "auto"

    def refuse_clashes(self, given: Collection[str]) -> None:
        """Refuse those of the given fields of `Schedule` that would have no effect."""
        fixed = getattr(self.optimizer, "keywords", {})
        rivals = {
            "learning_rate": "lr" in fixed and "the optimizer's lr",
            "weight_decay": "weight_decay" in fixed and "the optimizer's weight_decay",
            "decay": self.scheduler is not None and "the scheduler",
        }
        for name, rival in rivals.items():
            if rival and name in given:
                raise InputError(f"Both {name} and {rival} are given. Leave one of them out.")


def _described(thing: Any, depth: int = 4) -> Any:
    """An object is its class and its attributes. The depth ends any circle among those."""
    if thing is None or isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, Mapping):
        return {str(key): _described(item, depth - 1) for key, item in thing.items() if depth}
    if isinstance(thing, list | tuple):
        return [_described(item, depth - 1) for item in thing if depth]
    if isinstance(thing, partial):
        return _described([thing.func, thing.args, thing.keywords], depth + 1)
    if inspect.isclass(thing) or inspect.isfunction(thing):
        return [dotted_name(thing), source_digest(thing)]
    # A callback's settings are its constructor's arguments. Its other attributes change.
    names = inspect.signature(type(thing).__init__).parameters
    settings = {name: own for name, own in getattr(thing, "__dict__", {}).items() if name in names}
    return [_described(type(thing)), _described(settings, depth)]
