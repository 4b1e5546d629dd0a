"""What a question would gain from one more run, given those that are already chosen.

References:
    Cohn, Ghahramani and Jordan, Active learning with statistical models, 1996. Bect, Ginsbourger,
    Li, Picheny and Vazquez, Sequential design of computer experiments for the estimation of a
    probability of failure, 2012.
"""

import numpy as np
from scipy.linalg.blas import dger

from learnquad.arrays import TINY, Floats, Ints
from learnquad.goals.needs import Need

# A planner holds a square matrix of so many candidates, and reads all of it for each run.
CANDIDATES = 800
# No run is trusted to leave a point less of its variance. It also keeps rounding out of divisors.
_LEAST_VARIANCE = 1e-2


class Planner:
    """A run removes the need of the points that correlate with it.

    Args:
        need: Of one question.
        candidates: Places among its points.
        multiples: How many points like itself each candidate stands for.
        taken: (n, columns) points whose runs are certain to come.

    Attributes:
        prospects: Each candidate's chance that a run there gives a value.
    """

    def __init__(self, need: Need, candidates: Ints, multiples: Floats, taken: Floats) -> None:
        ensemble, points, count = need.surrogate.ensemble, need.outcomes.points, len(candidates)
        assert ensemble is not None
        self._covariance = ensemble.correlation(np.vstack([points.x[candidates], taken]))
        for place in range(count, count + len(taken)):
            self.take(place)
        self._covariance = np.ascontiguousarray(self._covariance[:count, :count])
        self._need, self._candidates = need, candidates
        self.prospects = need.prospects[candidates]
        self._own_shares = points.shares[candidates]
        self._shares = self._own_shares * multiples
        self._first_need = max(float(self._shares @ need.at(candidates)), TINY)

    def gains(self) -> Floats:
        """Of a run at each candidate, as a share of the need at the start."""
        covariance, variances = self._covariance, self._variances()
        deviations = np.sqrt(variances)
        each_need = self._need.at(self._candidates, deviations) / self._first_need
        needs = self._shares * each_need
        # A candidate stands for others like it, but its run settles only itself for sure.
        unsettled = (self._shares - self._own_shares) * each_need
        explained = np.einsum("ij,ij,j->i", covariance, covariance, needs / variances) / variances
        one_by_one = explained - unsettled
        if self._need.margins is not None:
            return one_by_one
        # Errors of one sign add up in a mean. Half of a run's worth is what it does for those.
        together = (covariance @ (needs / deviations) / deviations - unsettled) ** 2
        return (one_by_one + together * one_by_one.max() / max(together.max(), TINY)) / 2

    def take(self, candidate: int) -> None:
        """Condition on a run."""
        deviations = np.sqrt(self._variances())
        column = self._covariance[candidate] / deviations[candidate]
        # Rounding in a very sure process can leave correlations that no covariance has.
        column = np.clip(column, -deviations, deviations)
        dger(-1.0, column, column, a=self._covariance.T, overwrite_a=True)

    def _variances(self) -> Floats:
        """What is left of each candidate's, which was 1."""
        return np.maximum(np.diag(self._covariance), _LEAST_VARIANCE)
