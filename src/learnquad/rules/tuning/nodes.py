"""Tuning: correcting a map at the grid's nodes, so that the rule has the samples' moments.

A rule needs its map at the nodes only, so the correction is a displacement of each node, and works
alike after any flow. Levenberg-Marquardt steps find a small one, measured by the sum of
|weight| |displacement|². The simulator plays no part. There are three stages:

1. Ramps in random directions, with the monomials, spread the nodes over the law.
2. The monomials alone, evenly scaled, are solved for. With scales that fall with the degree, as
   their importance does, the steps would crawl along a narrow valley.
3. If they cannot all be met, the low degrees get priority.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from learnquad.approximation.exact_moments import KnownLaw, exact_means, tilt
from learnquad.approximation.geometry import Geometry
from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats
from learnquad.rules.tuning.loss import Loss, Ramps
from learnquad.samples.table import Samples

_MAX_MONOMIALS = 2100
_UNKNOWNS_PER_MONOMIAL = 5
_MAX_DEGREE = 5
_RAMPS = 600
_RAMP_WEIGHT = 0.3
_PER_DEGREE = 0.2
_MAX_STEPS = 80
_CORRECTIONS = 2
# The multiply-adds that each stage may spend. Not a clock, so that results repeat.
_WORK = (1e11, 6e11, 1e11)
# The largest error of a whitened moment that counts as converged.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Tuning:
    """Whitened nodes after tuning, the monomials in the loss, and any warning."""

    nodes: Floats
    monomials: Monomials
    warnings: list[str]


def tune_nodes(
    samples: Samples,
    start: Floats,
    weights: Floats,
    geometry: Geometry,
    law: KnownLaw | None = None,
) -> Tuning:
    """Move the whitened nodes `start` of the rule with these weights."""
    dim, shares = start.shape[1], samples.weights
    # Always the means and, with more than one node, the covariances
    wanted = max(start.size // _UNKNOWNS_PER_MONOMIAL, math.comb(dim + 2, 2))
    count = dim + 1 if len(start) == 1 else min(wanted, _MAX_MONOMIALS)
    monomials, _ = geometry.features(count, _MAX_DEGREE)
    if law is None:
        means = monomials.means(samples.whitened, shares)
    else:
        means, low = exact_means(law, samples, monomials), Monomials.up_to(2, dim)
        shares = tilt(samples, low, exact_means(law, samples, low))
    even = np.array(
        [1 / math.prod(map(math.factorial, Counter(t).values())) for t in monomials.terms]
    )
    falling = even * np.where(monomials.degrees > 2, _PER_DEGREE**monomials.degrees, 1.0)
    ramps = Ramps(samples.whitened, shares, geometry, _RAMPS, _RAMP_WEIGHT)
    stages = [
        Loss(monomials, means, falling, ramps),
        Loss(monomials, means, even),
        Loss(monomials, means, falling),
    ]
    nodes = start
    for loss, work in zip(stages, _WORK, strict=True):
        steps = min(_MAX_STEPS, 3 + int(work / loss.cost(len(nodes))))
        nodes = _minimise(loss, nodes, weights, steps)

    errors = np.abs(monomials.means(nodes, weights) - means)
    worst = errors[monomials.degrees <= 2].max()
    warnings = []
    if worst <= _TOLERANCE < errors.max():
        reached = monomials.degrees[errors > _TOLERANCE].min() - 1
        warnings.append(
            f"Tuning did not converge beyond degree {reached}: "
            f"a higher whitened moment is still off by {errors.max():.1e}."
        )
    elif worst > _TOLERANCE:
        warnings.append(
            f"Tuning did not converge: a whitened mean or covariance is still off by {worst:.1e}. "
            "Use a higher level or a compressed rule."
        )
    return Tuning(nodes, monomials, warnings)


def _minimise(loss: Loss, nodes: Floats, weights: Floats, steps: int) -> Floats:
    """Levenberg-Marquardt, solved in the space of the features, which is the smaller one."""
    residual = loss.residual(nodes, weights)
    damping = float(np.linalg.norm(residual))
    signs = np.sign(weights)[:, None]
    for _ in range(steps):
        if np.abs(residual).max() < 1e-8:
            break
        gram = loss.gram(nodes, np.abs(weights))
        for _ in range(12):
            damping = max(damping, 1e-14 * np.trace(gram))
            factor = cho_factor(gram + damping * np.eye(len(gram)), check_finite=False)
            step = cho_solve(factor, residual, check_finite=False)
            trial = nodes - signs * loss.gradient(nodes, step)
            reached = loss.residual(trial, weights)
            # Further solves with the same factor take back the step's second-order error.
            for _ in range(_CORRECTIONS):
                missed = cho_solve(factor, reached - damping * step, check_finite=False)
                corrected = trial - signs * loss.gradient(nodes, missed)
                left = loss.residual(corrected, weights)
                if not left @ left < reached @ reached:
                    break
                trial, reached = corrected, left
            if reached @ reached < residual @ residual:
                break
            damping *= 4
        else:
            break
        nodes, residual, damping = trial, reached, damping / 3
    return nodes
