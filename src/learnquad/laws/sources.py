"""What inputs without end have in common, and users' samplers and flows as such."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from learnquad.approximation.exact_moments import KnownLaw
from learnquad.arrays import TINY, Floats, Mask
from learnquad.errors import InputError
from learnquad.laws.margins import REACH
from learnquad.samples.columns import Inputs
from learnquad.samples.sobol import sobol_normal
from learnquad.samples.table import Samples, as_samples

# Draws come in batches of this size. One of them gives a mean to 1.5 % of the standard deviation.
BATCH = 2**14
# The seeds that one study may use for its batches
_SEEDS = 2**12
# Every batch of runs goes over a sampler's draws again, so 64 MB of them are kept.
_KEPT_VALUES = 2**23
# So many draws give a column's direction to a few per cent.
_DIRECTION_DRAWS = 2**11


class Level(NamedTuple):
    """One value of a discrete input.

    Attributes:
        column: That which shows it.
        point: An ordinary one that has it.
        share: Its probability.
        directions: (k, normals) orthogonal unit vectors, along which it is decided.
        scores_at: From n even draws between 0 and 1 to (n, k) scores along those that give it.
    """

    column: int
    point: Floats
    share: float
    directions: Floats
    scores_at: Callable[[Floats], Floats]

    def is_at(self, x: Floats) -> Mask:
        """Which of some points have it."""
        return x[:, self.column] == self.point[self.column]


class Source(ABC):
    """Points in the columns that a surrogate sees, with 0/1 columns for a category.

    Attributes:
        kind: For messages.
        exact: Gives exact moments, if there are such.
    """

    kind: str
    exact: KnownLaw | None = None

    @property
    @abstractmethod
    def columns(self) -> Inputs:
        """The user's inputs."""

    @abstractmethod
    def draw(self, count: int, seed: int) -> Floats:
        """Points of equal weight. Those of different seeds are independent."""

    def batches(self, seed: int, first: int = 0) -> Iterator[Floats]:
        """A study's draws. The same call gives the same ones."""
        return (self.draw(BATCH, batch_seed(seed, number)) for number in range(first, _SEEDS))


class NormalMap(Source):
    """A source that is a function of standard normal variables, so that far tails can be sought."""

    @property
    @abstractmethod
    def normals(self) -> int:
        """How many of those it takes."""

    @abstractmethod
    def generate(self, normal: Floats) -> Floats:
        """(n, normals) -> (n, columns)."""

    @cached_property
    def directions(self) -> Floats:
        """(columns, normals) the unit vector along which each column grows. 0 for a constant."""
        from scipy.stats import rankdata  # Takes half a second to import.

        normal = self.normal_draws(_DIRECTION_DRAWS, 0)
        ranks = rankdata(self.generate(normal), axis=0)
        slopes = (ranks - ranks.mean(axis=0)).T @ normal
        return slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), TINY)

    def levels(self, least_share: float) -> list[Level]:
        """The values of inputs that take only a few, as far as they are so likely."""
        return []

    def draw(self, count: int, seed: int) -> Floats:
        """The images of `normal_draws`."""
        return self.generate(self.normal_draws(count, seed))

    def normal_draws(self, count: int, seed: int) -> Floats:
        """Scrambled Sobol points."""
        return sobol_normal(count, self.normals, seed)


class Sampler(Source):
    """Anything with ``sample(count, seed)``."""

    kind = "sampler"

    def __init__(self, sampler: Any) -> None:
        self._sampler, self._kept = sampler, dict[tuple[int, int], Floats]()
        self.exact = sampler if isinstance(sampler, KnownLaw) else None

    @cached_property
    def columns(self) -> Inputs:
        """Those of its first batch."""
        first, second = (as_samples(self._sampler.sample(BATCH, seed)) for seed in (0, 1))
        if first.whitening.rank and np.array_equal(first.values, second.values):
            raise InputError("The sampler gives the same points for every seed. Use the seed.")
        return first.inputs

    def draw(self, count: int, seed: int) -> Floats:
        """Checked like a table's."""
        if (count, seed) in self._kept:
            return self._kept[count, seed]
        points = self.columns.encode(self._sampler.sample(count, seed))
        if len(points) != count:
            raise InputError(f"The sampler was asked for {count} points, and gave {len(points)}.")
        if (len(self._kept) + 1) * points.size <= _KEPT_VALUES:
            self._kept[count, seed] = points
        return points


class Flow(NormalMap):
    """A trained `Transport`, taken as the law.

    Attributes:
        samples: What it was trained on.
    """

    kind = "flow"

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self.samples: Samples = transport.samples

    @property
    def columns(self) -> Inputs:
        """Those of its samples."""
        return self.samples.inputs

    @property
    def normals(self) -> int:
        """The number of its independent columns."""
        return int(self._transport.dim)

    def generate(self, normal: Floats) -> Floats:
        """In single precision, which is enough for positive weights and three times as fast."""
        return self._transport._generate_quickly(np.clip(normal, -REACH, REACH))


def batch_seed(seed: int, number: int) -> int:
    """Below 2³², as every generator takes it."""
    return (seed * _SEEDS + number) % 2**32


def as_source(inputs: Any) -> Source | None:
    """None for a table. A DataFrame has ``sample`` too."""
    if isinstance(source := getattr(inputs, "_source", None), Source):
        return source
    if isinstance(getattr(inputs, "samples", None), Samples) and hasattr(inputs, "generate"):
        return Flow(inputs)
    is_sampler = callable(getattr(inputs, "sample", None)) and not hasattr(inputs, "__array__")
    return Sampler(inputs) if is_sampler else None
