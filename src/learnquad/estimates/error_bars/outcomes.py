"""One output at every point of some inputs: known where it was run, and predicted elsewhere."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import TINY, Floats, Ints, Mask
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.estimates.yardsticks import HANDFUL
from learnquad.samples.inputs import Reweighted, WeightedPoints
from learnquad.surrogate.extent import Extent
from learnquad.surrogate.scales import Bounds


class Rival(Protocol):
    """The same output on the scale of its ranks. Each part is worked out when it is first read."""

    @property
    def runs(self) -> UnseenRuns:
        """These cost a fit."""

    @property
    def outcomes(self) -> "Outcomes":
        """These also cost a prediction at every point."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that a question needs: a value for each point, or a normal law for it.

    The points nearest to one run make a cell. Their errors count as one and the same, and as
    independent of the other cells'.

    Attributes:
        points: The inputs.
        values: The run's value, or the prediction.
        deviations: Its standard deviation, which is 0 at a run unless the simulator is noisy.
        noise: The part of that which looks like noise.
        is_open: Where no run has settled the value.
        cells: The nearest run.
        binary: Whether the output takes only its two bounds, so that a prediction gives the odds.
        failure_chances: Of being like a run that failed, where nothing is known of the output.
        shared_deviation: Of the part of the mean's error that belongs to no cell.
        runs: To check the claims on.
        sites: For each run of a noisy simulator, the first at its point, whose cell it shares.
        rival: For questions about thresholds.
        extent: Of the runs' points.
    """

    points: WeightedPoints
    values: Floats
    deviations: Floats
    noise: Floats
    is_open: Mask
    cells: Ints
    binary: bool
    failure_chances: Floats
    shared_deviation: float
    runs: UnseenRuns
    sites: Ints | None = None
    rival: Rival | None = None
    extent: Extent | None = None

    @property
    def shares(self) -> Floats:
        """Of each point."""
        return self.points.shares

    @property
    def bounds(self) -> Bounds:
        """Of the values."""
        return self.runs.bounds

    @property
    def noisy(self) -> bool:
        """Whether the noise is known to be the simulator's own."""
        return self.sites is not None

    @property
    def is_blind(self) -> bool:
        """Whether all runs gave one value, and so say nothing of how far another may lie."""
        return bool(self.is_open.any() and len(np.unique(self.runs.values)) == 1)

    @cached_property
    def ignorance(self) -> Floats:
        """The part of the deviations that runs could remove. Noise counts until it is known."""
        if not self.noisy:
            return self.deviations
        return self.deviations * np.sqrt(1 - self._noise_fractions**2)

    @cached_property
    def edge(self) -> float | None:
        """The value halfway between a flag's two, unless chance decides most of its doubt."""
        is_chance = self.noisy or 2 * self.shares @ self.noise > self.shares @ self.deviations
        if not self.binary or is_chance:
            return None
        return float(self.bounds.ends.mean())

    @cached_property
    def failed_share(self) -> float:
        """The share of the inputs that resembles failed runs."""
        return min(float(self.shares @ self.failure_chances), 1.0)

    @cached_property
    def run_shares(self) -> Floats:
        """Of the open points, the share that each run stands for."""
        return self._by_run(self.shares * self.is_open)

    @cached_property
    def doubts(self) -> Floats:
        """How wrong each value may be for lying beyond the runs, where no check can tell.

        That is in its inputs, or in the value itself. The doubt grows with the square of the
        distance, and from one standard deviation on as fast as the output does among the runs.
        """
        if self.extent is None or not self.is_open.any():
            return np.zeros(len(self.values))
        seen = self.runs.values
        unit = float(np.ptp(seen) * np.std((seen - seen.min()) / np.ptp(seen)))
        of_values = np.maximum(self.values - seen.max(), seen.min() - self.values) / unit
        distances = np.maximum(self.extent.overshoots(self.points.x), of_values)
        return self.is_open * unit * distances * np.minimum(distances, 1)

    def possible_values(self) -> Floats:
        """One that a run at each point might give, with any noise."""
        rng = np.random.default_rng(0)
        if self.binary:
            is_high = rng.uniform(self.bounds.low, self.bounds.high, len(self.values)) < self.values
            return self.bounds.ends[is_high.astype(int)]
        return self.bounds.clip(self.values + self.noise * rng.standard_normal(len(self.values)))

    def moved(self, sides: Floats | float) -> "Outcomes":
        """With each value raised by its doubt, times 1, 0 or -1."""
        values = self.bounds.clip(self.values + sides * self.doubts)
        return replace(self, values=values, rival=None)

    def among(self, weights: Floats) -> "Outcomes":
        """With each point's share multiplied by a weight."""
        part = Reweighted(self.points, weights)
        return replace(
            self,
            points=part,
            shared_deviation=self.shared_deviation / part.total,
            rival=self.rival and _RivalAmong(self.rival, weights),
        )

    def effective_draws(self, chances: Floats) -> float:
        """How many independent draws the points are worth, for an event with these chances.

        An event with few points cannot show how they cluster, so the output's outer tenth does.
        """
        points, share = self.points, float(self.shares @ chances)
        own = points.effective_draws(chances, self.noisy)
        if math.isinf(points.draws) or min(share, 1 - share) * points.draws >= HANDFUL:
            return own
        distances = np.abs(self.values - np.median(self.values))
        outer = (distances > np.quantile(distances, 0.9)).astype(float)
        return min(own, points.effective_draws(outer))

    def deviation_of_average(self, deviations: Floats) -> float:
        """The standard deviation of an average over the points, given that of each one's term."""
        weighted = self.shares * deviations
        if self.sites is None:
            return float(norm(np.bincount(self.cells, weighted)))
        # Repeats average their noise out, but share what is not known of their cell.
        of_noise = self._by_run(weighted * self._noise_fractions)
        of_ignorance = np.bincount(self.cells, weighted * np.sqrt(1 - self._noise_fractions**2))
        return float(max(norm(of_noise), norm(of_ignorance)))

    def check(self, deviations: Floats, misses: Floats, expected: Floats) -> Check:
        """Test the claimed error of an average.

        Args:
            deviations: Of each point's term.
            misses, expected: Each run's term less its prediction, and the deviation claimed for it.
        """
        # Leaving a run out opens a wider gap than the rest of its cell lies in.
        in_proportion = self._by_run(self.shares * deviations) / np.maximum(expected, np.sqrt(TINY))
        weights = np.minimum(self.run_shares, in_proportion)
        return Check(self.deviation_of_average(deviations), weights * misses)

    def _by_run(self, amounts: Floats) -> Floats:
        """Each cell's sum, divided among the runs at its point."""
        count = len(self.runs.values)
        totals = np.bincount(self.cells, amounts, count)[:count].astype(float)
        if self.sites is None:
            return totals
        return totals[self.sites] / np.bincount(self.sites)[self.sites]

    @cached_property
    def _noise_fractions(self) -> Floats:
        return np.minimum(self.noise / np.maximum(self.deviations, TINY), 1)


@dataclass(frozen=True, eq=False)
class _RivalAmong:
    whole: Rival
    weights: Floats

    @property
    def runs(self) -> UnseenRuns:
        return self.whole.runs

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.whole.outcomes.among(self.weights)
