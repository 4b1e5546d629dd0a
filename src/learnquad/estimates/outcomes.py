"""One output at every point of some inputs: known where it was run, and predicted elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import Floats, Ints
from learnquad.samples.inputs import WeightedPoints
from learnquad.surrogate.scales import Bounds

# Standard deviations in a 95 % half-width. They are estimates themselves, so this is Student's
# quantile for 18 degrees of freedom rather than 1.96.
COVERAGE_FACTOR = 2.1
# Widening halves how often a mean's interval misses. More than this only adds width, as for a lone
# extreme run that is hard to predict from the others.
_MOST_WIDENING = 2.0


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that a question needs: a value for each point, or a normal law for it.

    The points nearest to one run make a cell. Their errors count as one and the same, and as
    independent of the other cells'.

    Attributes:
        points: The inputs.
        values: The run's value, or the prediction.
        deviations: Its standard deviation, which is 0 at a run.
        cells: The nearest run.
        bounds: Of the output.
        binary: Whether it takes only those two values, so that a prediction gives the odds.
        failure_chances: Of being like a run that failed, where nothing is known of the output.
        shared_deviation: Of the part of the mean's error that belongs to no cell.
        leave_one_out_deviation: Of the mean's error, judged by the runs' own errors alone.
        off_bound: For a floor or a ceiling, the outcomes of whether the output differs from it.
            That cannot be told from predictions that ripple about the bound.
        hedged_error: The mean's 95 % half-width, if a rule has had a part in the mean.
    """

    points: WeightedPoints
    values: Floats
    deviations: Floats
    cells: Ints
    bounds: Bounds
    binary: bool
    failure_chances: Floats
    shared_deviation: float
    leave_one_out_deviation: float
    off_bound: Callable[[float], "Outcomes"]
    hedged_error: float | None = None

    @property
    def shares(self) -> Floats:
        """Of each point."""
        return self.points.shares

    @cached_property
    def failed_share(self) -> float:
        """The share of the inputs that resembles failed runs."""
        return float(self.shares @ self.failure_chances)

    @cached_property
    def widening(self) -> float:
        """The factor on the processes' errors, where the runs' own errors say more."""
        expected = self.deviation_of_average(self.deviations)
        if not expected:
            return 1.0
        return float(np.clip(self.leave_one_out_deviation / expected, 1, _MOST_WIDENING))

    def deviation_of_average(self, deviations: Floats) -> float:
        """The standard deviation of an average over the points, given that of each one's term."""
        by_cell = np.bincount(self.cells, self.shares * deviations)
        return float(norm(by_cell))
