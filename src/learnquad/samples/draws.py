"""Random draws of rows, and what a draw that shows nothing proves."""

import numpy as np

from learnquad.arrays import Floats, Ints


def draw_rows(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Up to `count` rows, drawn by size without replacement, and how many rows each stands for.

    References:
        Duffield, Lund and Thorup, Priority sampling for estimation of arbitrary subset sums, 2007.
    """
    priorities = sizes / (1 - rng.random(len(sizes)))
    if np.count_nonzero(sizes) <= count:
        return np.flatnonzero(sizes), np.ones(np.count_nonzero(sizes))
    order = np.argpartition(-priorities, count)
    rows = np.sort(order[:count])
    first_left_out = priorities[order[count]]
    return rows, np.maximum(first_left_out / sizes[rows], 1)


def unseen_share(draws: float) -> float:
    """The 95 % bound on the probability of an event that none of so many draws showed.

    This is the rule of three: (1 - 3 / n)ⁿ is about 0.05.

    >>> unseen_share(60), unseen_share(2)
    (0.05, 1.0)
    """
    return min(3 / draws, 1.0)
