"""Another table, in the columns of a first."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.errors import InputError, listing
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import SampleData, as_samples, default_names


def matching_table(
    first: TableInputs,
    data: SampleData,
    weights: ArrayLike | None,
    drop_missing: bool,
    population: bool,
    counts: ArrayLike | None = None,
) -> TableInputs:
    """Named columns go by their names, and any others are left out. An array's go by position."""
    columns = first.samples.inputs
    if columns.levels and not isinstance(data, pd.DataFrame) and np.ndim(data) == 2:
        data = pd.DataFrame(np.asarray(data, dtype=object)).infer_objects()
    if isinstance(data, pd.DataFrame):
        data = _selected(first, data)
    other = as_samples(data, weights, drop_missing, population=population, carry=[], counts=counts)
    values = first.encode(other.inputs.decode(other.values))
    matched = replace(other, values=values, names=first.samples.names)
    return TableInputs(replace(matched, categories=first.samples.categories), first.cheap)


def _selected(first: TableInputs, frame: pd.DataFrame) -> pd.DataFrame:
    columns, needed = first.samples.inputs, list(first.simulator_columns)
    own_names = any(isinstance(name, str) for name in frame.columns)
    frame = frame.rename(columns=str)
    missing = [name for name in needed if name not in frame]
    nameless = not own_names or columns.names == default_names(len(columns.names))
    if not missing:
        frame = frame[[name for name in columns.names if name in frame]]
    elif nameless and missing == needed and frame.shape[1] in (len(needed), len(columns.names)):
        frame = frame.set_axis(needed if frame.shape[1] == len(needed) else columns.names, axis=1)
    else:
        raise InputError(
            f"The table has no column {listing(map(repr, missing))}. It needs the inputs that were "
            f"learned, under their names: {listing(map(repr, needed), 40)}."
        )
    # As text first, since labels that are numbers or that do not repeat are otherwise refused.
    as_text = frame.astype(dict.fromkeys(columns.levels, "string"))
    return as_text.astype(dict.fromkeys(columns.levels, "category"))
