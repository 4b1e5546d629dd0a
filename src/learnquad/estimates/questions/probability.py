"""The probability of an output beyond a threshold."""

from dataclasses import dataclass
from functools import cached_property

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.exceedance import Exceedance
from learnquad.estimates.questions.question import Ends, Question, further_end
from learnquad.estimates.questions.scale_choice import Scale, hull, scales_for
from learnquad.samples.binomial import share_interval


@dataclass(frozen=True, eq=False)
class Probability(Question):
    """The share of the inputs whose output lies strictly above a limit, or strictly below it."""

    limit: float
    above: bool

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

    @property
    def sampling_error(self) -> float:
        """The distance to the further end of the sampling interval."""
        return further_end(self.value, self.sampling_interval)

    @cached_property
    def _scales(self) -> list[Scale]:
        return scales_for(self.outcomes, Event(self.limit, self.above))

    @cached_property
    def _by_scale(self) -> list[Exceedance]:
        event = Event(self.limit, self.above)
        return [Exceedance(scale.outcomes, event) for scale in self._scales]
