"""One Gaussian process of the surrogate, on one encoding of the inputs and one scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process
from learnquad.surrogate.scales import Bounds, OutputScale


class MemberPrediction(NamedTuple):
    """As `Prediction`, from one member."""

    mean: Floats
    deviation: Floats
    cells: Ints
    noise: Floats


@dataclass(frozen=True, eq=False)
class Member:
    """A process, and the way from its values to the output's.

    Attributes:
        encoding, scale, bounds: How the inputs and the output are seen.
        centre, unit: The process's values are those on the scale, less one and over the other.
        points: Every run. A censored process holds only some of them.
        leave_one_out: Each run's value as predicted from the others, with the covariance held.
        roughness: Around each run, the actual errors over those that the process expects.
    """

    encoding: Encoding
    scale: OutputScale
    bounds: Bounds
    centre: float
    unit: float
    process: Process
    points: Points
    leave_one_out: Floats
    roughness: Floats

    @property
    def covariance(self) -> Covariance:
        """The process's."""
        return self.process.covariance

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""
        return self._output(self.process.mean(self.encoding(x)), x)

    def predict(self, x: Floats) -> MemberPrediction:
        """The deviation is a quarter of the band of ± 2 deviations, mapped to the output."""
        points = self.encoding(x)
        latent, latent_deviations = self.process.predict(points)
        cells = self._nearest_runs(points)
        reach = 2 * latent_deviations * self.roughness[cells]
        deviations = np.abs(self._output(latent + reach, x) - self._output(latent - reach, x)) / 4
        noise_shares = self.process.noise(points) / np.maximum(latent_deviations, TINY)
        return MemberPrediction(
            self._output(latent, x), deviations, cells, noise_shares * deviations
        )

    def cells(self, x: Floats) -> Ints:
        """The run nearest to each point, by the features that matter."""
        return self._nearest_runs(self.encoding(x))

    def _nearest_runs(self, points: Points) -> Ints:
        return self.covariance.squared_distances(points, self.points).argmin(axis=1)

    def _output(self, latent: Floats, x: Floats) -> Floats:
        return self.bounds.clip(self.scale.backward(self.centre + self.unit * latent, x))
