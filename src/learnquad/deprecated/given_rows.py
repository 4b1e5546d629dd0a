"""The weights that compression would give to rows that are already chosen."""

import numpy as np

from learnquad.approximation.spline import Spline
from learnquad.arrays import Floats, Ints
from learnquad.rules.compression.compressed import MOMENT_TOLERANCE, moment_defect
from learnquad.rules.compression.space import Space
from learnquad.rules.null_rules.rule_error import compressed_null_rules
from learnquad.rules.rule import NullRules, Rule
from learnquad.samples.table import Samples


def rule_on(samples: Samples, rows: Ints, shares: Floats, chosen: Ints) -> Rule | None:
    """On a compressed rule's nodes, that rule. On others, one whose weights may be negative.

    A compressed rule is the integral of the spline through its values, so its nodes determine it.

    Args:
        samples: The table.
        rows, shares: Its distinct rows, and their weights.
        chosen: The nodes, as places among those.

    Returns:
        None if these nodes cannot have the moments, or cannot estimate their error.
    """
    space, rng = Space.of(samples, len(chosen)), np.random.default_rng(0)
    points, monomials, kernel = space.points[rows], space.monomials, space.kernel
    stretched = points @ space.geometry.stretch
    nodes = stretched[chosen]
    spline = Spline(kernel(nodes, nodes), monomials(points[chosen]))
    weights = spline.quadrature(
        kernel.means(nodes, stretched, shares), monomials.means(points, shares)
    )
    exact = moment_defect(monomials, points, shares, chosen, weights) <= MOMENT_TOLERANCE
    if not exact or abs(weights.sum() - 1) > 1e-9:
        return None
    parts = space.geometry, monomials, kernel, rng
    whole, local = compressed_null_rules(points, shares, chosen, weights, *parts, spline)
    if whole is None:
        return None
    return Rule(samples.values[rows[chosen]], weights, accuracy=NullRules(whole, local=local))
