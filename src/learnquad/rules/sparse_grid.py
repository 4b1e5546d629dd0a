"""Smolyak Gauss-Hermite rules for the standard normal law.

With k points at level k, the one-dimensional rules share only the node 0. So every grid node is a
choice of coordinates, and a pattern of non-zero values on them, each from a known level. Its weight
depends on the pattern alone. That builds the merged grid directly, with no search for equal nodes.
"""

import itertools
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import numpy as np
from scipy.special import roots_hermitenorm

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, require_integer
from learnquad.rules.rule import NullRules, Rule

MAX_GRID_VALUES = 2**27
MAX_LEVEL = 200


def smolyak(dim: int, level: int) -> Rule:
    """The sparse rule for N(0, I) that is exact to total degree 2 level - 1.

    Its rule error is estimated from the level below. A grid of more than 2^27 coordinates (1 GiB)
    is refused, with an `InputError`.

    References:
        Smolyak, Quadrature and interpolation formulas for tensor products of certain classes of
        functions, 1963.

    Examples:
        >>> [len(smolyak(9, level)) for level in (1, 2, 3, 4)]
        [1, 19, 181, 1177]
    """
    dim, level = require_integer("dim", dim), require_integer("level", level)
    size = smolyak_size(dim, min(level, MAX_LEVEL) if dim > 1 else level)
    if size * dim > MAX_GRID_VALUES or level > MAX_LEVEL:
        bound = "more than " if level > MAX_LEVEL and dim > 1 else ""
        count = f"{size:,}" if size < 10**30 else f"{Decimal(size):.2e}"
        raise InputError(
            f"The level-{level} grid in {dim} dimensions has {bound}{count} nodes. The limits are "
            f"{MAX_GRID_VALUES // dim:,} nodes and level {MAX_LEVEL}. Choose a lower level."
        )

    nodes, extra = np.zeros((size, dim)), []
    weights, lower_weights = np.empty((2, size))
    filled = 0
    for values, own, lower, in_grid, in_lower in _patterns(dim, level):
        end = filled + math.comb(dim, values.shape[1]) * int(in_grid.sum())
        _place(values[in_grid], nodes[filled:end])
        weights[filled:end] = np.resize(own[in_grid], end - filled)
        lower_weights[filled:end] = np.resize(lower[in_grid], end - filled)
        filled = end
        if (outside := in_lower & ~in_grid).any():
            block = np.zeros((math.comb(dim, values.shape[1]) * int(outside.sum()), dim))
            extra.append((_place(values[outside], block), np.resize(lower[outside], len(block))))

    difference = np.concatenate([weights - lower_weights, *(-lower for _, lower in extra)])
    accuracy = NullRules(
        rule=difference[None] if level > 1 else None,
        sampling=np.empty((0, len(difference))),
        extra_nodes=np.concatenate([block for block, _ in extra]) if extra else None,
    )
    return Rule(nodes, weights, method=f"Smolyak level {level}", accuracy=accuracy)


def smolyak_size(dim: int, level: int) -> int:
    """The number of nodes of `smolyak(dim, level)`, without building it.

    >>> smolyak_size(25, 4)
    22201
    """
    if dim == 1:
        return level

    def patterns(length: int, most_excess: int) -> int:
        # Partial sums of the series (2t / ((1 - t)(1 - t²)))^length, which counts them by excess.
        return (1 << length) * sum(
            math.comb(pairs + length - 1, pairs) * math.comb(most_excess - 2 * pairs, length)
            for pairs in range((most_excess - length) // 2 + 1)
        )

    lengths = range(1, min(dim, level - 1) + 1)
    size = 1 + sum(math.comb(dim, length) * patterns(length, level - 1) for length in lengths)
    return size - patterns(dim, level - dim - 1) if level > 2 * dim else size


def _patterns(
    dim: int, level: int
) -> Iterator[tuple[Floats, Floats, Floats, np.ndarray, np.ndarray]]:
    """By length: the patterns, their weights at this level and the one below, and their presence.

    A pattern's excess is the sum, over its values, of their one-dimensional level minus 1.
    """
    axis = [_nonzero_hermite(points) for points in range(2, level + 1)]
    values, products, excess = np.empty((1, 0)), np.ones(1), np.zeros(1, dtype=np.int64)
    for length in range(min(dim, level - 1) + 1):
        if length:
            parts = []
            for step, (nodes, weights) in enumerate(axis, start=1):
                old, new = np.nonzero((excess + step < level)[:, None] & np.ones(len(nodes), bool))
                longer = np.column_stack([values[old], nodes[new]])
                parts.append((longer, products[old] * weights[new], excess[old] + step))
            values, products, excess = map(np.concatenate, zip(*parts, strict=True))
        factors = np.append(_combination_factors(dim, dim - length, level), 0.0)
        slack = level - 1 - excess
        own, lower = products * factors[slack], products * factors[slack - 1]
        yield values, own, lower, _present(dim, length, slack), _present(dim, length, slack - 1)


def _present(dim: int, length: int, slack: Ints) -> np.ndarray:
    """Whether some product rule in the combination formula contains the pattern."""
    unspent = slack if length == dim else slack % 2  # A zero coordinate can take any even excess.
    return (slack >= 0) & (unspent < dim)


def _combination_factors(dim: int, zeros: int, terms: int) -> Floats:
    """The series (1 - t)^(dim - 1) Z(t)^zeros, where Z holds each level's weight at 0.

    The terms alternate and cancel, so they are summed exactly.
    """
    at_zero = [Fraction(1)]
    for half in range(1, (terms + 1) // 2):
        at_zero.append(at_zero[-1] * Fraction(2 * half, 2 * half + 1))
    power = [Fraction(1)]  # Miller's recurrence for the power of a series
    for n in range(1, len(at_zero)):
        total = sum((k * (zeros + 1) - n) * at_zero[k] * power[n - k] for k in range(1, n + 1))
        power.append(Fraction(total, n))
    binomial = [(-1) ** n * math.comb(dim - 1, n) for n in range(terms)]
    return np.array(
        [
            float(sum(power[k] * binomial[n - 2 * k] for k in range(n // 2 + 1)))
            for n in range(terms)
        ]
    )


def _nonzero_hermite(points: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(points)
    nonzero = 2 * np.arange(points) != points - 1
    return nodes[nonzero], weights[nonzero] / weights.sum()


def _place(patterns: Floats, nodes: Floats) -> Floats:
    """Write each pattern onto each choice of coordinates, into the zero array `nodes`."""
    if nodes.size:
        choices = np.array(
            list(itertools.combinations(range(nodes.shape[1]), patterns.shape[1])), int
        )
        rows = np.arange(len(nodes)).reshape(len(choices), len(patterns), 1)
        nodes[rows, choices[:, None, :]] = patterns
    return nodes
