"""The surrogate's covariance function, and fitting it by restricted likelihood.

With r the distance between two points, after each feature is multiplied by a rate of its own,

    k = a a' (exp(-r² / 2) + (b0 + b1 (1 + s) + b2 (1 + s + s² / 3)) exp(-s) + noise) + c u.u' + d
    q.q'

where s = ρ r. So a smooth part and the Matérn kernels of order 1/2, 3/2 and 5/2 stand side by side,
and the runs decide their shares. The last terms are a trend in the inputs u and in their squares q.
The amplitude a = exp(γ e) may grow with how extreme a point is, as heavy-tailed outputs need.

References:
    Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, chapters 4 and 5.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from learnquad.arrays import Floats, Ints

# The logarithms of ρ, b0, b1, b2, c, d and the noise, then γ
_START = np.array([0.5, -7.0, -4.0, -2.0, -4.0, -5.0, -9.0, 0.0])
_ROUGH_START = np.array([0.5, 0.0, 0.0, -2.0, -3.0, -5.0, -4.0, 0.0])
_BOUNDS = [(-2, 4), (-30, 6), (-30, 8), (-30, 10), (-25, 8), (-25, 8), (-28, 6), (-0.5, 2)]
_RATE_BOUNDS = (-12.0, 4.0)
RATE_SPREAD = 1.7
_GROWTH_SPREAD = 0.5
_JITTER = 2e-13


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of a table as the covariance sees them.

    Attributes:
        features: (n, k) between which distances are measured, each of about unit variance.
        linear, squares: (n, m) u and q.
        extremity: (n,) the logarithm of the distance from the bulk.
    """

    features: Floats
    linear: Floats
    squares: Floats
    extremity: Floats

    def __len__(self) -> int:
        return len(self.features)

    @cached_property
    def products(self) -> tuple[Floats, Floats]:
        """u.u' and q.q' among these points."""
        return self.linear @ self.linear.T, self.squares @ self.squares.T

    def __getitem__(self, rows: slice | Ints) -> "Points":
        return Points(
            self.features[rows], self.linear[rows], self.squares[rows], self.extremity[rows]
        )


