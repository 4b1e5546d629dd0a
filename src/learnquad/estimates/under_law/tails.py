"""A probability or a quantile under a source, asked on draws that are dense near its threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from learnquad.arrays import Floats
from learnquad.estimates.aim import Aim
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.output import outcomes_at
from learnquad.estimates.questions.band import band_of, with_cliffs
from learnquad.estimates.questions.event import Event
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import RARE, RARE_TOLERANCE
from learnquad.estimates.reach import Reach
from learnquad.estimates.under_law.search import Search
from learnquad.estimates.yardsticks import NEGLIGIBLE
from learnquad.laws.inputs import Draws
from learnquad.laws.near_event import near_event, rough_quantile
from learnquad.laws.sources import NormalMap, Source
from learnquad.surrogate.surrogate import Surrogate

# So many draws give a probability of 1e-7 to about 4 %, which is enough to plan a batch.
PLANNING_DRAWS = 2**14
# The last draws grow until their error is negligible, or until they hold 256 MB.
_MOST_DRAWS, _MOST_VALUES = 2**20, 2**24


@dataclass(frozen=True, eq=False)
class Tail:
    """One aim of one surrogate, which has a fit.

    Attributes:
        bulk: The outcomes on the source's table.
    """

    surrogate: Surrogate
    source: Source
    aim: Aim
    bulk: Outcomes
    seed: int

    @cached_property
    def planning(self) -> Reach:
        """Good enough to choose runs by, and to see whether more are needed."""
        return Reach(self._asked(self._draw(roughly=True)(PLANNING_DRAWS)))

    @cached_property
    def search(self) -> Search | None:
        """None unless the event is rare, and the source can be steered."""
        probability = self.planning.question.probability
        if not isinstance(self.source, NormalMap) or RARE < probability.value < 1 - RARE:
            return None
        happened = self.event.happened(self.bulk.runs) > 0
        return Search(self.source, self.surrogate, probability, self.excess, happened)

    def final(self, tolerance: float = math.inf) -> Question:
        """With so many draws that their error hardly counts, also beside a user's tolerance."""
        return on_enough_draws(self._asked, self._draw(), self.surrogate.x.shape[1], tolerance)

    def question(self, outcomes: Outcomes) -> Question:
        """The aim, asked at some draws."""
        topic = self.aim.topic
        if not self.is_smooth:
            return topic.question(outcomes)
        return topic.banded_question(with_cliffs(outcomes, self.event))

    @cached_property
    def event(self) -> Event:
        """The rarer side of the threshold."""
        aim, bulk = self.aim, self.bulk
        if aim.is_event:
            asked = Event(aim.value, above=aim.event.is_asked_upward)
            is_rare = bulk.shares @ (asked.margins(bulk.runs, bulk.values) > 0) < 1 / 2
            return asked if is_rare else Event(aim.value, above=not asked.above)
        side = 1.0 if aim.value >= 1 / 2 else -1.0
        share = min(aim.value, 1 - aim.value)
        limit = rough_quantile(
            self.source, lambda x: side * self.surrogate.mean(x), share, self.seed
        )
        return Event(side * limit, above=side > 0)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the prediction tells the side. If not, each point's chance must be weighed."""
        is_blurred = self.event.is_on_a_bound(self.bulk.runs) and self._ripples
        return not (self.bulk.binary or self.bulk.noisy or is_blurred)

    def excess(self, x: Floats, widening: float = 0.0, roughly: bool = False) -> Floats:
        """How far the prediction, or its best member's, lies in the `event`, plus deviations."""
        side, ensemble = 1.0 if self.event.above else -1.0, self.surrogate.ensemble
        assert ensemble is not None
        limit, ensemble = self.event.limit, ensemble.best_alone() if roughly else ensemble
        if self.bulk.binary:  # The prediction gives the odds.
            limit = float(self.bulk.bounds.ends.mean())
        if not widening:
            return side * (ensemble.unbounded_mean(x) - limit)
        prediction = ensemble.predict(x)
        is_bound = ~ensemble.bounds.inside(prediction.mean)
        prediction.mean[is_bound] = ensemble.unbounded_mean(x[is_bound])
        return side * (prediction.mean - limit) + widening * prediction.deviation

    def score(self, x: Floats, widening: float = 0.0) -> Floats:
        """The same for the event that was asked, in standard deviations of the output."""
        sign = 1.0 if self.event.above == (self.aim.event.side == "above") else -1.0
        return sign * self.excess(x, sign * widening) / self._unit

    @cached_property
    def _unit(self) -> float:
        return self.bulk.points.std(self.bulk.values) or 1.0

    @property
    def _ripples(self) -> bool:
        """Whether a fit passes through runs on a bound. One that foresees them all needs none."""
        ensemble = self.surrogate.ensemble
        assert ensemble is not None
        return ensemble.passes_through_more_than(
            ensemble.bounds.inside(self.surrogate.values).sum()
        )

    def _draw(self, roughly: bool = False) -> Callable[[int], Draws]:
        """Between batches the best member leads the way, at the cost of one prediction."""
        excesses = [partial(self.excess, widening=own) for own in (0.0, band_of(self.bulk.runs))]
        guides = [partial(own, roughly=True) for own in excesses if roughly]
        return near_event(self.source, excesses, self.seed, guides)

    def _asked(self, draws: Draws) -> Question:
        return self.question(outcomes_at(self.surrogate, draws))


def on_enough_draws(
    ask: Callable[[Draws], Question],
    draw: Callable[[int], Draws],
    columns: int,
    tolerance: float = math.inf,
) -> Question:
    """A question about a tail, asked again on more draws if their error counts."""
    most = min(_MOST_DRAWS, _MOST_VALUES // columns)
    draws = draw(count := min(2 * PLANNING_DRAWS, most))
    tail = (question := ask(draws)).probability
    rarer = min(tail.value, 1 - tail.value)
    wanted = NEGLIGIBLE * max(RARE_TOLERANCE * rarer, tail.rule_error)
    excess = (draws.drawing_error(tail.terms) / wanted) ** 2 if rarer else 1.0
    if rarer and 0 < tolerance < math.inf:
        excess = max(excess, min(question.sampling_error / (NEGLIGIBLE * tolerance), 1e3) ** 2)
    if excess <= 1 or count == most:
        return question
    return ask(draw(min(round(1.2 * excess * count), most)))
