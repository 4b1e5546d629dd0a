"""Inputs that take few values. What they explain is counted by groups of rows."""

import math

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints

# An input with more values than this is smooth enough for splines and neighbours.
_MOST_LEVELS = 30
# Of a table that has this share of all combinations, the figures are its own, and not estimates.
_NEARLY_COMPLETE = 0.9


class Switches:
    """The columns of a table whose values repeat.

    Args:
        x, y: The inputs, and an output with mean 0 and variance 1.

    Attributes:
        is_complete: Whether every input is one, and the rows have nearly all their combinations.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x, self._y = x, y
        self._levels = np.array([len(np.unique(column)) for column in x.T])
        self._is_switch = self._levels <= min(_MOST_LEVELS, len(x) // 2)
        combinations = math.prod(self._levels.tolist())
        self.is_complete = bool(
            self._is_switch.all() and groups_of(x).max() + 1 >= _NEARLY_COMPLETE * combinations
        )

    def explained(self, columns: Ints) -> float | None:
        """The share of the variance between their groups. None unless the groups are filled."""
        if not self._is_switch[columns].all():
            return None
        groups, rows = groups_of(self._x[:, columns]), len(self._y)
        sizes = np.bincount(groups)
        between = float((np.bincount(groups, self._y) ** 2 / sizes).sum() / rows)
        if self.is_complete:
            return between
        if len(sizes) > rows / 2:
            return None
        return 1 - (1 - between) * (rows - 1) / (rows - len(sizes))  # Less what chance explains


def groups_of(x: Floats) -> Ints:
    """A number for each row, which equal rows share."""
    if not x.shape[1]:
        return np.zeros(len(x), dtype=np.int64)
    return pd.DataFrame(x).groupby(list(range(x.shape[1]))).ngroup().to_numpy().astype(np.int64)
