"""One output under a source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output, outputs_over
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.anatomy import Anatomy, anatomy_of
from learnquad.estimates.under_law.moments import Moments, drawn_moments
from learnquad.estimates.under_law.search import Search
from learnquad.estimates.under_law.tails import Tail
from learnquad.laws.inputs import LawInputs
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.surrogate.surrogate import Surrogate


@dataclass(frozen=True)
class TailAnswer:
    """What the draws for one threshold or level have shown.

    Attributes:
        share_beyond: As in `Output.share_beyond`.
    """

    kind: str
    value: float
    figure: Reading
    anatomy: Anatomy
    share_beyond: float = 0.0


@dataclass
class Drawn:
    """The answers that took draws. They are kept, since a stored estimate may lack its source."""

    moments: Moments | None = None
    tails: list[TailAnswer] = field(default_factory=list)

    def tail(self, aim: Aim) -> TailAnswer | None:
        """That of an aim, if it is known."""
        return next(
            (own for own in self.tails if (own.kind, own.value) == (aim.kind, aim.value)), None
        )


@dataclass(frozen=True, eq=False)
class LawOutput(Output):
    """Its `outcomes` are on the source's table, and its figures come from further draws."""

    inputs: LawInputs
    drawn: Drawn = field(default_factory=Drawn)
    _tails: dict[Aim, Tail] = field(default_factory=dict, repr=False)

    def reach(self, aim: Aim, points: WeightedPoints | None = None) -> Reach:
        """A threshold has draws of its own, whatever the points."""
        tail = self.tail(aim)
        return super().reach(aim) if tail is None else tail.planning

    def share_beyond(self, aim: Aim) -> float:
        """On the last draws."""
        answer = self.drawn.tail(aim)
        return super().share_beyond(aim) if answer is None else answer.share_beyond

    def search(self, aim: Aim) -> Search | None:
        """For other ways into an aim's event, if that is rare."""
        tail = None if self.is_withheld else self.tail(aim)
        return tail.search if tail else None

    def answer(self, aim: Aim, tolerance: float = math.inf) -> TailAnswer | None:
        """None if there is nothing to draw from, or no fit to draw through."""
        if self.drawn.tail(aim) is None and (tail := self.tail(aim)) is not None:
            question = tail.final(tolerance)
            anatomy = anatomy_of(tail, question.probability, self.inputs)
            figure = Reading.of((reach := Reach(question)).applied(question))
            self.drawn.tails.append(TailAnswer(aim.kind, aim.value, figure, anatomy, reach.share))
        return self.drawn.tail(aim)

    def tail(self, aim: Aim) -> Tail | None:
        """What draws near an aim's threshold, if it has one and there is a source and a fit."""
        source, aim = self.inputs.source, replace(aim, output=0)
        if not aim.topic.has_tail_draws or source is None or self.surrogate.ensemble is None:
            return None
        if aim not in self._tails:
            self._tails[aim] = Tail(self.surrogate, source, aim, self.outcomes, self.inputs.seed)
        return self._tails[aim]

    def _reading(self, aim: Aim) -> Question | Reading:
        """With as many draws as it takes."""
        if aim.kind in ("mean", "spread"):
            if self.drawn.moments is None:
                mean, spread = (Aim(0, kind).question(self.outcomes) for kind in ("mean", "spread"))
                self.drawn.moments = drawn_moments(self.surrogate, self.inputs, mean, spread)
            return self._on_the_table(aim).applied(getattr(self.drawn.moments, aim.kind))
        answer = self.drawn.tail(aim) if aim.topic.is_in_the_bulk else self.answer(aim)
        return super()._reading(aim) if answer is None else answer.figure


def outputs_for(
    inputs: TableInputs, surrogates: Sequence[Surrogate], drawn: Sequence[Drawn] = ()
) -> list[Output]:
    """Each surrogate over the same table, or under the same source with what was drawn before."""
    if not isinstance(inputs, LawInputs):
        return outputs_over(inputs, surrogates)
    known = drawn or [Drawn() for _ in surrogates]
    return [LawOutput(own, inputs, kept) for own, kept in zip(surrogates, known, strict=True)]
