"""What runs are called, so that other settings never share a name or a group."""

from pathlib import Path
from typing import Any

from learnquad.experiment.cache import Cache
from learnquad.experiment.settings import TARGET, Recipe
from learnquad.storage import fingerprint

# Of the 128 letters that Weights & Biases allows, less those of a hash
_MOST_LETTERS = 120
# Scripts find a shortened training under its plain group, so these are named only where needed.
_ENDING = ("model.epochs", "model.epoch_steps", "model.keep", "model.calibrate")
# The selection and the hash of the source stand for these.
_UNSPOKEN = (f"model.{TARGET}", f"distribution.{TARGET}", "model.name", "distribution.name")


def settings_of(recipe: Recipe) -> dict[str, Any]:
    """All that tells a training from the default one of its selection, classes first."""
    settings = {"experiment": recipe.experiment, "table": recipe.distribution.get("table", "")[:8]}
    settings |= {"source": recipe.sources and fingerprint(recipe.sources)[:6]}
    changed = {key: value for key, value in recipe.changed.items() if key not in _UNSPOKEN}
    classes = {key: value for key, value in changed.items() if key.endswith(TARGET)}
    return classes | changed | {key: value for key, value in settings.items() if value}


def selection_of(recipe: Recipe) -> str:
    """The law, the flow and their sizes."""
    return "{law}-m{modes}-{model}-n{train_size}".format(**recipe.labels)


def group_of(recipe: Recipe, root: Path) -> str:
    """The selection and the settings, without the seed."""
    settings = settings_of(recipe)
    ending = {key: settings.pop(key) for key in _ENDING if key in settings}
    group = spelled(settings, selection_of(recipe))
    first = Cache(root, code="groups").entry("group", group, lambda: (ending, {}))[0]
    if ending == first:
        return group
    return spelled(settings | (ending or {"epochs": "default"}), selection_of(recipe))


def run_name(recipe: Recipe, job_type: str, evaluation: str | None) -> str:
    """With the seed, and an evaluation's folder."""
    start = f"{selection_of(recipe)}-seed{recipe.seed}-{job_type} {evaluation or ''}"
    return spelled(settings_of(recipe), start.strip())


def spelled(settings: dict[str, Any], start: str = "") -> str:
    """The start and short words, and a hash in place of those that do not fit.

    >>> spelled({"model.width": 8, "optimizer._target_": "torch.optim.SGD", "model.clamp": 0.5})
    'width=8 optimizer=SGD clamp=0.5'
    """
    words, is_exact = [], True
    for key, value in settings.items():
        *path, name = key.split(".")
        if name == TARGET:
            name, value = path[-1], value.rpartition(".")[2]
        text = f"{value:.3g}" if isinstance(value, float) else str(value).replace(" ", "")
        is_exact &= not isinstance(value, float) or float(text) == value
        words.append(f"{name}={text}")
    is_exact &= len({word.partition("=")[0] for word in words}) == len(words)
    while words and len(" ".join([start, *words])) > _MOST_LETTERS:
        words, is_exact = words[:-1], False
    mark = [] if is_exact else [f"#{fingerprint(settings)[:6]}"]
    return " ".join([start, *words, *mark]).strip()
