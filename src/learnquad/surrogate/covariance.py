"""The surrogate's covariance function, and fitting it by restricted likelihood.

Let r be the distance between two points, after each feature is multiplied by a rate of its own,
and s = stretch r. With u and q the terms of the two trends, and a = exp(growth extremity),

    k = a a' (exp(-r² / 2) + m(s) exp(-s) + noise) + trend u.u' + bend q.q'
    m = jagged + kinked (1 + s) + curved (1 + s + s² / 3).

So a smooth part and the Matérn kernels of order 1/2, 3/2 and 5/2 stand side by side, and the runs
decide their shares. The amplitude a may grow toward the tails, as heavy-tailed outputs need.

References:
    Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, chapters 4 and 5.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import LinAlgError
from scipy.optimize import minimize

from learnquad.arrays import Floats
from learnquad.moved import Deprecated
from learnquad.surrogate.likelihood import restricted_loss
from learnquad.surrogate.points import Points


class Terms(NamedTuple):
    """One number for each parameter of the formula above, the rates aside."""

    stretch: float
    jagged: float
    kinked: float
    curved: float
    trend: float
    bend: float
    noise: float
    growth: float


# The search moves the logarithm of each parameter but the growth. It starts from a smooth function
# with little noise. Other such starts do as well.
_START = Terms(stretch=0.5, jagged=-7, kinked=-4, curved=-2, trend=-4, bend=-5, noise=-9, growth=0)
# The start for a very smooth function: a large trend, no noise, and a Matérn part of long lengths
_SMOOTH = Terms(stretch=-2, jagged=-15, kinked=-5, curved=-1, trend=3, bend=-4, noise=-18, growth=0)
# A part may vanish to rounding, or outweigh the smooth one 3,000 times. The growth makes the errors
# on 0/1 outputs a quarter smaller.
_BOUNDS = {"stretch": (-2, 4), "any part": (-30, 8), "growth": (-0.5, 2)}
# From a feature that is switched off to one that changes within 2 % of its standard deviation
_LOG_RATE_BOUNDS = (-12.0, 4.0)
# Of the prior that ties the log rates together. Without it, smooth outputs err up to half more.
RATE_SPREAD = 1.7
# Of the prior that keeps the growth near 0, where most outputs are best served
_GROWTH_SPREAD = 0.5
# The second start's lengths are shorter by e to this power. With 1.2, a third of the searches on a
# wind farm's wakes still miss the waves.
_LOG_SHORTENING = 2.0
# A leading index starts with a length of 1.6 standard deviations, and the others' grow by e to the
# second power. Without that, the mean errs 1.6 times as much in two inputs, and no more in five.
_LEADING_LOG_RATE, _LOG_FADING = -0.5, 2.0
# Each point's variance grows by this share, which outweighs the rounding of 1,000 products.
_JITTER = 2e-13
# L-BFGS-B keeps more of the curvature than by default, and ends sooner where the loss is flat.
_SEARCH_OPTIONS = {"maxcor": 20, "ftol": 1e-5}
# With very long lengths, the loss has a gorge about so narrow around a growth of 0. A search that
# ends there on such a slope has stalled. Left so, one fit in ten of a kink errs fivefold.
_GORGE, _STALLED_SLOPE = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Covariance:
    """k, up to a factor.

    Attributes:
        log_rates: One per feature.
        shape: The other parameters as the search moves them, in the order of `Terms`.
        spread: Of the normal prior that ties the log rates to their mean.
    """

    log_rates: Floats
    shape: Floats
    spread: float = RATE_SPREAD

    @classmethod
    def initial(cls, features: int, spread: float = RATE_SPREAD) -> Self:
        """Long and equal length scales, from which the search finds the few that matter."""
        rate = 1 / (2 * np.sqrt(features))  # So that r² is 1 / 2 between two typical points
        return cls(np.full(features, np.log(rate)), np.array(_START, dtype=float), spread)

    rough = Deprecated()
    trend = Deprecated()

    @cached_property
    def terms(self) -> Terms:
        """The parameters themselves."""
        *logarithms, growth = self.shape.tolist()
        return Terms._make([*np.exp(logarithms).tolist(), growth])

    def __call__(self, left: Points, right: Points) -> Floats:
        """(m, n), without the noise."""
        return self.at(self.squared_distances(left, right), left, right)

    def at(self, squares: Floats, left: Points, right: Points) -> Floats:
        """The same, given the points' `squared_distances`."""
        terms = self.terms
        s = terms.stretch * np.sqrt(squares)
        values = self._matern_polynomial(s)
        values *= _decay(s)
        values += _decay(squares, rate=1 / 2)
        del s  # Among thousands of runs, it is large.
        values *= self.amplitude(left)[:, None]
        values *= self.amplitude(right)
        values += (terms.trend * left.linear) @ right.linear.T
        values += (terms.bend * left.squares) @ right.squares.T
        return values

    def squared_distances(self, left: Points, right: Points) -> Floats:
        """r², as (m, n)."""
        scaled_left, scaled_right = self._scaled(left), self._scaled(right)
        squares = (-2 * scaled_left) @ scaled_right.T
        squares += (scaled_left**2).sum(axis=1)[:, None]
        squares += (scaled_right**2).sum(axis=1)
        if left is right:
            np.fill_diagonal(squares, 0)
        return np.maximum(squares, 0, out=squares)

    def amplitude(self, points: Points) -> Floats:
        """The factor a of the formula, at each point."""
        return np.exp(self.terms.growth * points.extremity)

    def variance(self, points: Points) -> Floats:
        """k of each point with itself, without the noise."""
        terms = self.terms
        stationary = 1 + terms.jagged + terms.kinked + terms.curved
        of_trend = terms.trend * (points.linear**2).sum(axis=1)
        of_bend = terms.bend * (points.squares**2).sum(axis=1)
        return stationary * self.amplitude(points) ** 2 + of_trend + of_bend

    def noise(self, points: Points) -> Floats:
        """The variance of each point that no other shares. It also keeps k clear of rounding."""
        own = self._noise_term(points) * self.amplitude(points) ** 2
        return own + _JITTER * self.variance(points)

    def with_short_lengths(self) -> Self:
        """Another start, for an output whose quick waves look like noise from the first."""
        return replace(self, log_rates=self.log_rates + _LOG_SHORTENING)

    def with_smooth_shape(self) -> Self:
        """Another start, as from the first the Matérn part can take over the smooth one's job."""
        return replace(self, shape=np.array(_SMOOTH, dtype=float))

    def with_leading_index(self) -> Self:
        """With one more feature, as a start for an output that depends on little else."""
        return replace(self, log_rates=np.append(self.log_rates - _LOG_FADING, _LEADING_LOG_RATE))

    def with_noise(self) -> Self:
        """With as much noise as signal, as a start for values that are known to be noisy."""
        return replace(self, shape=np.array(Terms._make(self.shape)._replace(noise=0.0)))

    def slopes(self, points: Points, coefficients: Floats) -> Floats:
        """At each point, the features' gradient of the sum of coefficients times k, with a held."""
        amplitude = self.amplitude(points)
        pull = self._stationary(points).by_square * np.outer(amplitude, amplitude * coefficients)
        moved = pull.sum(axis=1)[:, None] * points.features - pull @ points.features
        return 2 * moved * np.exp(2 * self.log_rates)

    def fitted(
        self, points: Points, values: Floats, steps: int, hold_growth: bool = False
    ) -> "Covariance":
        """The most probable parameters that this many steps from these reach."""
        count, least_loss, best = len(self.log_rates), np.inf, self

        def objective(parameters: Floats) -> tuple[float, Floats]:
            nonlocal least_loss, best
            log_rates, shape = np.split(parameters.copy(), [count])
            trial = replace(self, log_rates=log_rates, shape=shape)
            loss, gradient = trial.loss(points, values)
            if loss < least_loss:
                least_loss, best = loss, trial
            # Per run, or the first step would leap to the bounds, where all is noise and flat.
            return loss / len(values), gradient / len(values)

        start = np.concatenate([self.log_rates, self.shape])
        bounds = self._bounds()
        if hold_growth:
            bounds[-1] = self.terms.growth
        options = _SEARCH_OPTIONS | {"maxfun": steps}
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return best

    def is_stalled(self, points: Points, values: Floats) -> bool:
        """Whether it lies in the growth's gorge, and on a slope in any other parameter."""
        if abs(self.terms.growth) >= _GORGE:
            return False
        here = np.concatenate([self.log_rates, self.shape])
        downhill = np.clip(here - self.loss(points, values)[1] / len(values), *self._bounds().T)
        return bool(np.abs(here - downhill)[:-1].max() > _STALLED_SLOPE)

    def loss(self, points: Points, values: Floats) -> tuple[float, Floats]:
        """The negative log-posterior and its gradient. The mean and the factor drop out."""
        terms, (linear, squares) = self.terms, points.products
        stationary, amplitude = self._stationary(points), self.amplitude(points)
        amplitudes = np.outer(amplitude, amplitude)
        matrix = stationary.value * amplitudes + terms.trend * linear + terms.bend * squares
        matrix.flat[:: len(points) + 1] += self.noise(points)
        try:
            loss, by_entry = restricted_loss(matrix, values)
        except LinAlgError:
            return 1e10, np.zeros(len(self.log_rates) + len(self.shape))  # The search steps back.
        gradient = self._chained(points, stationary, by_entry, by_entry * amplitudes) / 2
        prior_loss, prior_gradient = self._prior()
        return loss + prior_loss, gradient + prior_gradient

    def _bounds(self) -> Floats:
        """(parameters, 2), as the search moves them. The growth is the last."""
        of_terms = [_BOUNDS.get(name, _BOUNDS["any part"]) for name in Terms._fields]
        return np.array([*[_LOG_RATE_BOUNDS] * len(self.log_rates), *of_terms])

    def _chained(
        self, points: Points, stationary: "_Stationary", by_entry: Floats, by_bracket: Floats
    ) -> Floats:
        """A gradient by the parameters, from that by k and by its bracket."""
        terms, s, scaled = self.terms, stationary.s, self._scaled(points)
        by_square = by_bracket * stationary.by_square
        crossed = np.einsum("ij,ij->j", scaled, by_square @ scaled)
        by_rates = 4 * (by_square.sum(axis=1) @ scaled**2 - crossed)

        # Each Matérn term is exp(-s) times a polynomial, so four moments of s serve them all.
        weights, moments = by_bracket * stationary.decay, []
        for _ in range(4):
            moments.append(weights.sum())
            weights *= s
        m0, m1, m2, m3 = moments
        by_noise = self._noise_term(points) * np.diag(by_bracket)
        by_amplitude = 2 * (np.einsum("ij,ij->i", by_bracket, stationary.value) + by_noise)
        linear, squares = points.products
        by_terms = Terms(
            stretch=-(terms.jagged * m1 + terms.kinked * m2 + terms.curved * (m2 + m3) / 3),
            jagged=terms.jagged * m0,
            kinked=terms.kinked * (m0 + m1),
            curved=terms.curved * (m0 + m1 + m2 / 3),
            trend=terms.trend * float(np.vdot(by_entry, linear)),
            bend=terms.bend * float(np.vdot(by_entry, squares)),
            noise=by_noise.sum(),
            growth=by_amplitude @ points.extremity,
        )
        return np.concatenate([by_rates, by_terms])

    def _prior(self) -> tuple[float, Floats]:
        """The negative log-prior and its gradient."""
        rate_scores = (self.log_rates - self.log_rates.mean()) / self.spread
        growth_score = self.terms.growth / _GROWTH_SPREAD
        by_terms = Terms._make(np.zeros(len(self.shape)))._replace(
            growth=growth_score / _GROWTH_SPREAD
        )
        loss = (rate_scores @ rate_scores + growth_score**2) / 2
        return float(loss), np.concatenate([rate_scores / self.spread, by_terms])

    def _noise_term(self, points: Points) -> Floats | float:
        return self.terms.noise * (1.0 if points.noisiness is None else points.noisiness)

    def _scaled(self, points: Points) -> Floats:
        return points.features * np.exp(self.log_rates)

    def _matern_polynomial(self, s: Floats) -> Floats:
        terms = self.terms
        values = terms.curved / 3 * s
        values += terms.kinked + terms.curved
        values *= s
        values += terms.jagged + terms.kinked + terms.curved
        return values

    def _stationary(self, points: Points) -> "_Stationary":
        terms, squares = self.terms, self.squared_distances(points, points)
        s = terms.stretch * np.sqrt(squares)
        smooth, decay = _decay(squares, rate=1 / 2), _decay(s)
        del squares
        value = self._matern_polynomial(s) * decay + smooth
        # The jagged part has no slope where two points meet, to the rounding of a root.
        steepness = terms.jagged / np.where(s > 1e-7, s, np.inf)
        steepness += terms.kinked + terms.curved / 3
        steepness += terms.curved / 3 * s
        by_square = (terms.stretch**2 * steepness * decay + smooth) / -2
        return _Stationary(value, by_square, s, decay)


class _Stationary(NamedTuple):
    """Among some points: the bracket of k less the noise, its derivative by r², s and exp(-s)."""

    value: Floats
    by_square: Floats
    s: Floats
    decay: Floats


def _decay(x: Floats, rate: float = 1.0) -> Floats:
    """exp(-rate x), cut off where subnormal numbers would slow everything that follows."""
    exponents = -rate * x
    np.maximum(exponents, -100.0, out=exponents)
    return np.exp(exponents, out=exponents)
