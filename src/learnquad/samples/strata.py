"""A sketch of a large table that holds every row near some edges, and few that are far from them.

References:
    Deming and Stephan, On a least squares adjustment of a sampled frequency table, 1940.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import TINY, Floats, Ints
from learnquad.samples.inputs import Sketch, TableInputs

# Rows in the stratum on each side of an edge. So few are all drawn, even for a dozen edges.
_INNERMOST_ROWS = 256
# One pass gives the strata of a single edge their shares. Those of several disturb each other.
_RAKING_PASSES = 10


def strata_around_zero(scores: Floats) -> Ints:
    """A label from 0 on for each point. In the scores' order, the strata double away from 0.

    >>> np.bincount(strata_around_zero(np.arange(-300, 2000))).tolist()
    [44, 256, 256, 512, 1024, 208]
    """
    offsets = np.empty(len(scores))
    offsets[np.argsort(scores)] = np.arange(len(scores)) - np.count_nonzero(scores < 0) + 1 / 2
    doublings = np.floor(np.log2(np.abs(offsets) / _INNERMOST_ROWS + 1)).astype(np.int64)
    labels = np.where(offsets > 0, doublings, -1 - doublings)
    return labels - labels.min()


class StratifiedSketch(Sketch):
    """Each stratum gets as many draws, and keeps the share that it has of the table.

    Args:
        strata: For each edge, the labels of the table's points.
    """

    def __init__(self, table: TableInputs, strata: Sequence[Ints]) -> None:
        sizes = table.sketch_sizes
        totals = (np.maximum(np.bincount(labels, sizes), TINY)[labels] for labels in strata)
        super().__init__(table, sum((sizes / total for total in totals), np.zeros(len(sizes))))
        self._strata = [labels[self.places] for labels in strata]
        self._own_shares = table.shares[self.places]
        true_shares = [np.bincount(labels, table.shares) for labels in strata]
        for _ in range(_RAKING_PASSES):
            for labels, true in zip(self._strata, true_shares, strict=True):
                self.shares *= true[labels] / np.bincount(labels, self.shares)[labels]
        self.shares /= self.shares.sum()

    def error(self, terms: Floats, edge: int) -> float:
        """The 95 % half-width from an average over these points to the table's."""
        labels, shares = self._strata[edge], self.shares
        means = np.bincount(labels, shares * terms)[labels] / np.bincount(labels, shares)[labels]
        of_others = np.maximum(shares - self._own_shares, 0)
        return 1.96 * float(norm(np.sqrt(shares * of_others) * (terms - means)))
