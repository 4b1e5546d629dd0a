"""A limit or a level under a source, which may lie far beyond any table of its draws."""

import math
from dataclasses import dataclass, replace

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.estimates.aim import Aim
from learnquad.estimates.questions.probability import BandedProbability
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import probability_tolerance
from learnquad.estimates.under_law.output import LawOutput
from learnquad.estimates.under_law.search import Search
from learnquad.goals.goal import LEAST_RUNS_FOR_TAILS, Brief, Tolerance
from learnquad.goals.near_threshold import near_threshold
from learnquad.goals.number import NumberGoal
from learnquad.surrogate.fitting import FEW_RUNS
from learnquad.surrogate.surrogate import Surrogate

# The batch before the last may have been this many times less sure.
_EARLIER_SLACK = 2.0
# The rest of a batch still goes to the threshold, so that it can bear the figure out.
_SEARCH_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class TailGoal(NumberGoal):
    """It is asked on draws of its own, and the last batch must have borne its figure out."""

    output: LawOutput

    @property
    def leaves_the_table(self) -> bool:
        return True

    def is_met(self, tolerance: Tolerance, before: Brief | None) -> bool:
        # With no fit there are no such draws, and the table's rows say nothing of a far tail.
        if self.output.is_withheld or not self.varies or before is None:
            return False
        question, runs = self.question, len(self.output.surrogate.values)
        tail = question.probability
        is_found = 0 < tail.value < 1 and isinstance(tail, BandedProbability)
        if (not is_found and runs < LEAST_RUNS_FOR_TAILS) or math.isinf(question.rule_error):
            return False
        allowed = (
            tolerance(question.value) if tolerance else self.aim.topic.tail_tolerance(question)
        )
        change = abs(question.value - before.estimate) - _owed_to_draws(question)
        doubt = max(question.rule_error, change, before.rule_error / _EARLIER_SLACK)
        return allowed is not None and doubt <= allowed

    @property
    def needs_runs(self) -> bool:
        if self.output.is_withheld or self.output.tail(self.aim) is None:
            return super().needs_runs
        allowed = self.aim.topic.tail_tolerance(self.question)
        return allowed is None or not self.question.rule_error <= allowed < math.inf

    @property
    def has_unseen_parts(self) -> bool:
        return super().has_unseen_parts or bool(self._search and len(self._search.due))

    @property
    def is_beyond_the_runs(self) -> bool:
        return super().is_beyond_the_runs or bool(self._search and self._search.lacking)

    @property
    def searched(self) -> str:
        search = self._search
        return search.in_words if search and not search.lacking else ""

    @property
    def default_met(self) -> str:
        return ", with a rule error under 10 % of the probability. For less, set a tolerance."

    def are_probes(self, points: Floats) -> Mask:
        return self._search.owns(points) if self._search else super().are_probes(points)

    def propose(self, count: int, taken: Floats, rng: np.random.Generator) -> Floats:
        """Where nothing is known, and then near the threshold."""
        surrogate = self.output.surrogate
        untried = taken[:0] if surrogate.failures is None else surrogate.failures.untried[:count]
        if len(untried) == count:
            return untried
        urgent = np.vstack([untried, *self._unseen(count - len(untried), rng)])
        question = self.output.question(_off_the_bound(self.aim, surrogate))
        taken, left = np.vstack([taken, urgent]), count - len(urgent)
        return np.vstack([urgent, near_threshold(question, surrogate, taken, left, rng)])

    def _unseen(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Far ends and levels, and points beyond the runs."""
        search = self._search if self._can_search else None
        ends = [search.due[: max(int(_SEARCH_SHARE * count), min(count, 1))]] if search else []
        left = count - sum(map(len, ends))
        return [*ends, *self.urgent(left // 2, rng)]

    @property
    def _can_search(self) -> bool:
        """Far ends wait until the probability tells how far is enough."""
        tail, runs = self.question.probability, len(self.output.surrogate.values)
        return tail.rule_error < min(tail.value, 1 - tail.value) or runs >= LEAST_RUNS_FOR_TAILS

    @property
    def _search(self) -> Search | None:
        return self.output.search(self.aim)

    def finish(self, tolerance: Tolerance) -> None:
        """A tight one takes more draws than the default does."""
        if (
            tolerance
            and not self.output.is_withheld
            and (allowed := tolerance(self.question.value))
        ):
            self.output.answer(self.aim, allowed)


def _owed_to_draws(question: Question) -> float:
    """How much of a figure's change between batches may be put down to its draws.

    At most what the default tolerance comes to. Draws that are noisier than that cannot bear a
    figure out, and must not excuse a real change.
    """
    tail = question.probability
    too_noisy_by = 2 * tail.sampling_error / probability_tolerance(tail.value)
    return 2 * question.sampling_error / max(too_noisy_by, 1)


def _off_the_bound(aim: Aim, surrogate: Surrogate) -> Aim:
    """The aim, further in if it is on a bound and too few runs show the function behind that.

    Until then the prediction ripples along the bound, and the ripples would get every run.
    """
    values, bounds = surrogate.values, surrogate.bounds
    inner = values[bounds.inside(values)]
    if not aim.is_event or aim.value not in bounds.ends or not 0 < len(inner) <= FEW_RUNS:
        return aim
    return replace(aim, value=(aim.value + float(np.median(inner))) / 2)
