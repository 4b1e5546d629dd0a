"""A flow's optimiser and its scheduler, from the schedule or from the user's own classes."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.nn import Parameter
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler

from learnquad.errors import InputError
from learnquad.names import name_of
from learnquad.transport.schedule import Schedule


def build_optimizer(
    maker: Callable[..., Optimizer] | None,
    decayed: Sequence[Parameter],
    undecayed: Sequence[Parameter],
    plan: Schedule,
    fused: bool,
) -> Optimizer:
    """AdamW unless there is a maker. That gets the schedule's rates, unless it has its own."""
    groups: list[dict[str, Any]] = [{"params": decayed}]
    groups += [{"params": undecayed, "weight_decay": 0.0}] if undecayed else []
    if maker is None:
        return torch.optim.AdamW(
            groups, plan.learning_rate, weight_decay=plan.weight_decay, fused=fused
        )
    rates = {"lr": plan.learning_rate, "weight_decay": plan.weight_decay}
    parameters = inspect.signature(getattr(maker, "func", maker)).parameters.values()
    if not any(own.name == "weight_decay" or own.kind is own.VAR_KEYWORD for own in parameters):
        if rates.pop("weight_decay"):
            raise InputError(
                f"The optimizer {name_of(maker)} has no weight decay. Set weight_decay to 0."
            )
        groups = [{"params": [*decayed, *undecayed]}]
    optimizer: Optimizer = _built("optimizer", maker, groups, rates)
    return optimizer


def build_scheduler(
    maker: Callable[..., LRScheduler] | None, optimizer: Optimizer, plan: Schedule
) -> LRScheduler:
    """It steps once an epoch. Without a maker, it follows the schedule's decay."""
    if maker is None:
        return LambdaLR(optimizer, plan.rate_factor)
    scheduler: LRScheduler = _built("scheduler", maker, optimizer, {})
    return scheduler


def _built(role: str, maker: Callable[..., Any], first: object, defaults: dict[str, float]) -> Any:
    try:
        return maker(first, **defaults | getattr(maker, "keywords", {}))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {role} {name_of(maker)} refuses its settings: {error}. Correct them."
        ) from error
