"""Tuning: correcting a map at the grid's nodes, so that the rule has the samples' moments.

A rule needs its map at the nodes only, so the correction is a displacement of each node, and works
alike after any flow. Levenberg-Marquardt steps find a small one, measured by the sum of
|weight| |displacement|². Besides monomials, the loss holds smooth ramps in random directions, which
stand for every function that is no low polynomial. The simulator plays no part.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from learnquad.arrays import Floats, Ints
from learnquad.rules.exact_moments import KnownLaw, exact_means, tilt
from learnquad.rules.geometry import Geometry
from learnquad.rules.monomials import Monomials
from learnquad.rules.rule import Rule
from learnquad.rules.samples import Samples, row_blocks

_MAX_MONOMIALS = 1200
_RAMPS = 400
_RAMP_WEIGHT = 0.3
_RAMP_ROUNDING = 0.3
_PER_DEGREE = 0.2
_MAX_STEPS = 100
# Multiply-adds after which no new step starts. Not a clock, so that results repeat.
_WORK = 4e11
# The largest error of a mean or a covariance, in standard deviations, that counts as converged.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Tuning:
    """Whitened nodes after tuning, the monomials in the loss, and any warning."""

    nodes: Floats
    monomials: Monomials
    fitted_degree: int
    warnings: list[str]


def tune_nodes(
    samples: Samples,
    grid: Rule,
    level: int,
    images: Floats,
    geometry: Geometry,
    law: KnownLaw | None = None,
) -> Tuning:
    """Move the whitened `images` of `grid.points`. Only the grid's own nodes move."""
    start, weights = images[: len(grid)], grid.weights
    loss = _Loss(samples, geometry, level, start.size, law)
    nodes = _minimise(loss, start, weights)

    errors = np.abs(weights @ loss.monomials(nodes) - loss.monomial_means)
    worst = errors[loss.monomials.degrees <= 2].max()
    warnings = []
    if worst > _TOLERANCE:
        warnings.append(
            f"Tuning did not converge: a whitened mean or covariance is still off by {worst:.1e}. "
            "Use a higher level or a compressed rule."
        )
    nodes = np.concatenate([nodes, images[len(grid) :]])
    return Tuning(nodes, loss.monomials, loss.monomials.complete_degree, warnings)


class _Loss:
    """Weighted features of whitened points, and the means that they should have."""

    def __init__(
        self, samples: Samples, geometry: Geometry, level: int, unknowns: int, law: KnownLaw | None
    ) -> None:
        points, dim = samples.whitened, samples.whitening.rank
        if level == 1:
            self.monomials = Monomials.up_to(1, dim)
        else:
            self.monomials = geometry.features(min(max(unknowns // 3, 3), _MAX_MONOMIALS))[0]
        shares = samples.weights
        if law is None:
            self.monomial_means = self.monomials.means(points, shares)
        else:
            self.monomial_means = exact_means(law, samples, self.monomials)
            low = Monomials.up_to(2, dim)
            shares = tilt(samples, low, exact_means(law, samples, low))
        relative = np.maximum(geometry.importance / geometry.importance.max(), 0.1)
        self._scales = np.array(
            [
                np.prod(_PER_DEGREE * relative[list(t)]) if len(t) > 2 else 1.0
                for t in self.monomials.terms
            ]
        )
        self._derivatives = [self.monomials.derivative(variable) for variable in range(dim)]

        rng = np.random.default_rng(0)
        count = _RAMPS if level > 1 else 0
        directions = geometry.stretch @ rng.standard_normal((geometry.stretch.shape[1], count))
        self._directions = directions / np.linalg.norm(directions, axis=0)
        self._offsets = (points[rng.integers(len(points), size=count)] * self._directions.T).sum(1)
        self._ramp_scale = _RAMP_WEIGHT / np.sqrt(_RAMPS)
        blocks = row_blocks(len(points), count, 2**16)
        ramp_means = sum(shares[rows] @ self._ramps(points[rows]) for rows in blocks)
        self._targets = np.concatenate([self._scales * self.monomial_means, ramp_means])

    def residual(self, nodes: Floats, weights: Floats) -> Floats:
        """How far the rule is from each target."""
        moments = self._scales * self.monomials.means(nodes, weights)
        return np.concatenate([moments, weights @ self._ramps(nodes)]) - self._targets

    def gram(self, nodes: Floats, mass: Floats) -> Floats:
        """The sum over the nodes of mass times the products of the features' gradients."""
        count = len(self.monomials)
        gram = np.zeros((len(self._targets),) * 2)
        root = np.sqrt(mass)[:, None]
        slopes = root * self._ramp_slopes(nodes)
        gram[count:, count:] = (slopes.T @ slopes) * (self._directions.T @ self._directions)
        for variable, which, values in self._monomial_slopes(nodes):
            values *= root
            gram[np.ix_(which, which)] += values.T @ values
            gram[which, count:] += (values.T @ slopes) * self._directions[variable]
        gram[count:, :count] = gram[:count, count:].T
        return gram

    def gradient(self, nodes: Floats, coefficients: Floats) -> Floats:
        """At each node, the gradient of the features' combination with these coefficients."""
        ramps = coefficients[len(self.monomials) :]
        gradient = (self._ramp_slopes(nodes) * ramps) @ self._directions.T
        for variable, which, values in self._monomial_slopes(nodes):
            gradient[:, variable] += values @ coefficients[which]
        return gradient

    def cost(self, nodes: int) -> float:
        """About the multiply-adds of one step."""
        ramps = len(self._offsets)
        slopes = sum(len(which) * (len(which) + ramps) for which, _, _ in self._derivatives)
        return nodes * (slopes + ramps**2) + len(self._targets) ** 3

    def _monomial_slopes(self, nodes: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        for variable, (which, powers, lowered) in enumerate(self._derivatives):
            yield variable, which, lowered(nodes) * (powers * self._scales[which])

    def _ramps(self, points: Floats) -> Floats:
        distance = points @ self._directions - self._offsets
        return self._ramp_scale * np.sqrt(distance**2 + _RAMP_ROUNDING**2)

    def _ramp_slopes(self, points: Floats) -> Floats:
        distance = points @ self._directions - self._offsets
        return self._ramp_scale * distance / np.sqrt(distance**2 + _RAMP_ROUNDING**2)


def _minimise(loss: _Loss, nodes: Floats, weights: Floats) -> Floats:
    """Levenberg-Marquardt, solved in the space of the features, which is the smaller one."""
    residual = loss.residual(nodes, weights)
    damping = float(np.linalg.norm(residual)) + 1e-3
    signs = np.sign(weights)[:, None]
    for _ in range(min(_MAX_STEPS, max(5, int(_WORK / loss.cost(len(nodes)))))):
        gram = loss.gram(nodes, np.abs(weights))
        floor = 1e-13 * np.trace(gram) + 1e-300
        for _ in range(12):
            damping = max(damping, floor)
            factor = cho_factor(gram + damping * np.eye(len(gram)), check_finite=False)
            trial = nodes - signs * loss.gradient(nodes, cho_solve(factor, residual))
            # A second solve with the same factor takes back the step's second-order error.
            missed = loss.residual(trial, weights) - damping * cho_solve(factor, residual)
            trial = trial - signs * loss.gradient(nodes, cho_solve(factor, missed))
            reached = loss.residual(trial, weights)
            if reached @ reached < residual @ residual:
                break
            damping *= 5
        else:
            break
        nodes, residual, damping = trial, reached, damping / 3
        if np.abs(residual).max() < 1e-10:
            break
    return nodes
