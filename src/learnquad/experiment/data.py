"""The samples, the law and the field that a recipe stands for."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.experiment.building import sources
from learnquad.experiment.cache import Cache
from learnquad.experiment.own_law import OwnLaw
from learnquad.experiment.settings import TARGET, Recipe
from learnquad.levy import LevyField
from learnquad.samples.table import default_names
from learnquad.storage import fingerprint
from learnquad.tables import read_samples

Law: TypeAlias = LevyField | OwnLaw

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


def identified(recipe: Recipe) -> tuple[Recipe, pd.DataFrame | None]:
    """As `read_table`, and with all else that is known only once the user's code is loaded.

    A law of the user's counts by its draws too, since it may read files.
    """
    recipe, table = read_table(recipe)
    if TARGET in recipe.distribution:
        draws = OwnLaw(recipe.distribution).table(recipe.train_size, recipe.seed)
        # In single precision, so that another processor's rounding finds the same run
        key = fingerprint(draws.to_numpy(np.float32), list(draws.columns))
        distribution = recipe.distribution | {"draws": key}
        recipe = replace(recipe, distribution=distribution, modes=draws.shape[1])
    changed = {k: v for k, v in recipe.changed.items() if k in recipe.settings}
    code = sources([recipe.distribution, recipe.model, recipe.engine])
    return replace(recipe, sources=code, changed=changed), table


def law_of(recipe: Recipe, scale: float = 1000.0) -> Law:
    """What gives further draws. A table has none."""
    if TARGET in recipe.distribution:
        return OwnLaw(recipe.distribution)
    field = field_of(recipe, scale)
    assert field is not None and recipe.has_built_in_law
    return field


def law_key(law: Law) -> object:
    """JSON that differs between laws."""
    return law.key if isinstance(law, OwnLaw) else asdict(law)


def field_of(recipe: Recipe, scale: float = 1000.0) -> LevyField | None:
    """The field whose modes the samples are, or None for columns that cannot be modes."""
    law, side = recipe.distribution["name"], math.isqrt(recipe.modes)
    if not recipe.has_built_in_law:
        if side**2 != recipe.modes or side % 2 == 0:
            return None
        law = "gaussian"  # From modes to conductivity, every law is the same.
    keys = () if TARGET in recipe.distribution else _FIELD_KEYS
    options = {key: recipe.distribution[key] for key in keys if key in recipe.distribution}
    return LevyField(law, recipe.modes, scale, **options)


def training_samples(recipe: Recipe, table: pd.DataFrame | None, cache: Cache) -> pd.DataFrame:
    """Draws from the law, or a random choice of the table's rows in their own order."""
    if table is not None:
        return table.iloc[_chosen_rows(recipe, table)]
    if isinstance(law := law_of(recipe), OwnLaw):
        return law.table(recipe.train_size, recipe.seed)
    key = [asdict(law), recipe.train_size, recipe.seed]
    values = cache.array("samples", key, lambda: law.sample(recipe.train_size, recipe.seed))
    return pd.DataFrame(values, columns=default_names(recipe.modes))


def unused_samples(recipe: Recipe, table: pd.DataFrame | None) -> Floats:
    """New draws from the law, or the table's rows beyond the training samples, if it has any."""
    if table is not None:
        return np.delete(table.to_numpy(), _chosen_rows(recipe, table), axis=0)[:_HELD_OUT]
    return law_of(recipe).sample(_HELD_OUT, _HELD_OUT_SEED + recipe.seed)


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
