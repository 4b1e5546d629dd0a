"""The terms of a covariance. A new one is a class here, and a line for each of its parameters.

References:
    Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, chapter 4.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.surrogate.kernel.derivatives import Derivative, Probe
from learnquad.surrogate.kernel.pairs import Pairs
from learnquad.surrogate.points import Points

Derivatives: TypeAlias = Iterator[tuple[str, Derivative]]


class Part(ABC):
    """One term, between some pairs of points.

    Attributes:
        grows: Whether it is multiplied by the amplitude at both points.
        matrix: Its value for each pair.
    """

    grows: ClassVar[bool]
    matrix: Floats

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs

    @classmethod
    @abstractmethod
    def variance(cls, parameters: Mapping[str, Floats], points: Points) -> Floats | float:
        """Its value for each point with itself."""

    @abstractmethod
    def derivatives(self, probe: Probe) -> Derivatives:
        """Among one set of points, by each parameter that it reads."""


class Radial(Part):
    """A function of the distance, after each feature is multiplied by its `rates`."""

    grows = True
    rates: Floats

    @abstractmethod
    def by_square(self) -> Floats:
        """Its derivative by the squared distance."""

    def _by_metric(self, probe: Probe, *own_rates: str) -> Derivatives:
        """By the log rates, by parameters that add to them, and by the turns."""
        pairs, by_square = self._pairs, self.by_square()
        places, linear = pairs.features(pairs.left) * self.rates, pairs.left.linear
        by_rates = probe.motion(by_square, places, places)
        yield "rates", by_rates
        for name in pairs.parameters.keys() & own_rates:
            yield name, by_rates if len(pairs.parameters[name]) > 1 else by_rates.summed()
        if "turns" in pairs.parameters:
            count = linear.shape[1]
            indices = np.repeat(places[:, count:], count, axis=1)
            speeds = np.hstack([rate * linear for rate in self.rates[count:]])
            yield "turns", probe.motion(by_square, indices, speeds)


class Smooth(Radial):
    """exp(-r² / 2). The other parts' sizes are shares of it."""

    def __init__(self, pairs: Pairs) -> None:
        super().__init__(pairs)
        self.rates, self.matrix = pairs.rates, _decay(pairs.squares, rate=1 / 2)

    @classmethod
    def variance(cls, parameters: Mapping[str, Floats], points: Points) -> float:
        return 1.0

    def by_square(self) -> Floats:
        return self.matrix / -2

    def derivatives(self, probe: Probe) -> Derivatives:
        return self._by_metric(probe)


class Rough(Radial):
    """Matérn's kernels of order 1/2, 3/2 and 5/2, at a distance s with rates of its own:

    (jagged + kinked (1 + s) + curved (1 + s + s² / 3)) exp(-s).
    """

    def __init__(self, pairs: Pairs) -> None:
        super().__init__(pairs)
        parameters = pairs.parameters
        self.rates = pairs.rates * np.exp(parameters["stretch"] + parameters.get("rough_rates", 0))
        self._shares = jagged, kinked, curved = self._shares_of(parameters)
        self._s = s = np.sqrt(pairs.squares_at(self.rates))
        self._decay = _decay(s)
        self.matrix = curved / 3 * s
        self.matrix += kinked + curved
        self.matrix *= s
        self.matrix += jagged + kinked + curved
        self.matrix *= self._decay

    @classmethod
    def variance(cls, parameters: Mapping[str, Floats], points: Points) -> float:
        return sum(cls._shares_of(parameters))

    def by_square(self) -> Floats:
        (jagged, kinked, curved), s = self._shares, self._s
        # The jagged part has no slope where two points meet, to the rounding of a root.
        slope = -jagged / 2 / np.where(s > 1e-7, s, np.inf)
        slope -= kinked / 2 + curved / 6
        slope -= curved / 6 * s
        slope *= self._decay
        return slope

    def derivatives(self, probe: Probe) -> Derivatives:
        yield from self._by_metric(probe, "stretch", "rough_rates")
        s, (jagged, kinked, curved) = self._s, self._shares
        linear = s * self._decay
        of_kinked = self._decay + linear
        yield "jagged", probe.matrix(jagged * self._decay)
        yield "kinked", probe.matrix(kinked * of_kinked)
        yield "curved", probe.matrix(curved * of_kinked + curved / 3 * s * linear)

    @staticmethod
    def _shares_of(parameters: Mapping[str, Floats]) -> list[float]:
        return [math.exp(parameters[name][0]) for name in ("jagged", "kinked", "curved")]


class Polynomial(Part):
    """A sum of some terms with random coefficients.

    Attributes:
        name: Of the parameter that is the logarithm of their variance.
    """

    grows = False
    name: ClassVar[str]

    def __init__(self, pairs: Pairs) -> None:
        super().__init__(pairs)
        share = np.exp(pairs.parameters[self.name])
        self.matrix = (share * self.terms(pairs.left)) @ self.terms(pairs.right).T

    @staticmethod
    @abstractmethod
    def terms(points: Points) -> Floats:
        """As (points, terms)."""

    @classmethod
    def variance(cls, parameters: Mapping[str, Floats], points: Points) -> Floats:
        return np.exp(parameters[cls.name]) * (cls.terms(points) ** 2).sum(axis=1)

    def derivatives(self, probe: Probe) -> Derivatives:
        yield self.name, probe.matrix(self.matrix)


class Trend(Polynomial):
    """A plane."""

    name = "trend"

    @staticmethod
    def terms(points: Points) -> Floats:
        return points.linear


class Bend(Polynomial):
    """A parabola in each feature."""

    name = "bend"

    @staticmethod
    def terms(points: Points) -> Floats:
        return points.squares


PARTS: list[type[Part]] = [Smooth, Rough, Trend, Bend]


def _decay(x: Floats, rate: float = 1.0) -> Floats:
    """exp(-rate x), cut off where subnormal numbers would slow everything that follows."""
    exponents = -rate * x
    np.maximum(exponents, -100.0, out=exponents)
    return np.exp(exponents, out=exponents)
