"""One output over a whole table, known at the rows that were run and predicted at the others."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import norm
from scipy.special import ndtr

from learnquad.approximation.surrogate.scales import Bounds
from learnquad.arrays import Floats, Ints

# Standard deviations in a 95 % half-width. More than 1.96, as they are estimates themselves.
COVERAGE_FACTOR = 2.1
# The same for a share of the table. Fewer, as not all rows of a cell change sides together.
_SIDE_FACTOR = 1.6
# The errors of a surrogate have heavy tails: this share of them is this many times as wide.
_SURPRISES, _SURPRISE_WIDTH = 0.05, 4.0
_HELD_OUT_SHARE, _MOST_CAUTION = 1.0, 2.0
_BISECTIONS = 12


@dataclass(frozen=True, eq=False)
class TableDistribution:
    """Each distinct row's value, or a normal law for it.

    The errors of the rows nearest to one run count as one and the same, and as independent of the
    others'. Every interval is for the table's own figure, and leaves its sampling error out.

    Attributes:
        shares: Of the table, for each row.
        values: The value or the prediction.
        deviations: Its standard deviation, which is 0 at a run.
        cells: The nearest run.
        bounds: Of the output.
        binary: Whether it takes only those two values, so that a prediction gives the odds.
        doubt: A standard deviation that all of the mean's error shares, as from the choice of
            model.
        failing: Each row's chance to be like one that failed, where nothing is known of the output.
        held_out: The mean's standard deviation according to the runs' held-out errors alone.
        leaving: For a floor or a ceiling, the distribution of whether the output differs from it.
            That cannot be told from predictions that ripple about the bound.
        blended_error: The mean's half-width, if a rule has had a part in the mean.
    """

    shares: Floats
    values: Floats
    deviations: Floats
    cells: Ints
    bounds: Bounds
    binary: bool
    doubt: float
    failing: Floats
    held_out: float
    leaving: Callable[[float], "TableDistribution"]
    blended_error: float | None = None

    @cached_property
    def mean(self) -> float:
        """Taken about one value, so that a large offset costs no digits."""
        return float(self.values[0] + self.shares @ (self.values - self.values[0]))

    @cached_property
    def unknown_share(self) -> float:
        """The share of the table that resembles failed runs."""
        return float(self.shares @ self.failing)

    @cached_property
    def mean_error(self) -> float:
        """The 95 % half-width of the mean."""
        rounding = 8 * np.finfo(float).eps * np.abs(self.values).max() * self.deviations.any()
        return float(
            (self.blended_error or self.surrogate_error)
            + rounding
            + self.unknown_share * np.ptp(self.values)
        )

    @cached_property
    def std(self) -> float:
        """The standard deviation."""
        if self.binary:
            return math.sqrt(max((self.mean - self.bounds.low) * (self.bounds.high - self.mean), 0))
        return math.sqrt(self.shares @ ((self.values - self.mean) ** 2 + self.deviations**2))

    @property
    def std_interval(self) -> tuple[float, float]:
        """The 95 % interval of the standard deviation."""
        span = float(np.ptp(self.values))
        if self.binary:
            half = abs(self.bounds.low + self.bounds.high - 2 * self.mean) * self.mean_error
            half += self.mean_error**2
        else:
            changes = self.deviations * (2 * np.abs(self.values - self.mean) + self.deviations)
            half = COVERAGE_FACTOR * math.hypot(
                self._spread(changes) * self._caution, 2 * self.std * self.doubt
            )
            half += float(self.shares @ self.deviations**2) + self.unknown_share * span**2
        return math.sqrt(max(self.std**2 - half, 0)), math.sqrt(self.std**2 + half)

    def chances(self, threshold: float, above: bool, widening: float = 1.0) -> Floats:
        """For each row, the probability that its value lies strictly beyond the threshold."""
        sign = 1.0 if above else -1.0
        chances = (sign * self.values > sign * threshold).astype(float)
        near, far = (self.bounds.low, self.bounds.high)[:: int(sign)]
        if sign * threshold < sign * near or sign * threshold >= sign * far:
            return chances
        if self.binary:
            return (self.values - near) / (far - near)
        if threshold == near:
            return self.leaving(near).values
        margins, widths = sign * (self.values - threshold), widening * self.deviations
        open_ = np.flatnonzero(np.abs(margins) < 8 * widths)
        chances[open_] = ndtr(margins[open_] / widths[open_])
        return chances

    def cautious_chances(self, threshold: float, above: bool) -> Floats:
        """The same, allowing for errors far beyond the expected ones."""
        wide = self.chances(threshold, above, _SURPRISE_WIDTH)
        return (1 - _SURPRISES) * self.chances(threshold, above) + _SURPRISES * wide

    def probability(self, threshold: float, above: bool) -> float:
        """The share of the table beyond the threshold."""
        return min(float(self.shares @ self.chances(threshold, above)), 1.0)

    def probability_interval(self, threshold: float, above: bool) -> tuple[float, float]:
        """Its 95 % interval."""
        if not self.binary and threshold == (self.bounds.low if above else self.bounds.high):
            return self.leaving(threshold).probability_interval(0.5, above=True)
        usual, cautious = self.chances(threshold, above), self.cautious_chances(threshold, above)
        middle, other = float(self.shares @ usual), float(self.shares @ cautious)
        half = _SIDE_FACTOR * self._spread(np.sqrt(np.maximum(cautious * (1 - cautious), 0)))
        if (
            self.binary
            and self.bounds.low <= threshold <= self.bounds.high
            and threshold != (self.bounds.high if above else self.bounds.low)
        ):
            half = self.surrogate_error / (self.bounds.high - self.bounds.low)
        # Where runs fail, every row may lie on the other side.
        unknown = self.shares * self.failing
        low, high = (
            min(middle, other) - half - unknown @ usual,
            max(middle, other) + half + unknown @ (1 - usual),
        )
        known = self.shares * ((self.deviations == 0) & (self.failing == 0) & (usual % 1 == 0))
        low, high = max(low, known @ usual), min(high, 1 - known @ (1 - usual))
        return float(np.clip(low, 0, middle)), float(np.clip(high, middle, 1))

    def quantile(self, level: float) -> float:
        """The least value that this share of the table does not exceed."""
        return self._least(lambda t: 1 - self.probability(t, above=True), level)

    def quantile_interval(self, level: float) -> tuple[float, float]:
        """The values at which the level lies within the interval of the share below."""
        low = self._least(lambda t: 1 - self.probability_interval(t, above=True)[0], level)
        high = self._least(lambda t: 1 - self.probability_interval(t, above=True)[1], level)
        if self.unknown_share:
            low = self.bounds.low if level <= self.unknown_share else low
            high = self.bounds.high if 1 - level <= self.unknown_share else high
        return low, high

    @cached_property
    def surrogate_error(self) -> float:
        """The 95 % half-width of the mean, from the surrogate alone."""
        return COVERAGE_FACTOR * math.hypot(
            self._spread(self.deviations) * self._caution, self.doubt
        )

    @cached_property
    def _caution(self) -> float:
        """The processes' errors are widened where plain held-out errors say more.

        Not without limit: a lone extreme run is hard to predict, but nothing near it needs that.
        """
        expected = self._spread(self.deviations)
        return (
            float(np.clip(_HELD_OUT_SHARE * self.held_out / expected, 1, _MOST_CAUTION))
            if expected
            else 1.0
        )

    def _least(self, share_below: Callable[[float], float], level: float) -> float:
        """By bisection, first among the rows' own values, where the share may jump."""
        level = min(max(level, 1e-12), 1) - 1e-13

        def reached(value: float) -> bool:
            return share_below(value) >= level

        knots = self._knots
        if knots[0] == self.bounds.low and self._is_near_floor(level) and reached(knots[0]):
            return float(knots[0])
        knots = knots[int(knots[0] == self.bounds.low and not self.binary) :]
        place = min(bisect.bisect_left(knots, True, key=reached), len(knots) - 1)
        low, high = float(knots[place - 1] if place else self._knots[0]), float(knots[place])
        if self.binary or not reached(np.nextafter(high, low)):
            return high
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high

    def _is_near_floor(self, level: float) -> bool:
        return bool(
            self.shares @ (self.values - 3 * self.deviations <= self.bounds.low) >= level - 0.05
        )

    @cached_property
    def _knots(self) -> Floats:
        if self.binary:
            return np.array([self.bounds.low, self.bounds.high])
        reach = 2 * _SURPRISE_WIDTH * self.deviations
        ends = self.bounds.clip(
            np.array([(self.values - reach).min(), (self.values + reach).max()])
        )
        return np.unique(np.concatenate([ends, self.values]))

    def _spread(self, deviations: Floats) -> float:
        """The standard deviation of a mean over the table, given that of each row's term."""
        return float(norm(np.bincount(self.cells, self.shares * deviations)))
