"""The expected shortfall: the mean of the values beyond a quantile.

With the quantile q of the level p, it is q + E[max(Y - q, 0)] / (1 - p). That formula also holds
where many values equal q. It is least at the true quantile, so an error in q counts only in the
second order (Rockafellar and Uryasev).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.checks import Check, coverage_factor
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.band import band_of
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.level import AtLevel
from learnquad.estimates.questions.mean import LAST_DIGITS, Mean
from learnquad.estimates.questions.pointwise import (
    Bundle,
    Misses,
    PointQuestion,
)
from learnquad.estimates.questions.quantile import BandedQuantile, PointQuantile, Quantile
from learnquad.estimates.questions.question import Ends, Question
from learnquad.estimates.questions.topic import RARE_TOLERANCE, Topic
from learnquad.laws.margins import REACH
from learnquad.samples.plausible import PlausibleLaws

# Predictions fall short of a tail together, so this share of their deviations adds up unchecked.
# On real tables it mends the last 3 % of the intervals, for a tenth more width.
_SHARED = 0.5


class ShortfallTopic(Topic):
    kind, takes = "shortfall", "level"
    help = "the mean beyond that quantile: the expected shortfall"

    @property
    def name(self) -> str:
        return f"{100 * self.setting:.10g} % expected shortfall"

    def subject(self, output: str) -> str:
        end = "highest" if self.setting >= 1 / 2 else "lowest"
        share = min(self.setting, 1 - self.setting)
        return f"The expected shortfall of {output}, the mean of its {end} {100 * share:.6g} %,"

    def question(self, outcomes: Outcomes) -> Question:
        return Shortfall(outcomes, self.setting, Quantile(outcomes, self.setting))

    def banded_question(self, outcomes: Outcomes) -> Question:
        return BandedShortfall(outcomes, self.setting, BandedQuantile(outcomes, self.setting))

    def point_question(self, settings: Floats) -> PointQuestion:
        return PointShortfall(float(settings[0]))

    def tail_tolerance(self, question: Question) -> float:
        """A share of its distance from the quantile."""
        assert isinstance(question, Shortfall)
        return RARE_TOLERANCE * question.excess


@dataclass(frozen=True, eq=False)
class Shortfall(Question, AtLevel):
    """The mean of the highest 1 - `level` of the values or, below 1/2, of the lowest `level`."""

    level: float
    quantile: Question

    @cached_property
    def value(self) -> float:
        """Within the output's bounds."""
        return self._beyond(self.excess)

    @cached_property
    def excess(self) -> float:
        """Its distance from the quantile."""
        outcomes = self.outcomes
        if self._is_linear:
            return abs(self._mean.value - self.quantile.value) / self._share
        correction = self.check.bias if outcomes.noisy else 0.0
        return max(float(outcomes.shares @ self.terms) + correction, 0.0)

    @property
    def terms(self) -> Floats:
        """Each point's expected excess over the quantile, over the tail's share."""
        return self._at_points[0]

    @cached_property
    def check(self) -> Check:
        """On the runs' own excesses."""
        runs = self.outcomes.runs
        foreseen, expected = self._excesses(runs.predicted, runs.deviations)
        misses = self._excesses(runs.values)[0] - foreseen
        return self.outcomes.check(self._at_points[1], misses, expected)

    @cached_property
    def interval(self) -> Ends:
        """It also holds the figure of the predictions themselves, without their deviations."""
        outcomes, half_width = self.outcomes, self._half_width()
        plain = float(outcomes.shares @ self._excesses(outcomes.values)[0])
        least = self.excess if outcomes.noisy else min(self.excess, plain)
        inner = self._beyond(least - half_width - self._slack())
        inner = self._outermost(inner, self._inner(self.quantile.interval))
        return self._ordered(inner, self._beyond(self.excess + half_width))

    @cached_property
    def sampling_interval(self) -> Ends:
        """It has no outer end if the quantile's has none."""
        half_width = self.outcomes.points.sampling_error(self.terms)
        of_quantile = self.quantile.sampling_interval
        inner, outer = self._inner(of_quantile), self._outermost(*of_quantile)
        if self.excess and math.isfinite(outer):
            reach = float(_skewed_reach(self.excess, half_width))
            outer = self._outermost(outer, self._beyond(self.excess + reach))
            inner = self._outermost(inner, self._beyond(self.excess - half_width))
        return self._ordered(inner, outer)

    @property
    def lasting_error(self) -> float:
        """Where runs fail, any value within the range seen elsewhere is allowed."""
        return self._mean.lasting_error / self._share

    @property
    def probability(self) -> Question:
        """That of the quantile."""
        return self.quantile.average

    @cached_property
    def focus(self) -> tuple[Outcomes, float | None]:
        """Wherever it errs, as far as a point may lie beyond the quantile."""
        outcomes, event = self.outcomes, Event(self.quantile.value, above=self._side > 0)
        part = np.sqrt(event.cautious_chances(outcomes.runs, outcomes.values, outcomes.deviations))
        deviations, noise = part * outcomes.deviations, part * outcomes.noise
        return replace(outcomes, deviations=deviations, noise=noise), None

    def under(self, laws: PlausibleLaws) -> Floats:
        return self.outcomes.bounds.clip(self.value + self._tails_under(laws, self.outcomes)[1])

    def moved(self, sides: Floats | float) -> Question:
        """With its quantile."""
        quantile = self.quantile.moved(sides)
        return replace(self, outcomes=quantile.outcomes, quantile=quantile)

    @cached_property
    def _mean(self) -> Mean:
        return Mean(self.outcomes)

    @property
    def _is_linear(self) -> bool:
        """Whether the quantile is the inner bound, so that every excess is just the value."""
        return self.quantile.value == self._inner(self.outcomes.bounds.ends.tolist())

    @cached_property
    def _at_points(self) -> tuple[Floats, Floats]:
        return self._excesses(self.outcomes.values, self.outcomes.deviations)

    def _excesses(self, values: Floats, deviations: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The terms' means and deviations, for normal variables."""
        margins = np.maximum(self._side * (values - self.quantile.value), -np.finfo(float).max)
        if self._is_linear:
            return margins / self._share, (deviations + 0 * values) / self._share
        reach = REACH * deviations
        scores = np.clip(margins, -reach, reach) / np.maximum(deviations, TINY)
        chances, densities = ndtr(scores), np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        first = scores * chances + densities
        second = (scores**2 + 1) * chances + scores * densities
        means = deviations * first + np.maximum(margins - reach, 0)
        spreads = deviations * np.sqrt(np.maximum(second - first**2, 0))
        return means / self._share, spreads / self._share

    def _half_width(self) -> float:
        outcomes, check, mean = self.outcomes, self.check, self._mean
        if self._is_linear or outcomes.is_blind:
            return mean.rule_error / self._share
        of_cells = coverage_factor(check.misses) * check.deviation
        of_bias = 0.0 if outcomes.noisy else abs(check.bias)
        unknown = self._excesses(outcomes.values, outcomes.ignorance)[1]
        shared = _SHARED * float(outcomes.shares @ unknown)
        of_surprises = mean.tail.error / self._share * mean.tail.may_carry_the_mean
        of_rounding = LAST_DIGITS * np.abs(outcomes.values).max() * outcomes.deviations.any()
        return math.hypot(of_cells, of_bias, shared, of_surprises, of_rounding) + self.lasting_error

    def _slack(self) -> float:
        """By how much a misplaced quantile may overstate the excess."""
        slope = min(self.probability.rule_error / self._share, 1.0)
        return slope and slope * self.quantile.rule_error

    def _beyond(self, excess: float) -> float:
        if math.isinf(limit := self.quantile.value):
            return limit
        return float(np.clip(limit + self._side * excess, *self.outcomes.bounds.ends))

    def _inner(self, ends: Sequence[float]) -> float:
        return ends[self._side < 0]

    def _outermost(self, *values: float) -> float:
        return max(values) if self._side > 0 else min(values)

    def _ordered(self, *ends: float) -> Ends:
        return min(self.value, *ends), max(self.value, *ends)


class BandedShortfall(Shortfall):
    """The mean of the predictions beyond their quantile."""

    @cached_property
    def terms(self) -> Floats:
        """Each prediction's excess over the quantile, over the tail's share."""
        return self._excesses(self.outcomes.values)[0]

    @cached_property
    def interval(self) -> Ends:
        """Those of the band's two edges. Failed runs may hide any value."""
        outcomes = self.outcomes
        reach = self._side * band_of(outcomes.runs) * outcomes.deviations
        inner, outer = self._of(outcomes.values - reach), self._of(outcomes.values + reach)
        if outcomes.failed_share:
            inner = self._inner(self.quantile.interval)
        return self._ordered(inner, outer + self._side * self.lasting_error)

    def _of(self, values: Floats) -> float:
        outcomes = replace(self.outcomes, values=self.outcomes.bounds.clip(values))
        return ShortfallTopic(self.level).banded_question(outcomes).value


@dataclass(frozen=True)
class PointShortfall(PointQuestion, AtLevel):
    """The mean beyond one edge of a band, as in `Shortfall`."""

    level: float

    def value(self, bundle: Bundle) -> Floats:
        return bundle.quantile(self.level) + self._side * (bundle.shares @ self._terms(bundle))

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        terms = Bundle(self._terms(bundle), bundle.shares, bundle.points)
        inward = 1.96 * terms.std / math.sqrt(draws)
        outward = _skewed_reach(terms.mean, inward)
        of_quantile = PointQuantile(self.level).sampling_reach(bundle, draws)[self._side > 0]
        outward = np.maximum(outward, of_quantile - terms.mean)
        return (inward, outward) if self._side > 0 else (outward, inward)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return super().failure_reach(bundle, min(share / self._share, 1))

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        in_the_tail = bundle.shares @ ((self._terms(bundle) > 0) * misses.average) / self._share
        return in_the_tail + super().shared_deviation(bundle, misses)

    def _terms(self, bundle: Bundle) -> Floats:
        excesses = self._side * (bundle.values - bundle.quantile(self.level))
        return np.maximum(excesses, 0) / self._share


def _skewed_reach(excess: Floats | float, half_width: Floats | float) -> Floats:
    """The outward reach of a sampling interval that is symmetric for the excess's logarithm.

    Few rows usually miss the furthest values, and then understate both the excess and its error.
    """
    return excess * np.expm1(np.minimum(half_width / np.maximum(excess, TINY), REACH))
