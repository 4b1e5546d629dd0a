"""What extreme values that the surrogate cannot foresee may add to a mean.

A pole, a code or a wild run shows as an extreme value that is missed by nearly all of its size when
it is left out. Others like it may lie anywhere, so the misses are then treated as a plain sample.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import TINY
from learnquad.estimates.error_bars.checks import coverage_factor
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.yardsticks import HANDFUL
from learnquad.surrogate.wild_runs import far_out

# A sample of a heavy tail usually shows far less than its spread, so wholly unforeseen extremes
# cost so many of its half-widths. The second is for a tail with no end in sight, as at a pole.
_HALF_WIDTHS, _HALF_WIDTHS_IF_ENDLESS = 4.0, 8.0
# A run stands for at most so many times its own cell. Without that, extreme rows that have all been
# run would widen a rare overflow's interval many times over.
_CELLS = 3.0
# A few rows may carry a mean if a run that is far out is missed by this share of its distance, and
# by so many of the output's standard deviations. The second spares small overflows above a floor.
_UNFORESEEN, _NOTABLE_MISS = 0.3, 3.0


@dataclass(frozen=True)
class HeavyTail:
    """The runs' verdict on the extremes.

    Attributes:
        error: To be added, in squares, to the mean's half-width.
        may_carry_the_mean: Whether some run is both far out and unforeseen.
    """

    error: float
    may_carry_the_mean: bool

    @classmethod
    def of(cls, outcomes: Outcomes) -> Self:
        """Noise makes extremes of its own, which the usual check has weighed already."""
        runs, shares = outcomes.runs, outcomes.run_shares
        misses = np.abs(runs.values - runs.predicted)
        if not misses.any():
            return cls(0.0, False)
        distances = np.abs(runs.values - np.median(runs.values))
        extremes = np.argsort(distances)[-HANDFUL:]
        unforeseen = min(misses[extremes].sum() / max(distances[extremes].sum(), TINY), 1.0)
        notable_miss = _NOTABLE_MISS * outcomes.points.std(outcomes.values)
        is_surprise = misses > np.maximum(_UNFORESEEN * distances, notable_miss)
        is_far = far_out(runs.values, shares) != 0
        may_carry_the_mean = bool((is_far & is_surprise).any() and not outcomes.binary)
        if outcomes.noisy and not may_carry_the_mean:
            return cls(0.0, False)
        if may_carry_the_mean:  # Larger values that are foreseen must not hide it.
            unforeseen = max(unforeseen, _UNFORESEEN)
        weighted = np.minimum(shares.mean(), _CELLS * shares) * misses
        of_a_sample = coverage_factor(weighted) * norm(weighted)
        is_endless = may_carry_the_mean and np.sum(distances == distances.max()) == 1
        half_widths = _HALF_WIDTHS_IF_ENDLESS if is_endless else _HALF_WIDTHS
        return cls(float(half_widths * unforeseen * of_a_sample), may_carry_the_mean)
