"""Which inputs matter to an output: their shares of its variance, and its response to them."""

import numpy as np
import pandas as pd

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.output import Output
from learnquad.estimates.sensitivity import effects
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.cheap import stand_in
from learnquad.surrogate.response import is_needed, response_sizes

# So many rows give a share of the variance to about 0.01. With 4,000 it errs 70 % more.
_ROWS = 10_000


def importance(output: Output) -> pd.DataFrame:
    """The table that `LearnedEstimate.sensitivity` describes."""
    surrogate, inputs = output.surrogate, output.inputs
    values, pool = output.outcomes.values, inputs.pool
    if inputs.cheap:  # That column would hide the inputs that it follows.
        plain = stand_in(inputs, values)
        surrogate = surrogate if plain.ensemble is None else plain
    groups = inputs.simulator_columns
    sizes = response_sizes(surrogate, pool, list(groups.values()))
    responds = is_needed(surrogate, list(groups.values()))

    places = _equally_weighted(inputs)
    rows = inputs.x[places]
    x = np.column_stack([_one_column(rows[:, columns]) for columns in groups.values()])
    if np.ptp(values[places]):
        main, shapley = effects(x, values[places], sizes)
    else:  # An event so rare that none of these rows has it
        main, shapley = np.zeros(len(sizes)), (sizes + TINY) / (sizes + TINY).sum()
    figures = {"main": main, "shapley": shapley, "responds": responds, "response": sizes}
    return pd.DataFrame(figures, pd.Index(groups, name="input"))


def _equally_weighted(inputs: TableInputs) -> Ints:
    """Places that stand for the table. Rows of equal weight are drawn without repeats."""
    if np.ptp(inputs.samples.weights):
        return inputs.draw(_ROWS)
    return np.random.default_rng(0).permutation(inputs.labels)[:_ROWS]


def _one_column(block: Floats) -> Floats:
    """A number as it is, and a category's 0/1 columns as the number of its level."""
    return block @ np.arange(1, block.shape[1] + 1)
