"""Which points resemble the runs that failed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats, Mask, row_blocks
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.fitting import can_fit, fit_ensemble
from learnquad.surrogate.prior import Prior

# Below this, a predicted chance of failure is the surrogate's ripple. Counting it makes the failed
# share's error 40 % larger.
_LEAST_CHANCE = 0.1


@dataclass(frozen=True, eq=False)
class Failures:
    """A surrogate of failure as a 0/1 output.

    Attributes:
        x, failed: Every point that was run, and which of them never gave a value.
        ensemble: None if there are too few.
    """

    x: Floats
    failed: Mask
    ensemble: Ensemble | None

    @classmethod
    def of(cls, prior: Prior, x: Floats, failed: Mask) -> Self:
        """Fitted to the runs."""
        values = failed.astype(float)
        return cls(x, failed, fit_ensemble(prior, x, values) if can_fit(prior, values) else None)

    @property
    def points(self) -> Floats:
        """Where the runs failed."""
        return self.x[self.failed]

    def chances(self, x: Floats) -> Floats:
        """Between 0 and 1 at each point. One whose nearest run failed counts in full."""
        if self.ensemble is None:
            return np.full(len(x), self.failed.mean())
        chances, best = self.ensemble.mean(x), self.ensemble.members[0]
        chances[chances < _LEAST_CHANCE] = 0
        for rows in row_blocks(len(x), len(self.x)):
            chances[rows] = np.maximum(chances[rows], self.failed[best.cells(x[rows])])
        return chances
