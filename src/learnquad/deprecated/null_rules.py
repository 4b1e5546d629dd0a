"""The two halves of `compressed_null_rules`."""

import numpy as np

from learnquad.approximation.geometry import Geometry
from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import Kernel
from learnquad.arrays import Floats, Ints
from learnquad.rules.null_rules.rule_error import (
    compressed_null_rules,
    judging_spline,
    leave_one_out_rows,
)


def compressed_rows(
    points: Floats,
    shares: Floats,
    chosen: Ints,
    weights: Floats,
    geometry: Geometry,
    monomials: Monomials,
    kernel: Kernel,
    rng: np.random.Generator,
) -> Floats | None:
    """The whole rows."""
    parts = geometry, monomials, kernel, rng
    return compressed_null_rules(points, shares, chosen, weights, *parts)[0]


def held_out_rows(
    nodes: Floats,
    weights: Floats,
    geometry: Geometry,
    monomials: Monomials,
    kernel: Kernel,
    rng: np.random.Generator,
) -> Floats | None:
    """The local rows."""
    return leave_one_out_rows(judging_spline(nodes, geometry, monomials, kernel), weights, rng)
