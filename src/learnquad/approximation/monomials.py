"""Sets of monomials: choosing them for a budget, and evaluating them."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks

# A monomial as its sorted factors: (0, 0, 2) is y0² y2, and () is 1.
Term: TypeAlias = tuple[int, ...]

# The prior size of a term in a simulator's Taylor series falls with each factor, and a little
# further with each distinct input, since most simulators have few strong interactions.
_PER_FACTOR = 0.25
_PER_INPUT = 0.7


class Monomials:
    """A list of monomials in `dim` variables.

    >>> Monomials([(), (0,), (0, 1), (1, 1)], dim=2)(np.array([[2.0, 3.0]]))
    array([[1., 2., 6., 9.]])
    """

    def __init__(self, terms: Iterable[Term], dim: int) -> None:
        self.terms = list(terms)
        self.dim = dim

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, points: Floats) -> Floats:
        """(n, dim) -> (n, monomials)."""
        size, steps, wanted = self._recipe
        variables = np.ascontiguousarray(points.T)
        values = np.empty((size, len(points)))
        values[0] = 1.0
        for row, (parent, variable) in enumerate(steps, start=1):
            np.multiply(values[parent], variables[variable], out=values[row])
        return values.T if wanted is None else values[wanted].T

    @classmethod
    def up_to(cls, degree: int, dim: int) -> "Monomials":
        """Every monomial of at most this total degree, lowest first."""
        choose = itertools.combinations_with_replacement
        return cls((term for d in range(degree + 1) for term in choose(range(dim), d)), dim)

    @classmethod
    def leading(cls, count: int, importance: Floats, max_degree: int) -> "Monomials":
        """The `count` monomials that a smooth function is likeliest to contain, likeliest first.

        Every factor of a chosen monomial is chosen too.

        >>> Monomials.leading(5, np.array([1.0, 0.1]), max_degree=4).terms
        [(), (0,), (0, 0), (1,), (0, 0, 0)]
        """
        dim = len(importance)
        relative = np.maximum(importance / importance.max(initial=1e-300), 1e-12)
        # Rounded, so that rounding noise in the importance cannot reorder equal terms.
        cost = np.round(-1e3 * np.log(_PER_FACTOR * relative)).astype(int).tolist()
        new_input = round(-1e3 * math.log(_PER_INPUT))
        queue: list[tuple[int, Term]] = [(0, ())]
        terms: list[Term] = []
        while queue and len(terms) < count:
            total, term = heapq.heappop(queue)
            terms.append(term)
            for variable in range(term[-1] if term else 0, dim if len(term) < max_degree else 0):
                step = cost[variable] + (0 if variable in term else new_input)
                heapq.heappush(queue, (total + step, (*term, variable)))
        return cls(terms, dim)

    @cached_property
    def degrees(self) -> Ints:
        """The total degree of each monomial."""
        return np.array([len(term) for term in self.terms])

    @property
    def complete_degree(self) -> int:
        """The highest degree up to which no monomial is missing."""
        counts = Counter(self.degrees.tolist())
        degree = 0
        while 0 < counts[degree + 1] == math.comb(self.dim + degree, degree + 1):
            degree += 1
        return degree

    def means(self, points: Floats, weights: Floats) -> Floats:
        """The weighted sum of each monomial over the points, in bounded memory."""
        blocks = row_blocks(len(points), self._recipe[0], 2**22)
        return sum((weights[rows] @ self(points[rows]) for rows in blocks), np.zeros(len(self)))

    def derivative(self, variable: int) -> tuple[Ints, Floats, "Monomials"]:
        """Which monomials contain the variable, its power in each, and each with one less."""
        which = [index for index, term in enumerate(self.terms) if variable in term]
        terms = [self.terms[index] for index in which]
        lowered = [t[: t.index(variable)] + t[t.index(variable) + 1 :] for t in terms]
        powers = np.array([term.count(variable) for term in terms], dtype=float)
        return np.array(which, dtype=np.int64), powers, Monomials(lowered, self.dim)

    @cached_property
    def _recipe(self) -> tuple[int, list[tuple[int, int]], Ints | None]:
        """One multiplication per monomial: each is an earlier one times a variable."""
        rows: dict[Term, int] = {(): 0}
        steps = []
        for term in self.terms:
            for length in range(1, len(term) + 1):
                if term[:length] not in rows:
                    rows[term[:length]] = len(rows)
                    steps.append((rows[term[: length - 1]], term[length - 1]))
        wanted = [rows[term] for term in self.terms]
        in_order = wanted == list(range(len(rows)))
        return len(rows), steps, None if in_order else np.array(wanted, dtype=np.int64)
