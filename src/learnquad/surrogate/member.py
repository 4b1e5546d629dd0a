"""One Gaussian process of the surrogate, on one encoding of the inputs and one scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.model import MemberPrediction, Model
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process
from learnquad.surrogate.scales import Bounds, OutputScale


@dataclass(frozen=True, eq=False)
class Member(Model):
    """A process, and the way from its values to the output's.

    Attributes:
        encoding, scale, bounds: How the inputs and the output are seen.
        centre, unit: The process's values are those on the scale, less one and over the other.
        points: Every run. A censored process holds only some of them.
        leave_one_out, leave_one_out_deviations: With the covariance held.
        roughness: Around each run, the actual errors over those that the process expects.
        noisy: Whether the noise is the simulator's own, so that a prediction is a mean over it.
        is_flag: Whether the process's sign picks one of two bounds. A prediction gives the odds.
    """

    KIND = "process"

    encoding: Encoding
    scale: OutputScale
    bounds: Bounds
    centre: float
    unit: float
    process: Process
    points: Points
    leave_one_out: Floats
    leave_one_out_deviations: Floats
    roughness: Floats
    noisy: bool
    is_flag: bool = False

    @property
    def covariance(self) -> Covariance:
        """The process's."""
        return self.process.covariance

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""
        points = self.encoding(x)
        if self.is_flag:
            return self._of_flag(*self.process.predict(points), points)[0]
        return self._expected(self.process.mean(points), points, x)

    def predict(self, x: Floats) -> MemberPrediction:
        """The law of a run at each of (n, columns) points."""
        points = self.encoding(x)
        latent, latent_deviations, cells = self.process.predict_with_nearest(points)
        cells = self._nearest_runs(points) if self.lacks_runs else cells
        if self.is_flag:
            means, deviations = self._of_flag(latent, latent_deviations, points)
        else:
            means = self._expected(latent, points, x)
            deviations = self.deviations(
                latent, latent_deviations * self._roughness(means, cells), x
            )
        noise_shares = self.process.noise(points) / np.maximum(latent_deviations, TINY)
        return MemberPrediction(means, deviations, cells, noise_shares * deviations)

    def unbounded(self) -> Self:
        return replace(self, bounds=Bounds(-np.inf, np.inf))

    @property
    def lacks_runs(self) -> bool:
        """Whether it is censored, and so does not pass through the runs on a bound."""
        return self.runs_passed < len(self.points)

    @property
    def runs_passed(self) -> int:
        """How many runs it takes at their values."""
        return int((self.process.points.own_variance == 0).sum())

    def correlation(self, x: Floats) -> Floats:
        """Of the errors at some points."""
        covariance = self.process.posterior(self.encoding(x))
        deviations = np.sqrt(np.diag(covariance))
        return np.clip(covariance / deviations / deviations[:, None], -1, 1)

    def deviations(self, latent: Floats, latent_deviations: Floats, x: Floats) -> Floats:
        """In the output's unit: a quarter of the band of ± 2 deviations, mapped there."""
        reach = 2 * latent_deviations
        return np.abs(self.output(latent + reach, x) - self.output(latent - reach, x)) / 4

    def left_out(self, latent: Floats, latent_deviations: Floats, x: Floats) -> "Member":
        """With these as the process's predictions of the runs at x, each from the others."""
        if self.is_flag:
            means, deviations = self._of_flag(latent, latent_deviations, self.points)
        else:
            means = self._expected(latent, self.points, x)
            deviations = self.deviations(latent, latent_deviations, x)
        return replace(self, leave_one_out=means, leave_one_out_deviations=deviations)

    def cells(self, x: Floats) -> Ints:
        """The run nearest to each point, by the features that matter."""
        return self._nearest_runs(self.encoding(x))

    def _of_flag(
        self, latent: Floats, latent_deviations: Floats, points: Points
    ) -> tuple[Floats, Floats]:
        """The flag's mean and deviation. Without bounds, the mean goes on beyond certainty."""
        latent_deviations = np.maximum(latent_deviations, TINY)
        scores = latent / latent_deviations
        noise_shares = np.minimum(self.process.noise(points) / latent_deviations, 1) ** 2
        # Runs that show only a side leave a skewed doubt, whose normal stand-in reaches far across
        # the edge. Those small odds would add up over a table, so they fade. Noise's are real.
        scores /= np.sqrt(noise_shares + (1 - noise_shares) / (1 + (scores / 2) ** 2))
        deviations = self.unit * np.sqrt(ndtr(scores) * ndtr(-scores))
        if np.isinf(self.bounds.low):
            return self.centre + self.unit * scores, deviations
        low, high = self.bounds.ends
        return self.bounds.clip(low * ndtr(-scores) + high * ndtr(scores)), deviations

    def _roughness(self, means: Floats, cells: Ints) -> Floats:
        """A run that is met on its bound shows no error, but vouches for no value off the bound.

        There the process's own deviation is the least that is claimed.
        """
        if not self.lacks_runs:
            return self.roughness[cells]
        is_unproven = self.bounds.inside(means) & ~self.bounds.inside(self.leave_one_out)[cells]
        return np.maximum(self.roughness[cells], is_unproven)

    def _nearest_runs(self, points: Points) -> Ints:
        return self.covariance.squared_distances(points, self.points).argmin(axis=1)

    def _expected(self, latent: Floats, points: Points, x: Floats) -> Floats:
        """The output's mean over any noise, by Gauss and Hermite's rule of three nodes."""
        middle = self.output(latent, x)
        if not self.noisy:
            return middle
        reach = np.sqrt(3) * self.process.noise(points)
        return (self.output(latent - reach, x) + 4 * middle + self.output(latent + reach, x)) / 6

    def output(self, latent: Floats, x: Floats) -> Floats:
        """For the process's values at some points."""
        return self.bounds.clip(self.scale.backward(self.centre + self.unit * latent, x))
