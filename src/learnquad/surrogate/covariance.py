"""The surrogate's covariance function, and fitting it by restricted likelihood.

It is the sum of the parts in `kernel/parts.py`, and of noise. With a = exp(growth extremity),

    k = a a' (smooth + rough + noise) + trend + bend.

The runs decide the parts' shares. The amplitude a may grow toward the tails, as heavy-tailed
outputs need.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import LinAlgError

from learnquad.arrays import Floats
from learnquad.moved import Deprecated
from learnquad.surrogate.kernel.derivatives import Derivative, Probe
from learnquad.surrogate.kernel.pairs import Pairs
from learnquad.surrogate.kernel.parameters import PARAMETERS, RATE_SPREAD
from learnquad.surrogate.kernel.parts import PARTS, Part, Radial
from learnquad.surrogate.kernel.prior import ParameterPrior
from learnquad.surrogate.likelihood import restricted_loss
from learnquad.surrogate.newton import Trial, minimize
from learnquad.surrogate.points import Points
from learnquad.surrogate.rounding import ROUNDING

# The logarithm of the factor between one start's lengths and the next one's. With twice that, a
# wind farm's wakes or a formula's waves are missed.
_LOG_SHORTENING = 1.2


class Terms(NamedTuple):
    """The parameters that every covariance has one of."""

    stretch: float
    jagged: float
    kinked: float
    curved: float
    trend: float
    bend: float
    noise: float
    growth: float


# The start for a very smooth function: a large trend, no noise, and a rough part of long lengths
_SMOOTH = Terms(stretch=-2, jagged=-15, kinked=-5, curved=-1, trend=3, bend=-4, noise=-18, growth=0)


@dataclass(frozen=True, eq=False)
class Covariance:
    """k, up to a factor.

    Attributes:
        log_rates: One per feature.
        shape: In the order of `Terms`, the logarithm of each but the growth.
        spread: Of the normal prior that ties the log rates to their mean.
        further: Other `PARAMETERS`, by their names. One that is absent counts as 0.
    """

    log_rates: Floats
    shape: Floats
    spread: float = RATE_SPREAD
    further: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def initial(cls, features: int, spread: float = RATE_SPREAD) -> Self:
        """Long and equal length scales, from which the search finds the few that matter."""
        rate = 1 / (2 * np.sqrt(features))  # So that r² is 1 / 2 between two typical points
        shape = np.array([PARAMETERS[name].start for name in Terms._fields], dtype=float)
        further = {"rough_rates": np.zeros(features)}
        return cls(np.full(features, np.log(rate)), shape, spread, further)

    rough = Deprecated()
    trend = Deprecated()
    loss = Deprecated()

    @cached_property
    def terms(self) -> Terms:
        """The parameters themselves."""
        *logarithms, growth = self.shape.tolist()
        return Terms._make([*np.exp(logarithms).tolist(), growth])

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """All that the search moves, by their names."""
        of_shape = dict(zip(Terms._fields, self.shape[:, None], strict=True))
        return {"rates": self.log_rates, **of_shape, **self.further}

    def __call__(self, left: Points, right: Points) -> Floats:
        """(m, n), without the noise."""
        return self.at(self.pairs(left, right))

    def pairs(self, left: Points, right: Points) -> Pairs:
        """Which keep their distances, for a caller that needs those too."""
        return Pairs(self.parameters, left, right)

    def at(self, pairs: Pairs) -> Floats:
        """k for each of them."""
        values = self._growing(pairs, (part(pairs) for part in PARTS if part.grows))
        for part in PARTS:
            if not part.grows:
                values += part(pairs).matrix
        return values

    def squared_distances(self, left: Points, right: Points) -> Floats:
        """r², as (m, n)."""
        return self.pairs(left, right).squares

    def amplitude(self, points: Points) -> Floats:
        """The factor a of the formula, at each point."""
        return np.exp(self.terms.growth * points.extremity)

    def variance(self, points: Points) -> Floats:
        """k of each point with itself, without the noise."""
        squares, total = self.amplitude(points) ** 2, np.zeros(len(points))
        for part in PARTS:
            total += part.variance(self.parameters, points) * (squares if part.grows else 1.0)
        return total

    def noise(self, points: Points) -> Floats:
        """The variance of each point that no other shares. It also keeps k clear of rounding."""
        return self._own_noise(points) + ROUNDING * self.variance(points)

    def with_short_lengths(self) -> Self:
        """Another start, for an output whose quick waves look like noise from this one."""
        return replace(self, log_rates=self.log_rates + _LOG_SHORTENING)

    def with_smooth_shape(self) -> Self:
        """Another start, as from this one the rough part can take over the smooth one's job."""
        return replace(self, shape=np.array(_SMOOTH, dtype=float))

    def with_indices(self, count: int) -> Self:
        """With further features, which matter as much as any other."""
        log_rates = np.append(self.log_rates, np.full(count, self.log_rates.max()))
        own = self.further.get("rough_rates", 0 * self.log_rates)
        return replace(self, log_rates=log_rates, further={"rough_rates": np.pad(own, (0, count))})

    def with_leading_indices(self, count: int) -> Self:
        """The same, as a start for an output that depends on little else."""
        log_rates = np.append(self.log_rates - _LOG_SHORTENING, np.full(count, -np.log(2)))
        return replace(self.with_indices(count), log_rates=log_rates)

    def with_noise(self) -> Self:
        """With as much noise as signal, as a start for values that may be noisy."""
        return replace(self, shape=np.array(Terms._make(self.shape)._replace(noise=0.0)))

    def slopes(self, points: Points, coefficients: Floats) -> Floats:
        """At each point, the features' gradient of the sum of coefficients times k, with a held."""
        amplitude, pairs = self.amplitude(points), self.pairs(points, points)
        weights, total = np.outer(amplitude, amplitude * coefficients), 0 * points.features
        for part in (kind(pairs) for kind in PARTS if issubclass(kind, Radial)):
            pull = part.by_square() * weights
            moved = pull.sum(axis=1)[:, None] * points.features - pull @ points.features
            total += 2 * moved * part.rates**2
        return total

    def fitted(
        self, points: Points, values: Floats, steps: int, freedom: float | None = None
    ) -> "Covariance":
        """The most probable parameters that this many steps from these reach.

        Args:
            freedom: As in `restricted_loss`.
        """
        _, _, low, high, strides = (prior := self._prior).table.T

        def objective(vector: Floats) -> Trial | None:
            return self._at(vector)._trial(points, values, freedom, prior.at(vector))

        return self._at(minimize(objective, self._vector, (low, high), strides, steps))

    def trial(self, points: Points, values: Floats) -> Trial:
        """The negative log-posterior, without the mean and the factor. Infinite if k is no use."""
        prior = self._prior.at(self._vector)
        return self._trial(points, values, None, prior) or prior._replace(loss=np.inf)

    def _trial(
        self, points: Points, values: Floats, freedom: float | None, prior: Trial
    ) -> Trial | None:
        pairs = self.pairs(points, points)
        parts = [part(pairs) for part in PARTS]
        growing = self._growing(pairs, (part for part in parts if part.grows))
        growing.flat[:: len(points) + 1] += self._own_noise(points)
        matrix = sum((part.matrix for part in parts if not part.grows), growing)
        matrix.flat[:: len(points) + 1] += ROUNDING * np.diag(matrix) + points.own_variance
        try:
            likelihood = restricted_loss(matrix, values, freedom)
        except LinAlgError:
            return None

        def slopes() -> tuple[Floats, Floats]:
            probe = Probe(likelihood.by_entry(), likelihood.coefficients)
            gradient, curvature = prior.slopes()
            pushes = np.zeros((len(points), len(gradient)))
            for name, derivative in self._derivatives(points, parts, growing, probe):
                gradient[self._places[name]] += derivative.traces / 2
                pushes[:, self._places[name]] += derivative.pushes
            return gradient, curvature + likelihood.curvature(probe.weights, pushes)

        return Trial(likelihood.loss + prior.loss, slopes)

    def _derivatives(
        self, points: Points, parts: list[Part], growing: Floats, probe: Probe
    ) -> Iterator[tuple[str, Derivative]]:
        amplitude = self.amplitude(points)
        inner = Probe(
            probe.weights * np.outer(amplitude, amplitude), amplitude * probe.coefficients
        )
        for part in parts:
            for name, own in part.derivatives(inner if part.grows else probe):
                pushes = amplitude[:, None] * own.pushes if part.grows else own.pushes
                yield name, Derivative(own.traces, pushes)
        yield "noise", probe.diagonal(self._own_noise(points))
        yield "growth", probe.amplitude(growing, points.extremity)

    def _growing(self, pairs: Pairs, parts: Iterator[Part]) -> Floats:
        values = next(parts).matrix + next(parts).matrix
        for part in parts:
            values += part.matrix
        values *= self.amplitude(pairs.left)[:, None]
        values *= self.amplitude(pairs.right)
        return values

    def _own_noise(self, points: Points) -> Floats:
        noisiness = 1.0 if points.noisiness is None else points.noisiness
        return self.terms.noise * noisiness * self.amplitude(points) ** 2

    @property
    def _vector(self) -> Floats:
        return np.concatenate([*self.parameters.values()])

    @cached_property
    def _places(self) -> dict[str, slice]:
        """Of each parameter in the vector."""
        places, start = {}, 0
        for name, own in self.parameters.items():
            places[name] = slice(start, start := start + len(own))
        return places

    def _at(self, vector: Floats) -> "Covariance":
        further = {name: vector[self._places[name]] for name in self.further}
        count = len(self.log_rates)
        shape = vector[count : count + len(self.shape)]
        return Covariance(vector[:count], shape, self.spread, further)

    @property
    def _prior(self) -> ParameterPrior:
        return ParameterPrior(self._places, self.spread)
