"""One Gaussian process of the surrogate, on one encoding of the inputs and one scale."""

import numpy as np

from learnquad.approximation.surrogate.covariance import Covariance
from learnquad.approximation.surrogate.encoding import Encoding
from learnquad.approximation.surrogate.process import Process
from learnquad.approximation.surrogate.scales import Bounds, OutputScale
from learnquad.arrays import Floats, Ints

# The search for the covariance is cubic in the runs, so it sees at most this many.
MAX_SEARCH_RUNS = 400
_NEIGHBOURS = 6
# The whole's share in each neighbourhood's roughness, as a number of neighbours
_PRIOR_NEIGHBOURS = 0.5
_INDICES = 2
_OPTIMISM = 3.0
# Held-out errors of this share of the output's spread
_POOR_FIT = 0.25


class Member:
    """Fits the covariance, conditions on the runs, and checks itself by leaving each one out.

    Args:
        encoding, scale, bounds: How the inputs and the output are seen.
        x, values: The runs.
        start, steps: Where the search for the covariance starts, and its length.
        censored: Take a value on a bound to mean "at least that far", so that a hinge is modelled
            by the smooth function behind it.
        restart: If the fit is poor, search from a rough start too.

    Attributes:
        held_out: Each run's value as predicted from the others, with the covariance held.
        roughness: Around each run, the actual errors over those that the process expects.
    """

    def __init__(
        self,
        encoding: Encoding,
        scale: OutputScale,
        bounds: Bounds,
        x: Floats,
        values: Floats,
        start: Covariance,
        steps: int,
        censored: bool = False,
        restart: bool = False,
    ) -> None:
        self.encoding, self.scale, self.bounds = encoding, scale, bounds
        self.points, modelled = encoding(x), scale.forward(values, x)
        self._centre, self._unit = modelled.mean(), modelled.std() or 1.0
        modelled = (modelled - self._centre) / self._unit
        used = np.flatnonzero(bounds.inside(values)) if censored else np.arange(len(x))
        some = searched(used)
        seen = self.points[some], modelled[some]
        self.covariance = start.fitted(*seen, steps)
        if restart and np.std(Process(self.covariance, *seen).residuals) > _POOR_FIT:
            rivals = self.covariance, start.rough().fitted(*seen, steps)
            self.covariance = min(rivals, key=lambda rival: rival.loss(*seen)[0])

        while True:
            self.process = Process(self.covariance, self.points[used], modelled[used])
            if not censored:
                latent, deviations = np.empty((2, len(x)))
                break
            latent, deviations = self.process.predict(self.points)
            excess = np.where(values <= bounds.low, 1, -1) * (latent - modelled)
            excess[used] = 0
            if (count := int((excess > 0).sum())) == 0:
                break
            used = np.union1d(used, np.argsort(-excess)[: max(1, count // 3)])
        latent[used] = modelled[used] - self.process.residuals
        deviations[used] = self.process.deviations

        self.held_out = bounds.clip(self._output(latent, x))
        misses = (scale.forward(self.held_out, x) - self._centre) / self._unit - modelled
        squares = (misses / np.maximum(deviations, 1e-300)) ** 2
        nearest = np.argsort(self.covariance.squared_distances(self.points, self.points), axis=1)
        near = squares[nearest[:, :_NEIGHBOURS]]
        # The covariance has seen the runs that are left out, which tells if it has many parameters.
        optimism = 1 + _OPTIMISM * min(len(start.log_rates) / len(some), 1) ** 2
        self.roughness: Floats = np.sqrt(
            optimism
            * (near.sum(axis=1) + _PRIOR_NEIGHBOURS * squares.mean())
            / (near.shape[1] + _PRIOR_NEIGHBOURS)
        )

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) rows."""
        return self.bounds.clip(self._output(self.process.mean(self.encoding(x)), x))

    def predict(self, x: Floats) -> tuple[Floats, Floats, Ints]:
        """The prediction, its standard deviation with the local roughness, and the nearest run."""
        latent, deviations = self.process.predict(self.encoding(x))
        cells = self.cells(x)
        reach = 2 * deviations * self.roughness[cells]
        low, middle, high = (
            self.bounds.clip(self._output(latent + k * reach, x)) for k in (-1, 0, 1)
        )
        return middle, np.abs(high - low) / 4, cells

    def cells(self, x: Floats) -> Ints:
        """The run nearest to each row, by the features that matter."""
        return self.covariance.squared_distances(self.encoding(x), self.points).argmin(axis=1)

    def with_indices(self) -> tuple[Encoding, Covariance]:
        """An encoding along this member's main gradients, and a start for its covariance."""
        process, covariance = self.process, self.covariance
        points, coefficients = process.points, process.coefficients
        trend = covariance.trend * coefficients @ points.linear / np.sqrt(points.linear.shape[1])
        encoding = self.encoding.along(covariance.slopes(points, coefficients) + trend, _INDICES)
        # The indices take over from the features, the first more than the second.
        added = covariance.log_rates.max() - np.arange(encoding.indices.shape[1])
        return encoding, Covariance(
            np.r_[covariance.log_rates - 0.5, added], covariance.shape, covariance.spread
        )

    def _output(self, latent: Floats, x: Floats) -> Floats:
        return self.scale.backward(self._centre + self._unit * latent, x)


def searched(runs: Ints) -> Ints:
    """The runs that the search for a covariance sees."""
    if len(runs) <= MAX_SEARCH_RUNS:
        return runs
    return np.sort(np.random.default_rng(0).choice(runs, MAX_SEARCH_RUNS, replace=False))