@dataclass(frozen=True, eq=False)
class Covariance:
    """k, up to a factor.

    Attributes:
        log_rates: One per feature.
        shape: The other parameters, as in `_START`.
        spread: Of the normal prior that ties the log rates to their mean.
    """

    log_rates: Floats
    shape: Floats
    spread: float = RATE_SPREAD

    @classmethod
    def initial(cls, features: int, spread: float = RATE_SPREAD) -> Self:
        """Long and equal length scales, from which the search finds the few that matter."""
        return cls(np.full(features, -0.7 - np.log(features) / 2), _START, spread)

    def rough(self) -> Self:
        """From an initial one, another start, for outputs that look like noise from the first."""
        return replace(self, log_rates=self.log_rates + 1.2, shape=_ROUGH_START)

    def __call__(self, left: Points, right: Points) -> Floats:
        """(m, n), without the noise."""
        stretch, b0, b1, b2, trend, bend, _ = np.exp(self.shape[:-1])
        squares = self.squared_distances(left, right)
        s = stretch * np.sqrt(squares)
        values = ((b2 / 3 * s + (b1 + b2)) * s + (b0 + b1 + b2)) * _decay(s) + _decay(squares / 2)
        values *= self.amplitude(left)[:, None]
        values *= self.amplitude(right)
        values += (trend * left.linear) @ right.linear.T + (bend * left.squares) @ right.squares.T
        return values

    def squared_distances(self, left: Points, right: Points) -> Floats:
        """r², as (m, n)."""
        a, b = (points.features * np.exp(self.log_rates) for points in (left, right))
        squares = (-2 * a) @ b.T
        squares += (a**2).sum(axis=1)[:, None]
        squares += (b**2).sum(axis=1)
        if left is right:
            np.fill_diagonal(squares, 0)
        return np.maximum(squares, 0, out=squares)

    @property
    def trend(self) -> float:
        """c."""
        return float(np.exp(self.shape[4]))

    def amplitude(self, points: Points) -> Floats:
        """a."""
        return np.exp(self.shape[-1] * points.extremity)

    def variance(self, points: Points) -> Floats:
        """k of each point with itself, without the noise."""
        _, b0, b1, b2, trend, bend, _ = np.exp(self.shape[:-1])
        trends = trend * (points.linear**2).sum(axis=1) + bend * (points.squares**2).sum(axis=1)
        return (1 + b0 + b1 + b2) * self.amplitude(points) ** 2 + trends

    def noise(self, points: Points) -> Floats:
        """The variance of each point that no other shares. It also keeps k clear of rounding."""
        return np.exp(self.shape[-2]) * self.amplitude(points) ** 2 + _JITTER * self.variance(
            points
        )

    def slopes(self, points: Points, coefficients: Floats) -> Floats:
        """At each point, the features' gradient of the sum of coefficients times k, with a held."""
        amplitude = self.amplitude(points)
        pull = self._parts(points)[1] * np.outer(amplitude, amplitude * coefficients)
        moved = pull.sum(axis=1)[:, None] * points.features - pull @ points.features
        return 2 * moved * np.exp(2 * self.log_rates)

    def fitted(self, points: Points, values: Floats, steps: int) -> "Covariance":
        """The most probable parameters that this many steps from these reach."""
        count, least, best = len(self.log_rates), np.inf, self

        def objective(parameters: Floats) -> tuple[float, Floats]:
            nonlocal least, best
            trial = Covariance(parameters[:count].copy(), parameters[count:].copy(), self.spread)
            value, gradient = trial.loss(points, values)
            if value < least:
                least, best = value, trial
            # Per run, or the first step would leap to the bounds, where all is noise and flat.
            return value / len(values), gradient / len(values)

        minimize(
            objective,
            np.concatenate([self.log_rates, self.shape]),
            jac=True,
            method="L-BFGS-B",
            bounds=[_RATE_BOUNDS] * count + _BOUNDS,
            options={"maxfun": steps, "maxcor": 20, "ftol": 1e-5},
        )
        return best

    def loss(self, points: Points, values: Floats) -> tuple[float, Floats]:
        """The negative log-posterior and its gradient. The mean and the factor drop out."""
        _, b0, b1, b2, trend, bend, noise = np.exp(self.shape[:-1])
        linear, squares = points.products
        (stationary, slope, s, decay), amplitude = self._parts(points), self.amplitude(points)
        scaling = np.outer(amplitude, amplitude)
        matrix = stationary * scaling + trend * linear + bend * squares
        matrix.flat[:: len(points) + 1] += self.noise(points)
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if failed:
            return 1e10, np.zeros(len(self.log_rates) + len(self.shape))
        volume = np.log(np.diag(factor)).sum()
        solved = lapack.dpotrs(factor, np.column_stack([np.ones(len(values)), values]), lower=True)[
            0
        ]
        ones, total = solved[:, 0], solved[:, 0].sum()
        coefficients = solved[:, 1] - ones * (solved[:, 1].sum() / total)
        energy, freedom = max(coefficients @ values, 1e-300), len(values) - 1
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        # Twice the loss changes by the sum of these times the change of k.
        forces = inverse + inverse.T - np.diag(np.diag(inverse))
        forces -= np.outer(ones / total, ones) + np.outer(
            freedom / energy * coefficients, coefficients
        )
        by_trends = trend * np.vdot(forces, linear), bend * np.vdot(forces, squares)
        forces *= scaling
        pull, weighted = forces * slope, forces * decay
        m0, m1 = weighted.sum(), np.vdot(weighted, s)
        weighted *= s
        m2, m3 = np.vdot(weighted, s), np.vdot(weighted * s, s)
        z = points.features * np.exp(self.log_rates)
        by_rates = 2 * (pull.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, pull @ z))
        own = noise * np.diag(forces)
        by_shape = [
            -(b0 * m1 + b1 * m2 + b2 * (m2 + m3) / 3),
            *(b0 * m0, b1 * (m0 + m1), b2 * (m0 + m1 + m2 / 3), *by_trends, own.sum()),
            2 * (np.einsum("ij,ij->i", forces, stationary) + own) @ points.extremity,
        ]
        apart, growth = (
            (self.log_rates - self.log_rates.mean()) / self.spread,
            self.shape[-1] / _GROWTH_SPREAD,
        )
        gradient = np.concatenate([by_rates + apart / self.spread, np.divide(by_shape, 2)])
        gradient[-1] += growth / _GROWTH_SPREAD
        value = (
            volume + (freedom * np.log(energy) + np.log(abs(total)) + apart @ apart + growth**2) / 2
        )
        return float(value), gradient

    def _parts(self, points: Points) -> tuple[Floats, Floats, Floats, Floats]:
        """Among the points: the bracket of k, its derivative by r², s and exp(-s)."""
        stretch, b0, b1, b2 = np.exp(self.shape[:4])
        squares = self.squared_distances(points, points)
        s = stretch * np.sqrt(squares)
        smooth, decay = _decay(squares / 2), _decay(s)
        values = ((b2 / 3 * s + (b1 + b2)) * s + (b0 + b1 + b2)) * decay + smooth
        rough = b0 / np.where(s > 1e-7, s, np.inf) + (b1 + b2 / 3) + b2 / 3 * s
        return values, (stretch**2 * rough * decay + smooth) / -2, s, decay


def _decay(x: Floats) -> Floats:
    """exp(-x), cut off where subnormal numbers would slow everything that follows."""
    return np.exp(-np.minimum(x, 100.0))
