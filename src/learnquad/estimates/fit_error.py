"""The error that comes from fitting inputs' laws to a few measurements."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.samples.plausible import PlausibleLaws

# The least and the greatest of so many laws' figures hold 95 %. A large field gets no more.
FEWEST_LAWS = 39


@dataclass(frozen=True)
class Rival:
    """A figure's value if one input has another family, which suits its data as well."""

    input: str
    family: str
    value: float


@dataclass(frozen=True)
class FitError:
    """Of one figure.

    Attributes:
        interval: It holds the figure under 95 % of the laws that the data allow, and the estimate.
        input: The one that most of it is owed to.
    """

    interval: list[float]
    input: str
    rivals: list[Rival]

    @classmethod
    def of(cls, figures: Floats, laws: PlausibleLaws) -> Self:
        """From the figure under each law."""
        others = figures[laws.probable.stop :].tolist()
        rivals = [Rival(*names, value) for names, value in zip(laws.rivals, others, strict=True)]
        interval = fit_interval(figures[0], figures[laws.probable]).tolist()
        return cls(interval, laws.leading_input(figures), rivals)

    def moved(self, shift: float) -> Self:
        """With its figure."""
        rivals = [replace(own, value=own.value + shift) for own in self.rivals]
        return replace(self, interval=[end + shift for end in self.interval], rivals=rivals)


def fit_interval(value: Floats, figures: Floats) -> Floats:
    """Its two ends, from a row of figures for each of some equally probable laws."""
    ordered, beyond = np.sort(figures, axis=0), max(round(0.025 * (len(figures) + 1)), 1)
    return np.array([np.minimum(ordered[beyond - 1], value), np.maximum(ordered[-beyond], value)])
