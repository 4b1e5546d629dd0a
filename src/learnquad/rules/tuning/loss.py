"""The features whose means a tuned rule is fitted to, and their derivatives at the nodes."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from learnquad.approximation.geometry import Geometry
from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats, Ints, row_blocks

_RAMP_ROUNDING = 0.3
_NODES_AT_A_TIME = 2**15


class Ramps:
    """Rounded ridges |v.y - b| through random samples. They stand for all that is no polynomial.

    Attributes:
        directions: (dim, count) unit vectors v.
        means: Over the weighted points.
    """

    def __init__(
        self, points: Floats, shares: Floats, geometry: Geometry, count: int, weight: float
    ) -> None:
        rng = np.random.default_rng(0)
        directions = geometry.stretch @ rng.standard_normal((geometry.stretch.shape[1], count))
        self.directions = directions / np.linalg.norm(directions, axis=0)
        self._offsets = (points[rng.integers(len(points), size=count)] * self.directions.T).sum(1)
        self._scale = weight / np.sqrt(count)
        blocks = row_blocks(len(points), count, 2**16)
        self.means = sum((shares[rows] @ self(points[rows]) for rows in blocks), np.zeros(count))

    def __call__(self, points: Floats) -> Floats:
        """(n, dim) -> (n, count)."""
        distance = points @ self.directions - self._offsets
        return self._scale * np.sqrt(distance**2 + _RAMP_ROUNDING**2)

    def slopes(self, points: Floats) -> Floats:
        """Each ramp's derivative along its direction."""
        distance = points @ self.directions - self._offsets
        return self._scale * distance / np.sqrt(distance**2 + _RAMP_ROUNDING**2)


class Loss:
    """Scaled monomials of whitened points, perhaps ramps too, and the means they should have."""

    def __init__(
        self, monomials: Monomials, means: Floats, scales: Floats, ramps: Ramps | None = None
    ) -> None:
        self._monomials, self._means, self._scales, self._ramps = monomials, means, scales, ramps
        self._derivatives = [monomials.derivative(variable) for variable in range(monomials.dim)]
        self._ramp_count = 0 if ramps is None else len(ramps.means)

    def residual(self, nodes: Floats, weights: Floats) -> Floats:
        """How far the rule is from each mean."""
        residual = self._scales * (self._monomials.means(nodes, weights) - self._means)
        if self._ramps is None:
            return residual
        ramps = sum(weights[rows] @ self._ramps(nodes[rows]) for rows in _blocks(nodes))
        return np.concatenate([residual, ramps - self._ramps.means])

    def gram(self, nodes: Floats, mass: Floats) -> Floats:
        """The sum over the nodes of mass times the products of the features' gradients."""
        return reduce(np.add, (self._gram(nodes[rows], mass[rows]) for rows in _blocks(nodes)))

    def gradient(self, nodes: Floats, coefficients: Floats) -> Floats:
        """At each node, the gradient of the features' combination with these coefficients."""
        return np.vstack([self._gradient(nodes[rows], coefficients) for rows in _blocks(nodes)])

    def cost(self, nodes: int) -> float:
        """About the multiply-adds of one step."""
        ramps = self._ramp_count
        slopes = sum(len(which) * (len(which) + ramps + 500) for which, _, _ in self._derivatives)
        return nodes * (slopes + ramps**2) + (len(self._monomials) + ramps) ** 3

    def _gram(self, nodes: Floats, mass: Floats) -> Floats:
        count, ramps, root = len(self._monomials), self._ramps, np.sqrt(mass)[:, None]
        gram = np.zeros((count + self._ramp_count,) * 2)
        if ramps is not None:
            slopes = root * ramps.slopes(nodes)
            gram[count:, count:] = (slopes.T @ slopes) * (ramps.directions.T @ ramps.directions)
        for variable, which, values in self._monomial_slopes(nodes):
            values *= root
            gram[np.ix_(which, which)] += values.T @ values
            if ramps is not None:
                gram[which, count:] += (values.T @ slopes) * ramps.directions[variable]
        gram[count:, :count] = gram[:count, count:].T
        return gram

    def _gradient(self, nodes: Floats, coefficients: Floats) -> Floats:
        gradient = np.zeros_like(nodes)
        if self._ramps is not None:
            slopes = self._ramps.slopes(nodes) * coefficients[len(self._monomials) :]
            gradient += slopes @ self._ramps.directions.T
        for variable, (which, powers, lowered) in enumerate(self._derivatives):
            gradient[:, variable] += lowered(nodes) @ (
                powers * (self._scales * coefficients[: len(self._scales)])[which]
            )
        return gradient

    def _monomial_slopes(self, nodes: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        for variable, (which, powers, lowered) in enumerate(self._derivatives):
            yield variable, which, lowered(nodes) * (powers * self._scales[which])


def _blocks(nodes: Floats) -> Iterator[slice]:
    return row_blocks(len(nodes), 1, _NODES_AT_A_TIME)
