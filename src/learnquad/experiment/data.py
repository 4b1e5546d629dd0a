"""The samples and the field that a recipe stands for."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.experiment.cache import Cache
from learnquad.experiment.settings import Recipe
from learnquad.levy import LevyField
from learnquad.samples.table import default_names
from learnquad.storage import fingerprint
from learnquad.tables import read_samples

READING_KEYS = (
    "path",
    "columns",
    "drop_missing",
    "decimal",
    "encoding",
    "sheet",
    "missing",
    "header",
)
_FIELD_KEYS = ("lattice", "intensity", "mass", "alpha", "centred")
_HELD_OUT = 100_000
# Apart from the seeds of any training, and from the reference's
_HELD_OUT_SEED = 2**61


def read_table(recipe: Recipe) -> tuple[Recipe, pd.DataFrame | None]:
    """For ``distribution=samples``, the table and a recipe that names it by its content.

    So a moved file finds its runs, and an edited one does not.
    """
    given = recipe.distribution
    if given["name"] != "samples":
        return recipe, None
    if given["path"] is None:
        raise InputError("distribution=samples needs a table. Add distribution.path=FILE.")
    options: dict[str, Any] = {key: given.get(key) for key in READING_KEYS[1:]}
    table = read_samples(Path(str(given["path"])).expanduser(), **options)
    kept = {key: value for key, value in given.items() if key not in READING_KEYS}
    kept["table"] = fingerprint(table.to_numpy(), list(table.columns))
    rows = min(recipe.train_size, len(table))
    return replace(recipe, distribution=kept, modes=table.shape[1], train_size=rows), table


def field_of(recipe: Recipe, scale: float = 1000.0) -> LevyField | None:
    """The field whose modes the samples are, or None for a table that cannot hold modes."""
    law, side = recipe.distribution["name"], math.isqrt(recipe.modes)
    if law == "samples":
        if side**2 != recipe.modes or side % 2 == 0:
            return None
        law = "gaussian"  # From modes to conductivity, every law is the same.
    options = {key: recipe.distribution[key] for key in _FIELD_KEYS}
    return LevyField(law, recipe.modes, scale, **options)


def training_samples(recipe: Recipe, table: pd.DataFrame | None, cache: Cache) -> pd.DataFrame:
    """Draws from the law, or a random choice of the table's rows in their own order."""
    if table is not None:
        return table.iloc[_chosen_rows(recipe, table)]
    field = field_of(recipe)
    assert field is not None
    key = [asdict(field), recipe.train_size, recipe.seed]
    values = cache.array("samples", key, lambda: field.sample(recipe.train_size, recipe.seed))
    return pd.DataFrame(values, columns=default_names(recipe.modes))


def unused_samples(recipe: Recipe, table: pd.DataFrame | None) -> Floats:
    """New draws from the law, or the table's rows beyond the training samples, if it has any."""
    if table is not None:
        return np.delete(table.to_numpy(), _chosen_rows(recipe, table), axis=0)[:_HELD_OUT]
    field = field_of(recipe)
    assert field is not None
    return field.sample(_HELD_OUT, _HELD_OUT_SEED + recipe.seed)


def training_importance(recipe: Recipe) -> Any:
    """The argument `importance` of `fit`."""
    if recipe.importance != "amplitudes":
        return recipe.importance
    if (field := field_of(recipe)) is None:
        raise InputError("Only the modes of a field have amplitudes. Use model.importance=std.")
    # Rounded, so that modes of equal amplitude are equal to the last digit.
    return [float(f"{amplitude:.9g}") for amplitude in field.amplitudes]


def _chosen_rows(recipe: Recipe, table: pd.DataFrame) -> Ints:
    rng = np.random.default_rng(recipe.seed)
    return np.sort(rng.choice(len(table), recipe.train_size, replace=False))
