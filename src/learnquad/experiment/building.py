"""The objects that a config names by ``_target_``."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from learnquad.errors import InputError
from learnquad.experiment.settings import TARGET
from learnquad.own_code import is_framework, locate, source_digest


def build(config: Mapping[str, Any], **overrides: Any) -> Any:
    """With Hydra, and in plain containers. A mistake gets one message."""
    for name in targets(config):
        locate(name)
    try:
        return instantiate({"_convert_": "all", **config, **overrides})
    except InstantiationException as error:
        cause = error.__cause__ or error
        raise InputError(
            f"Cannot build {config[TARGET]}: {cause} ({type(cause).__name__}). Check its keys."
        ) from error


def build_callable(config: Mapping[str, Any]) -> Any:
    """An instance of a class, or a function with its options bound."""
    target, options = locate(config[TARGET]), [key for key in config if not key.startswith("_")]
    if not inspect.isfunction(target):
        return build(config)
    parameters = list(inspect.signature(target).parameters)
    takes_points = bool(parameters) and parameters[0] not in options
    try:
        inspect.signature(target).bind(*[None] * takes_points, **dict.fromkeys(options))
    except TypeError as error:
        raise InputError(f"Cannot call {config[TARGET]}: {error}. Check its keys.") from error
    return build(config, _partial_=takes_points)


def unlabelled(config: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Less its ``name`` and these keys, which are ours and not the constructor's."""
    return {key: value for key, value in config.items() if key not in ("name", *others)}


def targets(config: object) -> Iterator[str]:
    """Every dotted name in it."""
    if isinstance(config, Mapping):
        if TARGET in config:
            yield config[TARGET]
        config = list(config.values())
    for part in config if isinstance(config, list) else ():
        yield from targets(part)


def sources(config: object) -> dict[str, str]:
    """A hash of the code behind each of the user's targets."""
    own = [name for name in targets(config) if not is_framework(str(name))]
    return {name: source_digest(locate(name)) for name in own}
