"""Carathéodory recombination (Litterer and Lyons): fewer points, the same feature means."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.blas import dger

from learnquad.approximation.equilibration import RANK_TOLERANCE, equilibrated
from learnquad.arrays import Floats, Ints, row_blocks


def recombine(
    points: Floats, weights: Floats, features: Callable[[Floats], Floats]
) -> tuple[Ints, Floats]:
    """Keep at most k points, with positive weights, and the means of k features.

    Each round merges the points into 2k groups and removes half of the groups, so the cost is
    O(rows k + k³ log(rows / k)). The features must include the constant.
    """
    count = features(points[:1]).shape[1]
    kept = np.arange(len(points))
    while True:
        groups = min(2 * count, len(kept))
        sums = np.zeros((groups, count))
        layers = -(-len(kept) // groups)
        for block in row_blocks(layers, groups * count, 2**22):
            rows = slice(block.start * groups, block.stop * groups)
            values = features(points[kept[rows]])
            values *= weights[rows, None]
            for first in range(0, len(values), groups):  # Point i belongs to group i mod groups.
                layer = values[first : first + groups]
                sums[: len(layer)] += layer
        weights = weights * np.resize(_sparse_multipliers(sums), len(kept))
        kept, weights = kept[weights > 0], weights[weights > 0]
        if layers == 1:
            return kept, weights


def _sparse_multipliers(sums: Floats) -> Floats:
    """Multipliers m >= 0 with m @ sums = 1 @ sums, of which at most rank(sums) are non-zero."""
    directions, lengths = equilibrated(sums)
    # Among unit rows, rounding would pick the first pivot, and a change of units the rule.
    preference = np.linspace(1, 0.99, len(sums))
    directions, lengths = directions * preference[:, None], lengths / preference
    triangle, order = qr(directions.T, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(np.diag(triangle)) > RANK_TOLERANCE).sum())
    # Column j of the tableau writes spare group j in terms of the basic groups.
    tableau = np.asfortranarray(solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]))
    basis, mass = order[:rank].copy(), lengths[order[:rank]]
    for column, spare in enumerate(order[rank:]):
        exchange = tableau[:, column]
        # Shift the spare group's mass onto the basis, until it or a basic group has none left.
        drain = -exchange / np.maximum(mass, 1e-200)
        leaving = int(np.argmax(drain))
        if drain[leaving] * lengths[spare] <= 1 or exchange[leaving] > -RANK_TOLERANCE:
            mass = np.maximum(mass + lengths[spare] * exchange, 0)
            continue
        step = 1 / drain[leaving]
        mass = np.maximum(mass + step * exchange, 0)
        basis[leaving], mass[leaving] = spare, lengths[spare] - step
        if (later := tableau[:, column + 1 :]).size:
            row = later[leaving] / exchange[leaving]
            dger(-1.0, exchange, row, a=later, overwrite_a=True)
            later[leaving] = row
    multipliers = np.zeros(len(sums))
    multipliers[basis] = mass / lengths[basis]
    return multipliers
