"""From Hydra's config to a `Job`."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import MISSING, DictConfig, OmegaConf

from learnquad.errors import InputError, listing
from learnquad.experiment.launching.aliases import fold_aliases
from learnquad.experiment.launching.overrides import group_options
from learnquad.experiment.launching.unread import check_keys
from learnquad.experiment.settings import TARGET, Job, flat

# Any job needs these. A primary config of the user's own may have left them out.
_ESSENTIAL = (
    *("distribution", "model", "seed", "run_dir", "accelerator", "logger"),
    *("scale", "moments", "levels", "rules"),
)


def job_of(config: DictConfig, overrides: Sequence[str], experiment: str | None) -> Job:
    """Checked, and with a note of what is not the default. Hydra must be initialised."""
    plain = _plain(config)
    if missing := [key for key in _ESSENTIAL if key not in plain]:
        raise InputError(
            f"The config lacks {listing(missing)}. A primary config of your own must have "
            "`config` in its list of defaults."
        )
    plain["model"] = _without_open_values(plain["model"])
    if unset := [key for key, value in flat(plain).items() if value == MISSING]:
        raise InputError(f"{listing(unset)} has no value yet. Add {unset[0]}=... to the command.")
    defaults = _defaults(plain, experiment)
    check_keys(plain, defaults, OmegaConf.to_yaml(config))
    fold_aliases(plain, defaults, overrides)
    job = Job.from_config(plain, overrides, experiment)
    usual = flat(defaults)
    changed = {
        key: value
        for key, value in job.recipe.settings.items()
        if key.endswith(TARGET) or usual.get(key, MISSING) != value
    }
    return replace(job, recipe=replace(job.recipe, changed=changed))


def _plain(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


def _without_open_values(model: dict[str, Any]) -> dict[str, Any]:
    """The flow's class has defaults for those."""
    return {key: value for key, value in model.items() if value != MISSING or key == TARGET}


def _defaults(config: dict[str, Any], experiment: str | None) -> dict[str, Any]:
    """Of the same kind of law, flow and quantity, also if a file of the user's chose those."""
    choices = [f"experiment={experiment}"] if experiment in group_options("experiment") else []
    for group in ("distribution", "model", "qoi"):
        given = config.get(group) or {"name": "flux"}
        kind = (
            "custom" if TARGET in given else "command" if "command" in given else given.get("name")
        )
        if kind not in group_options(group):
            raise InputError(
                f"The {group} needs a {TARGET}, or one of these as its name: "
                f"{listing(sorted(set(group_options(group)) - {'custom', 'command'}))}."
            )
        choices.append(f"{group}={kind}")
    folders = str(GlobalHydra.instance().config_loader().get_search_path())
    defaults = deepcopy(_composed(folders, *choices))
    return defaults | {"model": _without_open_values(defaults["model"])}


@cache
def _composed(folders: str, *choices: str) -> dict[str, Any]:
    """Once for all the jobs of a multirun, since it takes 0.3 s."""
    return _plain(hydra.compose("config", list(choices)))
