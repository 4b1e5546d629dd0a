"""The four laws of the independent values z in the lattice's cells.

All have the variance c, the intensity. `project` draws z @ A for a thin matrix A without drawing
every cell, because a Lévy noise of low intensity is a few jumps.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from learnquad.arrays import Floats, Ints

# Stick-breaking stops when no cumulant can be off by more than this share.
_CUMULANT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Noise(ABC):
    """One cell's law."""

    intensity: float

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent cell values."""

    @abstractmethod
    def cumulant(self, order: int, tilt: float = 0.0) -> float:
        """This derivative of log E[exp(s z)] at s = `tilt`; infinite where that diverges."""

    @abstractmethod
    def draws_per_sample(self, cells: int) -> float:
        """How many jumps `project` places for one sample."""

    @abstractmethod
    def project(self, rng: np.random.Generator, count: int, matrix: Floats) -> Floats:
        """`count` draws of z @ matrix."""


class Gaussian(Noise):
    """N(0, c)."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.normal(scale=math.sqrt(self.intensity), size=shape)

    def cumulant(self, order: int, tilt: float = 0.0) -> float:
        return self.intensity * {0: tilt**2 / 2, 1: tilt, 2: 1.0}.get(order, 0.0)

    def draws_per_sample(self, cells: int) -> float:
        return 1

    def project(self, rng: np.random.Generator, count: int, matrix: Floats) -> Floats:
        # Fourier modes are orthogonal, so their Gaussian coefficients are independent.
        return self.draw(rng, (count, matrix.shape[1])) * np.linalg.norm(matrix, axis=0)


class Poisson(Noise):
    """Poisson(c): unit jumps in uniform cells."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.poisson(self.intensity, shape).astype(float)

    def cumulant(self, order: int, tilt: float = 0.0) -> float:
        return self.intensity * (math.exp(tilt) if order else math.expm1(tilt))

    def draws_per_sample(self, cells: int) -> float:
        return self.intensity * cells

    def project(self, rng: np.random.Generator, count: int, matrix: Floats) -> Floats:
        jumps = rng.poisson(self.intensity * len(matrix), count)
        return _scatter(rng, np.ones(jumps.sum()), np.r_[0, np.cumsum(jumps)], matrix)


class Gamma(Noise):
    """Gamma(shape c, scale 1): a gamma total, split by stick-breaking over uniform cells."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_gamma(self.intensity, shape)

    def cumulant(self, order: int, tilt: float = 0.0) -> float:
        if tilt >= 1:
            return math.inf
        if order == 0:
            return -self.intensity * math.log1p(-tilt)
        return self.intensity * math.factorial(order - 1) / (1 - tilt) ** order

    def draws_per_sample(self, cells: int) -> int:
        # The last piece takes all that is left, whose mean square falls by t / (t + 2) a break.
        return 1 + math.ceil(
            -math.log(_CUMULANT_TOLERANCE) / math.log1p(2 / (self.intensity * cells))
        )

    def project(self, rng: np.random.Generator, count: int, matrix: Floats) -> Floats:
        shape, pieces = self.intensity * len(matrix), self.draws_per_sample(len(matrix))
        left = rng.standard_exponential((pieces, count))
        left *= -1 / shape
        np.exp(left, out=left)  # Beta(shape, 1): the share that each break leaves
        left[0] = rng.standard_gamma(shape, count)
        for piece in range(1, pieces):
            left[piece] *= left[piece - 1]
            left[piece - 1] -= left[piece]
        return _scatter(rng, left.T.ravel(), np.arange(count + 1) * pieces, matrix)


class Bigamma(Noise):
    """The difference of two Gamma(shape c, scale 1 / sqrt 2)."""

    _SCALE = math.sqrt(0.5)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        side = Gamma(self.intensity)
        return self._SCALE * (side.draw(rng, shape) - side.draw(rng, shape))

    def cumulant(self, order: int, tilt: float = 0.0) -> float:
        side, tilt = Gamma(self.intensity), self._SCALE * tilt
        both = side.cumulant(order, tilt) + (-1) ** order * side.cumulant(order, -tilt)
        return float(self._SCALE**order * both)

    def draws_per_sample(self, cells: int) -> float:
        return 2 * Gamma(self.intensity).draws_per_sample(cells)

    def project(self, rng: np.random.Generator, count: int, matrix: Floats) -> Floats:
        side = Gamma(self.intensity)
        return self._SCALE * (side.project(rng, count, matrix) - side.project(rng, count, matrix))


LAWS: dict[str, type[Noise]] = {
    "gaussian": Gaussian,
    "poisson": Poisson,
    "gamma": Gamma,
    "bigamma": Bigamma,
}


def _scatter(rng: np.random.Generator, jumps: Floats, starts: Ints, matrix: Floats) -> Floats:
    """Drop each jump into a uniform cell. Sample i owns `jumps[starts[i]:starts[i + 1]]`."""
    cells = rng.integers(len(matrix), size=len(jumps), dtype=np.int32)
    shape = (len(starts) - 1, len(matrix))
    return np.asarray(
        sparse.csr_array((jumps, cells, starts.astype(np.int32)), shape=shape) @ matrix
    )
