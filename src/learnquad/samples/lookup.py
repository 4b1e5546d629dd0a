"""Finding points among the rows of an array."""

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints


class RowIndex:
    """Looks rows up by a hash of their values."""

    def __init__(self, rows: Floats) -> None:
        self._rows, self._hashes = rows, _hashes(rows)
        self._order = np.argsort(self._hashes, kind="stable")

    def find(self, points: Floats) -> Ints:
        """The position of the first row that equals each point, or -1.

        >>> RowIndex(np.array([[1.0, 2], [0, 3]])).find(np.array([[-0.0, 3], [1, 3]])).tolist()
        [1, -1]
        """
        ranks = np.searchsorted(self._hashes, _hashes(points), sorter=self._order)
        candidates = self._order[np.minimum(ranks, len(self._order) - 1)]
        return np.where((self._rows[candidates] == points).all(axis=1), candidates, -1)


def _hashes(rows: Floats) -> Ints:
    frame = pd.DataFrame(rows + 0.0, copy=False)  # Adding 0 makes -0.0 the same as 0.0.
    return pd.util.hash_pandas_object(frame, index=False).to_numpy().view(np.int64)
