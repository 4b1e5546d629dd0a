"""Naming the settings that would have no effect."""

import difflib
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any

from learnquad.errors import InputError, listing
from learnquad.experiment.building import targets
from learnquad.experiment.settings import TARGET, Job, flat, override_key

EVALUATION_KEYS = (
    *("qoi", "mesh", "scale", "moments", "levels", "rules"),
    *("reference", "tails", "pressure", "solver"),
)
# A constructor checks the keys of these groups, as it does those beside a target.
_HANDED_ON = ("model", "trainer", "optimizer", "scheduler", "callbacks", "study")
# Jobs fail without these groups' keys. The others have defaults in the code.
_REQUIRED = ("modes", "train_size", "mesh", "reference", "solver")
_RANKED = ("model.triangular", "model.contrast", "model.balanced")

_log = logging.getLogger(__name__)


def check_keys(config: dict[str, Any], defaults: dict[str, Any], unresolved: str) -> None:
    """Refuse a config that lacks a key, or has one in a group that nothing reads.

    A key outside the groups only gets a warning, since it may be a label for a study's variant.

    Args:
        unresolved: The config as text. A key that an interpolation there refers to is read.
    """
    known = [key for key in flat(defaults) if not key.endswith(TARGET)]
    given = flat({key: value for key, value in config.items() if not _is_handed_on(key, value)})
    if missing := [key for key in known if key.partition(".")[0] in _REQUIRED and key not in given]:
        raise InputError(
            f"The config lacks {listing(missing)}. Let your file build on one of ours, which "
            "its list of defaults names."
        )
    referred = re.findall(r"\$\{\.*([\w.]+)\}", unresolved)
    for key in given.keys() - set(known):
        parents = [key.rsplit(".", cuts)[0] for cuts in range(key.count(".") + 1)]
        is_logger = parents[-1] == "logger" and any(f"{own}.{TARGET}" in given for own in parents)
        if is_logger or {*parents, key.rpartition(".")[2]} & set(referred):
            continue
        message = f"Nothing reads the key {key}. {_advice(key, known)}"
        if "." in key:
            raise InputError(message)
        _log.warning(message)


def name_idle_keys(job: Job, evaluates: bool) -> None:
    """Warn of the command line's keys that this job, unlike others, has no use for."""
    typed = list(dict.fromkeys(override_key(override) for override in job.overrides))
    for keys, reason in _idle(job, evaluates):
        if idle := [key for key in typed if key in keys or key.partition(".")[0] in keys]:
            _log.warning("No effect here: %s. %s", ", ".join(idle), reason)
            typed = [key for key in typed if key not in idle]


def _is_handed_on(key: str, value: object) -> bool:
    has_target = key in ("distribution", "qoi") and isinstance(value, dict) and TARGET in value
    return key in _HANDED_ON or has_target


def _advice(key: str, known: Sequence[str]) -> str:
    same_name = [own for own in known if own.rpartition(".")[2] == key.rpartition(".")[2]]
    close = difflib.get_close_matches(key, same_name or known, 1, 0 if same_name else 0.7)
    return f"Did you mean {close[0]}?" if close else "See --help for the keys."


def _idle(job: Job, evaluates: bool) -> Iterator[tuple[Sequence[str], str]]:
    recipe, trial, model = job.recipe, job.trial, job.recipe.model
    if not evaluates:
        yield EVALUATION_KEYS, "Only an evaluation has a use for that."
    if trial.qoi is not None:
        yield ("mesh", "scale", "pressure", "solver"), "Only the flux has a use for that."
    if trial.tails is None:
        yield ("tails.least", "tails.runs", "tails.draws"), "Add tails.enabled=true."
    if trial.pressure is None:
        yield ("pressure.runs", "pressure.solves"), "Add pressure.enabled=true."
    if not recipe.has_built_in_law:
        yield ("modes",), "The samples' own columns take its place."
    if recipe.distribution["name"] == "samples":
        yield ("reference.standard_error",), "A table's reference is the mean over its rows."
    if job.logger["mode"] == "disabled":
        yield ("logger.project", "logger.entity", "logger.log_model"), "It is for Weights & Biases."
        if not list(targets(job.logger)):
            yield ("tags",), "It needs a logger."
    if job.study:
        yield ("optimized_metric",), "A study returns no score."
    if TARGET in model:
        if recipe.experiment == "paper":
            yield ("experiment",), "The paper has no settings for a flow of your own."
        return
    if model["name"] == "affine":
        yield ("optimizer", "scheduler", "callbacks"), "The Gaussian fit is not trained."
    if recipe.importance == "equal":
        yield _RANKED, "It needs model.importance."
    if model.get("loss") != "mmd":
        yield ("model.kernel",), "It needs model.loss=mmd."
