"""Which points resemble the runs that failed, and which of those runs failed by accident."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from learnquad.arrays import Floats, Mask, row_blocks
from learnquad.samples.lookup import RowIndex
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.fitting import can_fit, fit_ensemble
from learnquad.surrogate.prior import Prior

# From a point to the few others that are nearest to it, among all that could be run
Neighbours: TypeAlias = Callable[[Floats], Floats]

# A smaller chance of failure is a fit's ripple or its doubt. It would add up over a table.
_LEAST_CHANCE = 0.1
# Failures make a region if the inputs explain this share of them. Among random ones, a pair that
# happens to be close explains less.
_LEAST_SKILL = 0.25
# So many lone failures, with the same verdict from their neighbours, speak for all the others.
_VERDICTS = 3


@dataclass(frozen=True, eq=False)
class Failures:
    """A surrogate of failure as a 0/1 output.

    Attributes:
        x, failed: Every point that was run, and which of them never gave a value.
        stray: The failures that say nothing of the points around them.
        untried: Points whose runs would tell whether some other failures are stray.
        ensemble: Of the failures that are not stray. None if there are too few.
    """

    x: Floats
    failed: Mask
    stray: Mask
    untried: Floats
    ensemble: Ensemble | None

    @classmethod
    def of(
        cls, prior: Prior, x: Floats, failed: Mask, neighbours: Neighbours | None = None
    ) -> Self:
        """Fitted to the runs. Without their neighbours, none counts as stray."""
        ensemble = _fitted(prior, x, failed)
        if ensemble is None or neighbours is None:
            return cls(x, failed, np.zeros_like(failed), x[:0], ensemble)
        stray, untried = _judged(x, failed, _lone(ensemble, failed), neighbours)
        if stray.any():
            ensemble = _fitted(prior, x, failed & ~stray)
        return cls(x, failed, stray, untried, ensemble)

    @property
    def points(self) -> Floats:
        """Where the runs failed."""
        return self.x[self.failed]

    def chances(self, x: Floats) -> Floats:
        """Between 0 and 1 at each point. One whose nearest run failed counts in full."""
        regional = self.failed & ~self.stray
        if self.ensemble is None:
            return np.full(len(x), regional.mean())
        chances = self.ensemble.mean(x)
        chances[chances < _LEAST_CHANCE] = 0
        for rows in row_blocks(len(x), len(self.x)):
            chances[rows] = np.maximum(chances[rows], regional[self.ensemble.cells(x[rows])])
        return chances


def _fitted(prior: Prior, x: Floats, failed: Mask) -> Ensemble | None:
    values = failed.astype(float)
    return fit_ensemble(prior, x, values) if can_fit(prior, values) else None


def _lone(ensemble: Ensemble, failed: Mask) -> Mask:
    """The failures that the other runs do not foresee.

    The plain fit judges that. In the odds, a lone failure has left its mark on the runs around it.
    """
    foreseen = ensemble.plain.leave_one_out
    skill = 1 - np.mean((foreseen - failed) ** 2) / np.var(failed)
    return failed & ((skill < _LEAST_SKILL) | (foreseen < _LEAST_CHANCE))


def _judged(x: Floats, failed: Mask, lone: Mask, neighbours: Neighbours) -> tuple[Mask, Floats]:
    """Which lone failures are stray, and the neighbours that are still to be run."""
    runs, cleared, confirmed, untried = RowIndex(x), np.zeros_like(lone), 0, []
    for run in np.flatnonzero(lone):
        around = neighbours(x[run])
        places = runs.find(around)
        if failed[places[places >= 0]].any():
            confirmed += 1
        elif (places < 0).any():
            untried.append(around[places < 0])
        else:
            cleared[run] = True
    confirmed_pairs = confirmed // 2  # Each of two that failed side by side confirms the other.
    if cleared.sum() >= max(_VERDICTS, 2 * confirmed_pairs):
        return lone, x[:0]
    is_a_region = confirmed_pairs >= max(_VERDICTS, cleared.sum())
    return cleared, np.vstack([x[:0], *([] if is_a_region else untried[:_VERDICTS])])
