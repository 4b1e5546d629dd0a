"""The probability of an output beyond a threshold."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import betaincinv

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.band import Band, bands_for
from learnquad.estimates.questions.complement import Complement
from learnquad.estimates.questions.event import SURPRISE_WIDTH, Event
from learnquad.estimates.questions.exceedance import Exceedance
from learnquad.estimates.questions.pointwise import (
    Bundle,
    Misses,
    PointQuestion,
)
from learnquad.estimates.questions.question import Ends, Question
from learnquad.estimates.questions.scale_choice import Scale, hull, scales_for
from learnquad.estimates.questions.topic import Topic
from learnquad.numerals import typed
from learnquad.samples.binomial import share_interval


class EventTopic(Topic):
    """How often an output lies beyond a limit.

    Attributes:
        sign: Of the inequality.
        side: Where the event's values lie: ``above`` or ``below``.
        opposite: The kind of the event that this one does not happen.
        is_inclusive: Whether a value on the limit counts. It is then asked through its opposite.
    """

    takes = "limit"
    sign: ClassVar[str]
    side: ClassVar[str]
    opposite: ClassVar[str]
    is_inclusive: ClassVar[bool] = False

    @property
    def in_words(self) -> str:
        """The event.

        >>> AtLeast(2.5e9).in_words
        'at least 2.5e9'
        """
        return f"{self.kind.replace('_', ' ')} {typed(self.setting)}"

    @property
    def name(self) -> str:
        return f"probability {self.in_words}"

    def condition(self, output: str) -> str:
        """The event as an inequality."""
        return f"{output} {self.sign} {typed(self.setting)}"

    def label(self, output: str) -> str:
        return f"P({self.condition(output)})"

    def subject(self, output: str) -> str:
        return f"The probability that {output} is {self.in_words}"

    def question(self, outcomes: Outcomes) -> Question:
        return self._through(Probability, outcomes)

    def banded_question(self, outcomes: Outcomes) -> Question:
        return self._through(BandedProbability, outcomes)

    def point_question(self, settings: Floats) -> PointQuestion:
        """If it is inclusive, that of its opposite."""
        return PointProbability(tuple(settings.tolist()), self.is_asked_upward)

    @property
    def direction(self) -> float:
        """1 if higher values lead into the event, and -1 if lower ones do."""
        return 1.0 if self.side == "above" else -1.0

    @property
    def is_asked_upward(self) -> bool:
        """Whether it is asked as, or through, the values strictly above its limit."""
        return (self.side == "above") != self.is_inclusive

    def _through(self, probability: type["Probability"], outcomes: Outcomes) -> Question:
        strict = probability(outcomes, self.setting, self.is_asked_upward)
        return Complement(outcomes, strict) if self.is_inclusive else strict


class Above(EventTopic):
    kind, sign, side, opposite = "above", ">", "above", "at_most"
    help = "the probability of a value above T; several as load=20,30"


class Below(EventTopic):
    kind, sign, side, opposite = "below", "<", "below", "at_least"
    help = "the probability of a value below T"


class AtLeast(EventTopic):
    kind, sign, side, opposite, is_inclusive = "at_least", "≥", "above", "below", True
    help = "the same as --above, where T itself counts"


class AtMost(EventTopic):
    kind, sign, side, opposite, is_inclusive = "at_most", "≤", "below", "above", True
    help = "the same as --below, where T itself counts"


EVENTS = {topic.kind: topic for topic in (Above, Below, AtLeast, AtMost)}


@dataclass(frozen=True, eq=False)
class Probability(Question):
    """The share of the inputs whose output lies strictly above a limit, or strictly below it."""

    limit: float
    above: bool

    limits = 0.0, 1.0

    @property
    def threshold(self) -> float:
        """The limit."""
        return self.limit

    @property
    def terms(self) -> Floats:
        """Each point's chance to lie beyond the limit, on the best scale."""
        return self._by_scale[0].chances

    @cached_property
    def value(self) -> float:
        """The scales' weighted average."""
        pairs = zip(self._scales, self._by_scale, strict=True)
        return min(sum(scale.weight * own.value for scale, own in pairs), 1.0)

    @cached_property
    def interval(self) -> Ends:
        """It holds each scale's."""
        low, high = hull(own.interval for own in self._by_scale)
        return min(low, self.value), max(high, self.value)

    @property
    def check(self) -> Check:
        """On the best scale."""
        return self._by_scale[0].check

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """The limit on the best scale or, beyond the last rank, that rank."""
        outcomes = self._scales[0].outcomes
        if outcomes.binary:
            return outcomes, outcomes.edge
        return outcomes, outcomes.runs.nearest_cut(self.limit, self.above)

    @cached_property
    def sampling_interval(self) -> Ends:
        """Where the true law's probability may lie, if the points' is the value."""
        return share_interval(self.value, self.outcomes.effective_draws(self.terms))

    @cached_property
    def _scales(self) -> list[Scale]:
        return scales_for(self.outcomes, Event(self.limit, self.above))

    @cached_property
    def _by_scale(self) -> list[Exceedance]:
        event = Event(self.limit, self.above)
        return [Exceedance(scale.outcomes, event) for scale in self._scales]


