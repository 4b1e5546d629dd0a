"""Testing what the surrogate claims, on runs that it predicts without having seen them.

Each run stands for its cell. If the claims are right, the runs' weighted misses are about as large
as the claimed error of the average, and have no common sign. That sum is the correction of the
difference estimator, which trusts no model.

References:
    Särndal, Swensson and Wretman, Model Assisted Survey Sampling, 1992, chapter 6.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm
from scipy.special import stdtrit

from learnquad.arrays import Floats

# Standard deviations in a 95 % half-width. They are estimates themselves, so this is Student's
# quantile for 18 degrees of freedom rather than 1.96.
COVERAGE_FACTOR = 2.1
# Misses this many times as large as claimed are worth a warning. Chance alone rarely does that.
_REFUTING_RATIO = 2.0
# One miss that outweighs all others would make an interval three times as wide again, to no gain.
_LEAST_FREEDOM = 2.0


@dataclass(frozen=True, eq=False)
class Check:
    """The error of an average, as claimed and as the runs show it.

    Attributes:
        claimed: Its standard deviation according to the surrogate.
        misses: Each run's miss, times the share of the inputs that it stands for.
        with_gross_misses: What `claimed` becomes if such misses may recur at any point.
        shared: A further standard deviation that is claimed, and belongs to no cell.
        is_one_sided: Whether even the misses that the fit has mended all go one way, as they do at
            a step of the ranks.
    """

    claimed: float
    misses: Floats
    with_gross_misses: float = 0.0
    shared: float = 0.0
    is_one_sided: bool = False

    @property
    def found(self) -> float:
        """The standard deviation according to the runs."""
        return max(float(norm(self.misses)), self.with_gross_misses)

    @property
    def deviation(self) -> float:
        """The larger of the two."""
        return max(self.claimed, self.found)

    @property
    def bias(self) -> float:
        """What the average lacks, as far as the misses' sum stands out from their scatter."""
        total = float(self.misses.sum())
        if abs(total) <= self.deviation:
            return 0.0
        return total * (1 - (self.deviation / total) ** 2)

    @property
    def correction(self) -> float:
        """What to add to an average of chances: half of the misses' sum, and up to all of it.

        The final fit has seen the runs, and so has mended some of their misses. It has not mended
        those that stand out from their scatter, as when chance decides the outcome.
        """
        return (float(self.misses.sum()) + (0.0 if self.is_one_sided else self.bias)) / 2

    @property
    def is_refuted(self) -> bool:
        """Whether the runs clearly contradict the claim."""
        # A bias adds to a half-width of two deviations.
        shown = max(self.found, abs(self.bias) / 2)
        return shown > _REFUTING_RATIO * math.hypot(self.claimed, self.shared)


def coverage_factor(misses: Floats) -> float:
    """Standard deviations in a 95 % half-width, if they are judged by these misses' squares.

    This is Student's factor, with as many degrees of freedom as there are misses that matter
    (Satterthwaite, 1946).

    >>> round(coverage_factor(np.ones(100)), 1), round(coverage_factor(np.array([5, 5, 0.1])), 1)
    (2.0, 4.3)
    """
    if not misses.any():
        return COVERAGE_FACTOR
    squares = (misses / np.abs(misses).max()) ** 2
    return float(stdtrit(max(squares.sum() ** 2 / (squares @ squares), _LEAST_FREEDOM), 0.975))
