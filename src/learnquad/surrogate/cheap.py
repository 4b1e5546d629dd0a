"""What a column that is known on every row shows, at no run of the simulator."""

import numpy as np

from learnquad.arrays import Floats
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.prior import LEAST_RELEVANCE, Prior
from learnquad.surrogate.response import response_sizes
from learnquad.surrogate.search import MAX_SEARCH_RUNS
from learnquad.surrogate.surrogate import Surrogate


def stand_in(inputs: TableInputs, values: Floats) -> Surrogate:
    """A surrogate, in the simulator's own inputs, of one value for each of the table's points."""
    places = np.unique(inputs.draw(MAX_SEARCH_RUNS))
    return Surrogate(Prior.of(inputs, use_cheap=False), inputs.x[places], values[places])


def relevance(inputs: TableInputs) -> Floats | None:
    """How much each column matters to the first cheap model, up to 1. None if that says nothing."""
    columns = inputs.x.shape[1]
    if not inputs.cheap or columns - len(inputs.cheap) < 2:
        return None
    surrogate = stand_in(inputs, inputs.x[:, inputs.cheap[0]])
    responses = response_sizes(surrogate, inputs.pool, [[column] for column in range(columns)])
    # The fourth root, as an input's effect of second order goes with the square of its size
    sizes = responses**0.25
    # Beside the second, since one input that dominates would make all the others look alike
    second_largest = np.sort(sizes)[-2] or 1.0
    relevances = np.clip(sizes / second_largest, LEAST_RELEVANCE, 1)
    relevances[inputs.cheap] = 1.0
    return relevances
