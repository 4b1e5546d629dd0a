"""An output's variance in three parts: what the inputs explain, noise, and the rest."""

from typing import NamedTuple, Self

import numpy as np

from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.spread import Spread
from learnquad.estimates.yardsticks import NOTABLE
from learnquad.surrogate.search import RUNS_PER_INPUT
from learnquad.surrogate.wild_runs import far_out


class VarianceParts(NamedTuple):
    """Shares of the variance. They sum to 1.

    Attributes:
        explained: The variance of the predictions.
        noise: What differs between runs at one point, or looks as if it did.
        unexplained: What the surrogate has not learned.
    """

    explained: float
    noise: float
    unexplained: float

    @property
    def is_notably_noisy(self) -> bool:
        """Whether the noise is worth a word."""
        return self.noise >= NOTABLE

    @classmethod
    def of(cls, outcomes: Outcomes) -> Self:
        """An output that has not varied is all unexplained."""
        shares, std = outcomes.shares, Spread(outcomes).value
        if not std > 0:
            return cls(0.0, 0.0, 1.0)
        scores = (outcomes.values - shares @ outcomes.values) / std
        explained = min(float(shares @ scores**2), 1.0)
        left = float(shares @ (outcomes.deviations / std) ** 2)
        noise = float(shares @ (outcomes.noise / std) ** 2)
        if not left or not _can_tell_noise(outcomes):
            return cls(explained, 0.0, 1 - explained)
        # Until noise is known, each run's own stands in its row, where it would count as explained.
        open_share = float(shares @ outcomes.is_open)
        noise_share = min((1 - explained) * noise / left / open_share, 1.0)
        unexplained = min((1 - explained) * (1 - noise / left), 1 - noise_share)
        return cls(1 - noise_share - unexplained, noise_share, unexplained)


def _can_tell_noise(outcomes: Outcomes) -> bool:
    """Edges between levels, and wild values, also look like noise to a smooth model."""
    values, inputs = outcomes.runs.values, outcomes.points.x.shape[1]
    is_continuous = len(np.unique(values)) > len(values) / 2 and not far_out(values).any()
    return outcomes.noisy or (len(values) >= RUNS_PER_INPUT * inputs and is_continuous)
