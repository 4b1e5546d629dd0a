"""Null rules for the rule error: the distance from a rule's result to the mean over its samples.

The seminorm of the spline through the simulator's values shows how rough the simulator is.
The factor from that roughness to a 95 % bound is measured on random probe functions, whose
means over the samples are known and to which no rule is fitted.
"""

import numpy as np

from learnquad.approximation.geometry import Geometry
from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import Kernel, Spline
from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.rules.null_rules.sketch import sketch
from learnquad.samples.table import Samples

_PROBES_PER_FAMILY = 100
# The share of the probes that the bound covers. A third are steps, the hardest case.
_COMPRESSED_COVERAGE = 0.96
_MAPPED_COVERAGE = 0.98
# About 2, for 95 %, over the factor by which a spline with so many monomials misses a node that it
# has to do without.
_HELD_OUT_FACTOR = 0.75
# Covers 93 % of pure noise. More would overstate the error of rough simulators.
_NOISE_FACTOR = 1.8
# Spline work is cubic in the nodes, so a larger grid lends only its heaviest ones.
_MAX_SPLINE_NODES = 1500


def compressed_null_rules(
    points: Floats,
    shares: Floats,
    chosen: Ints,
    weights: Floats,
    geometry: Geometry,
    monomials: Monomials,
    kernel: Kernel,
    rng: np.random.Generator,
    spline: Spline | None = None,
) -> tuple[Floats | None, Floats | None]:
    """For a rule on `points[chosen]` that is exact on the monomials: the whole and the local rows.

    Args:
        spline: Through the nodes with these monomials and this kernel, if it is built already.
    """
    spline = judging_spline(points[chosen], geometry, monomials, kernel, spline)
    stretched = points @ geometry.stretch
    nodes = stretched[chosen]
    whole = _calibrated_rows(spline, nodes, weights, stretched, shares, _COMPRESSED_COVERAGE, rng)
    return whole, leave_one_out_rows(spline, weights - shares[chosen], rng)


def judging_spline(
    nodes: Floats,
    geometry: Geometry,
    monomials: Monomials,
    kernel: Kernel,
    built: Spline | None = None,
) -> Spline:
    """The spline through the nodes, with fewer monomials if they leave no residual to judge."""
    if len(nodes) < len(monomials) + 3:
        monomials, kernel = geometry.features(1)
    elif built is not None:
        return built
    stretched = nodes @ geometry.stretch
    return Spline(kernel(stretched, stretched), monomials(nodes))


def leave_one_out_rows(spline: Spline, weights: Floats, rng: np.random.Generator) -> Floats | None:
    """Rows that give each node's weight times the spline's error there, if that node is left out.

    The seminorm is one roughness for all. These see where it sits, and any noise in the values.

    Args:
        weights: The share of the table that each node stands for, besides its own row.
    """
    roughness = spline.roughness
    if len(roughness) < 2:
        return None
    precision = roughness.T @ roughness
    # A node that alone decides a monomial cannot be predicted from the others.
    own = np.maximum(np.diag(precision), 1e-12 * precision.max())
    errors = precision / own[:, None]
    # With few monomials, noise is amplified less than the factor assumes.
    amplification = np.maximum(np.linalg.norm(errors, axis=1), 1)
    factors = np.maximum(_HELD_OUT_FACTOR, _NOISE_FACTOR / amplification)
    return sketch(errors * (factors * np.abs(weights))[:, None], rng)


def mapped_rows(
    samples: Samples,
    nodes: Floats,
    weights: Floats,
    geometry: Geometry,
    rng: np.random.Generator,
    fitted: int = 0,
) -> Floats | None:
    """The rows for any rule with whitened `nodes`, wherever they lie.

    The spline through the values is integrated over the samples. That second rule sees the moments
    that the first one gets wrong, so their difference is an error estimate; the spline's own error
    is added to it. `fitted` is the number of monomials that the rule was tuned to.
    """
    used = np.argsort(-np.abs(weights), kind="stable")[:_MAX_SPLINE_NODES]
    dim = nodes.shape[1]
    # An untuned grid's nodes lie on few axes: they determine the quadratics from level 3 only.
    quadratics, budget = (dim + 1) * (dim + 2) // 2, max(len(used) * 2 // 3, 1)
    if fitted:
        monomials, kernel = geometry.features(
            min(budget, max(quadratics, min(fitted, len(used) // 3))), max_degree=4
        )
    else:
        monomials, kernel = geometry.features(
            quadratics if quadratics <= budget else min(budget, dim + 1)
        )
    at, stretched = nodes[used] @ geometry.stretch, samples.whitened @ geometry.stretch
    spline = Spline(kernel(at, at), monomials(nodes[used]))
    second = spline.quadrature(
        kernel.means(at, stretched, samples.weights),
        monomials.means(samples.whitened, samples.weights),
    )
    second += (1 - second.sum()) / len(second)
    spline_rows = _calibrated_rows(
        spline, at, second, stretched, samples.weights, _MAPPED_COVERAGE, rng
    )
    if spline_rows is None:
        return None
    rows = np.zeros((1 + len(spline_rows), len(nodes)))
    rows[0], rows[1:, used] = weights, spline_rows
    rows[0, used] -= second
    return np.sqrt(2) * rows  # a + b is at most sqrt(2) times the norm of (a, b).


def _calibrated_rows(
    spline: Spline,
    nodes: Floats,
    weights: Floats,
    points: Floats,
    shares: Floats,
    coverage: float,
    rng: np.random.Generator,
) -> Floats | None:
    if len(spline.roughness) < 2:
        return None
    rows = sketch(spline.roughness, rng)
    probes = _Probes(points, shares, rng)
    blocks = row_blocks(len(points), 3 * _PROBES_PER_FAMILY, 2**16)
    truths = sum(shares[block] @ probes(points[block]) for block in blocks)
    values = probes(nodes)
    errors, roughness = np.abs(weights @ values - truths), np.linalg.norm(rows @ values, axis=0)
    # A probe that is a polynomial on the nodes says nothing about the factor.
    seen = roughness > 1e-9 * np.abs(weights) @ np.abs(values)
    return np.quantile(errors[seen] / roughness[seen], coverage) * rows if seen.any() else None


class _Probes:
    """Random ridges with a kink, ridges with a step, and cones, placed where the samples are."""

    def __init__(self, points: Floats, shares: Floats, rng: np.random.Generator) -> None:
        anchors = points[rng.choice(len(points), (3, _PROBES_PER_FAMILY), p=shares / shares.sum())]
        self._centres = anchors[2]
        # Midway between two samples, so that a step never passes through one by rounding.
        crossings = (0.9 * anchors[:2] + 0.1 * anchors[1:]).reshape(-1, points.shape[1])
        self._directions = rng.standard_normal(crossings.shape)
        self._offsets = (self._directions * crossings).sum(axis=1)

    def __call__(self, points: Floats) -> Floats:
        kinks, steps = np.split(points @ self._directions.T - self._offsets, 2, axis=1)
        return np.hstack([np.abs(kinks), steps > 0, Kernel(degree=0)(points, self._centres)])
