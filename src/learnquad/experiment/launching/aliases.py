"""Lightning's and torch's names for settings that have had names of our own all along."""

import logging
from collections.abc import Sequence
from typing import Any

from omegaconf import MISSING

from learnquad.errors import InputError
from learnquad.experiment.settings import ALIASES, flat, override_key

_log = logging.getLogger(__name__)


def fold_aliases(
    config: dict[str, Any], defaults: dict[str, Any], overrides: Sequence[str]
) -> None:
    """Move each value to our own key, so that either name gives the same training.

    The command line beats a file. Between two files, the alias wins.
    """
    typed = {override_key(override) for override in overrides}
    values, usual = flat(config), flat(defaults)
    for alias, key in ALIASES.items():
        holder, name = _place(config, alias)
        value = holder.pop(name, None)
        # In our files null leaves our own key alone. Typed, it is how Lightning says not to clip.
        is_given = value is not None or (alias in typed and key == "model.gradient_clip")
        if not is_given or values.get(key, MISSING) == value:
            continue
        if key in typed:
            if alias in typed:
                raise InputError(f"{alias} is another name for {key}. Give only one of them.")
            continue
        if alias not in typed and values.get(key) != usual.get(key):
            _log.warning("%s=%s takes the place of %s=%s.", alias, value, key, values.get(key))
        holder, name = _place(config, key)
        holder[name] = value
    if config["model"].get("gradient_clip") == 0:  # Lightning's way to say none
        config["model"]["gradient_clip"] = None
    if config.get("scheduler"):
        if "model.decay" in typed:
            raise InputError("A scheduler takes the place of model.decay. Give only one of them.")
        config["model"].pop("decay", None)


def _place(config: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    group, _, name = key.rpartition(".")
    return (config.get(group) or {}) if group else config, name
