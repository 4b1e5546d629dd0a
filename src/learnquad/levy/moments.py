"""Exact moments of linear functions of independent, identically distributed values."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from learnquad.arrays import Floats


def linear_moments(
    terms: Sequence[tuple[int, ...]],
    cumulant: Callable[[int], float],
    matrix: Floats,
    shift: Floats,
) -> Floats:
    """The means of monomials in y = z @ matrix + shift, where each z has the given cumulants.

    A monomial is its sorted factors: (0, 0, 2) is y0² y2. The joint cumulant of n factors is the
    n-th cumulant of z times the sum over the rows of their product. Moments follow by Leibniz's
    rule: the first factor joins each subset of the others in a cumulant.
    """
    columns = np.ascontiguousarray(matrix.T)

    @cache
    def joint(term: tuple[int, ...]) -> float:
        own = cumulant(len(term))
        total = own * columns[list(term)].prod(axis=0).sum() if own else 0.0
        return float(total + (shift[term[0]] if len(term) == 1 else 0.0))

    @cache
    def moment(term: tuple[int, ...]) -> float:
        if not term:
            return 1.0
        others, total = Counter(term[1:]), 0.0
        for taken in itertools.product(*(range(power + 1) for power in others.values())):
            joined = Counter(dict(zip(others, taken, strict=True)))
            ways = math.prod(map(math.comb, others.values(), taken))
            rest = tuple((others - joined).elements())
            total += ways * joint((term[0], *joined.elements())) * moment(rest)
        return total

    return np.array([moment(tuple(sorted(term))) for term in terms])
