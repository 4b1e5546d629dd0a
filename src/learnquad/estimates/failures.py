"""Which rows of a table resemble the runs that failed."""

import numpy as np

from learnquad.arrays import Floats, Mask, row_blocks
from learnquad.estimates.table_fit import OutputFit, Table

# Below this, a predicted chance of failure is the surrogate's ripple.
_LEAST_CHANCE = 0.1


class FailureModel:
    """A surrogate of failure as a 0/1 output. A row whose nearest run failed counts in full."""

    def __init__(self, table: Table, x: Floats, failed: Mask) -> None:
        self._failed, self.points = failed, x[failed]
        self._fit = OutputFit(table, x, failed.astype(float), np.full(len(x), -1))

    def __call__(self, x: Floats) -> Floats:
        """For (n, columns) rows, a number between 0 and 1."""
        chances = self._fit.mean(x)
        chances[chances < _LEAST_CHANCE] = 0
        if (surrogate := self._fit.surrogate) is not None:
            for rows in row_blocks(len(x), len(self._failed)):
                chances[rows] = np.maximum(
                    chances[rows], self._failed[surrogate.members[0].cells(x[rows])]
                )
        return chances
