"""The parameters that some data allow, by importance sampling about the most probable ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, softmax

from learnquad.arrays import Floats, bisected, row_blocks
from learnquad.laws.fitting.families import FAMILIES, distribution
from learnquad.samples.sobol import sobol_normal

# The proposal is moved and shaped so many times, each with so many points, and then draws more.
_ROUNDS = (2**9, 2**10, 2**10, 2**13)
# It is Student's law with so few degrees of freedom, since few data give a posterior heavy tails.
_DEGREES = 4
# The last points are usually worth thousands of even ones. With fewer than these, they have failed.
_LEAST_WORTH = 200


@dataclass(frozen=True, eq=False)
class Posterior:
    """For data that are `start` plus `unit` times values which suit the family's chart."""

    family: str
    data: Floats
    start: float = 0.0
    unit: float = 1.0

    @cached_property
    def best(self) -> Floats:
        """SciPy's arguments for the most probable law."""
        return self._arguments(self._mode[None])[0]

    @property
    def log_likelihood(self) -> float:
        """Of that."""
        return float(distribution(self.family).logpdf(self.data, *self.best).sum())

    @property
    def is_refuted(self) -> bool:
        """Whether it fails Anderson and Darling's test, which heeds the tails most."""
        law, ordered = distribution(self.family), np.sort(self.data)
        logs = law.logcdf(ordered, *self.best) + law.logsf(ordered[::-1], *self.best)
        statistic = -len(logs) - (2 * np.arange(len(logs)) + 1) @ logs / len(logs)
        return bool(statistic > FAMILIES[self.family].misfit)

    def draws(self, count: int) -> Floats:
        """The arguments of so many equally probable laws.

        Raises:
            LinAlgError: If the weight gathers on a few points.
        """
        from scipy.stats import t  # It is slow to import.

        centre, root = self._mode, np.diag(self._widths())
        for seed, size in enumerate(_ROUNDS):
            steps = t.ppf(ndtr(sobol_normal(size, len(centre), seed)), _DEGREES)
            points = centre + steps @ root.T
            weights = softmax(self._log_density(points) - t.logpdf(steps, _DEGREES).sum(axis=1))
            centre = weights @ points
            root = np.linalg.cholesky((weights * (points - centre).T) @ (points - centre))
        if weights @ weights > 1 / _LEAST_WORTH:
            raise np.linalg.LinAlgError
        arguments = self._arguments(points[weights > 0])
        # Taking them at even steps of a far quantile keeps the chance out of the upper tail.
        order = np.argsort(distribution(self.family).isf(1 / len(self.data) / 10, *arguments.T))
        totals = np.cumsum(weights[weights > 0][order])
        return arguments[order[np.searchsorted(totals, (np.arange(count) + 1 / 2) / count)]]

    @cached_property
    def _mode(self) -> Floats:
        origin = np.zeros(dim := FAMILIES[self.family].dim)
        simplex = np.vstack([origin, np.eye(dim) / 2])
        return minimize(
            lambda at: -self._log_density(at[None])[0],
            origin,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3},
        ).x

    def _widths(self) -> Floats:
        """How far along each coordinate the density falls as a normal one does in one deviation."""
        axes, peak = np.eye(len(self._mode)), self._log_density(self._mode[None])

        def fall(widths: Floats) -> Floats:
            return peak - self._log_density(self._mode + axes * widths) - 1 / 2

        return bisected(fall, 0.0, 10.0)

    def _log_density(self, points: Floats) -> Floats:
        law, logs = distribution(self.family), np.empty(len(points))
        with np.errstate(all="ignore"):  # Far points have none.
            arguments, prior = FAMILIES[self.family].chart(self._values, *points.T[..., None])
            arguments = np.broadcast_arrays(*arguments)
            for rows in row_blocks(len(points), len(self.data)):
                logs[rows] = law.logpdf(self._values, *(own[rows] for own in arguments)).sum(axis=1)
            logs += np.ravel(prior)
        return np.where(np.isfinite(logs), logs, -np.inf)

    def _arguments(self, points: Floats) -> Floats:
        *shapes, location, scale = FAMILIES[self.family].chart(self._values, *points.T)[0]
        in_the_unit = *shapes, self.start + self.unit * location, self.unit * scale
        return np.column_stack(np.broadcast_arrays(*in_the_unit))

    @cached_property
    def _values(self) -> Floats:
        return (self.data - self.start) / self.unit