class BandedProbability(Probability):
    """The share of the inputs whose prediction lies strictly beyond a limit."""

    @property
    def terms(self) -> Floats:
        """1 at the points in the event, on the best scale."""
        return self._bands[0].terms

    @cached_property
    def value(self) -> float:
        """The scales' weighted average."""
        return min(sum(band.weight * band.value for band in self._bands), 1.0)

    @cached_property
    def interval(self) -> Ends:
        """It holds each scale's."""
        return hull(band.interval for band in self._bands)

    @property
    def focus(self) -> tuple[Outcomes, float | None]:
        """The limit, on the scale that keeps the interval wide."""
        outcomes = max(self._bands, key=lambda band: np.ptp(band.interval)).outcomes
        return outcomes, outcomes.runs.cut(self.limit, self.above)

    @cached_property
    def sampling_interval(self) -> Ends:
        """Where the law's probability may lie, if the points' is the value."""
        return share_interval(self.value, self.outcomes.points.effective_draws(self.terms))

    @cached_property
    def _bands(self) -> list[Band]:
        return bands_for(self.outcomes, Event(self.limit, self.above))


@dataclass(frozen=True)
class PointProbability(PointQuestion):
    """Of a value strictly beyond a limit.

    Attributes:
        limits: One for each point of the axis.
    """

    limits: tuple[float, ...]
    above: bool
    least, most = 0.0, 1.0

    def value(self, bundle: Bundle) -> Floats:
        limits = self._limits[bundle.points]
        is_beyond = bundle.values > limits if self.above else bundle.values < limits
        return np.minimum(bundle.shares @ is_beyond, 1)

    def sampling_reach(self, bundle: Bundle, draws: float) -> tuple[Floats, Floats]:
        """Clopper and Pearson's interval, as in `share_interval`."""
        share = self.value(bundle)
        if math.isinf(draws):
            return 0 * share, 0 * share
        hits, misses = np.maximum(share * draws, TINY), np.maximum((1 - share) * draws, TINY)
        low, high = betaincinv(hits, misses + 1, 0.025), betaincinv(hits + 1, misses, 0.975)
        return np.maximum(share - low, 0), np.maximum(high - share, 0)

    def failure_reach(self, bundle: Bundle, share: float) -> tuple[Floats, Floats]:
        return (reach := np.full(len(bundle.points), share)), reach

    def shared_deviation(self, bundle: Bundle, misses: Misses) -> Floats:
        """One row, where a prediction is within a few misses of the limit."""
        distances = np.abs(bundle.values - self._limits[bundle.points])
        is_near = distances < SURPRISE_WIDTH * np.maximum(misses.average, misses.rms)
        return (bundle.shares[:, None] * is_near).max(axis=0) / 2

    @cached_property
    def _limits(self) -> Floats:
        return np.array(self.limits)
