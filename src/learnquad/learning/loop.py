"""Running batch after batch until the answer is good enough."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError, listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.files import Progress
from learnquad.estimates.learned import LearnedEstimate
from learnquad.estimates.questions.question import Question
from learnquad.estimates.under_law.output import LawOutput
from learnquad.learning.history import in_brief, with_lines
from learnquad.learning.learner import START_RUNS, Learner
from learnquad.learning.stopping import LEAST_RARE_BATCH, Stopping
from learnquad.numerals import with_digits
from learnquad.threads import one_thread

# From this share of the table on, failures are what keeps the intervals wide.
_NOTABLE_FAILED_SHARE = 0.01


class LearningError(InputError):
    """A mistake that showed only after some runs. `Learner.tell` takes them, so none is lost.

    Attributes:
        batches: For each call of the simulator, what it was given and what it returned.
    """

    batches: Sequence[tuple[NDArray[Any], Any]] = ()


class Loop:
    """Gives batches for a learner until a stopping condition holds. The caller tells their values.

    Args:
        history: That of an earlier loop, which this one continues.

    Attributes:
        history: For each batch and aim: ``runs``, ``figure``, ``estimate`` and ``rule_error``.
        is_settled: Whether no aim needed more runs, when they were last looked at.
    """

    def __init__(
        self, learner: Learner, stopping: Stopping, history: Iterable[dict[str, Any]] = ()
    ) -> None:
        self._learner, self._stopping = learner, stopping
        learner._tolerance = stopping.tolerance
        learner._drop_fits()
        self.is_settled, self._given_up = False, list[Aim]()
        self._unmet, self._next_look = list[Aim](), 0
        self.history = list(history)

    @property
    def aims(self) -> list[Aim]:
        """Empty until the outputs are known."""
        names = self._learner._keys
        return self._stopping.aims(self._learner._aims, names) if names else []

    @one_thread
    def next_rows(self, side_by_side: int = 1, least: int = 0) -> Ints:
        """The positions of the next batch in the learner's samples. None at all when it is done.

        Args:
            side_by_side, least: Its size is a multiple of the one, and no less than the other, as
                far as the budget goes.
        """
        learner, stopping = self._learner, self._stopping
        if learner.runs >= START_RUNS and not learner.names:
            raise InputError(
                f"All of the first {learner.runs} runs failed. Check the simulator on one row by "
                f"hand."
            )
        has_more = learner.rows_left or learner.noisy or learner._seeks_tails
        is_spent = learner.runs >= stopping.cap or not has_more
        self._look(sketched=not is_spent)
        if self.is_settled or is_spent:
            return np.empty(0, dtype=np.int64)
        start, size = self._sizes(side_by_side)
        size = max(size, min(least, stopping.cap - learner.runs))
        if learner.runs < start and least:
            start = learner.runs + size
        return learner.ask_rows(size, self._unmet, start)

    @one_thread
    def further_rows(self, count: int) -> Ints:
        """The same while runs are pending: about so many more, which keep clear of those.

        The figures are looked at no more often than between batches. Each further look would be
        one more chance to stop by luck.
        """
        learner = self._learner
        if learner.names and learner.runs >= self._next_look:
            self._look(sketched=True)
        left = self._stopping.cap - learner.runs - len(learner._runs.pending)
        if self.is_settled or left <= 0:
            return np.empty(0, dtype=np.int64)
        count = max(count, LEAST_RARE_BATCH, len(self._unmet or self.aims))
        return learner.ask_rows(min(count, left), self._unmet or self.aims)

    def _look(self, sketched: bool) -> None:
        self._unmet = self._unmet_aims(sketched)
        self.is_settled = bool(self.aims) and not self._unmet
        self._next_look = self._learner.runs + self._sizes(1)[1]

    def _sizes(self, side_by_side: int) -> tuple[int, int]:
        """Of the first batch, and of the next."""
        learner, stopping = self._learner, self._stopping
        done, dim = learner.runs, len(learner.samples.names)
        if learner._seeks_tails:
            return stopping.rare_batch(done, dim, side_by_side, len(self._unmet))
        start = stopping.start(dim, side_by_side)
        covers_the_table = stopping.is_budget_alone and learner.rows_left <= stopping.cap - done
        if covers_the_table and not learner.noisy:
            return start, learner.rows_left
        if done < start:
            return start, start - done
        return start, stopping.batch(done, learner.questions.about_tails, side_by_side)

    def progress(self) -> str:
        """The latest figures, in one line."""
        latest = self.history[len(self.history) - len(self.aims) :]
        return ", ".join(
            f"{own['figure']}: {with_digits(own['estimate'], 6)} "
            f"± {with_digits(own['rule_error'], 2)}"
            for own in latest
        )

    @one_thread
    def result(self) -> LearnedEstimate:
        """The estimate, with why the runs ended and what to do next."""
        self._draw_to_the_tolerance()
        estimate = self._learner.estimate()
        self._unmet_aims(sketched=False, is_final=True)  # So that the history ends at the answer
        status, advice = self._ending(estimate)
        history = pd.DataFrame(self.history)
        return estimate._replace(status=status, advice=advice, aims=self.aims, history=history)

    def _draw_to_the_tolerance(self) -> None:
        """Under a source, a tight tolerance takes more draws than the default does."""
        for aim in self.aims if self._learner._seeks_tails else ():
            if self._learner._fits.along_axis(aim):
                continue
            output = self._learner._fits.scalar(aim)
            tolerance = self._stopping.tolerance_of(aim, output.question(aim), self._learner._keys)
            if tolerance and isinstance(output, LawOutput) and not output.is_withheld:
                output.answer(aim, tolerance)

    def _ending(self, estimate: LearnedEstimate) -> tuple[str, str]:
        stopping, stopped = self._stopping, f"Stopped after {estimate.runs} runs"
        if estimate.status == "all rows" and not self._learner.noisy:
            advice = "Every distinct row has been run. Only more samples can improve the answer."
            return "all rows", advice
        if self.is_settled and self._given_up:
            figures = listing(aim.label(self._learner._keys) for aim in self._given_up)
            return "stalled", f"{stopped}. More would not mend what the warnings say of: {figures}."
        if self.is_settled and stopping.tolerance is not None:
            return "tolerance", f"The tolerance was reached after {estimate.runs} runs."
        if self.is_settled and self._learner._seeks_tails:
            advice = f"{stopped}, with a rule error under 10 % of the probability."
            return "tolerance", f"{advice} For less, set a tolerance."
        if self.is_settled and (self._learner.samples.population or self._learner._source):
            advice = (
                f"{stopped}, more accurate than 100,000 random ones. For more, set a tolerance."
            )
            return "tolerance", advice
        if self.is_settled:
            advice = f"{stopped}: more would hardly lower the total error. More samples would."
            return "tolerance", advice
        if estimate.runs < stopping.cap and self._learner._source is not None:
            return "all rows", f"{stopped}: every point that the draws hold has been run."
        early = "" if stopping.tolerance is None else " before the tolerance was reached"
        remedy = "More runs would lower the rule error, but not the sampling error."
        if estimate.failed_share > _NOTABLE_FAILED_SHARE:
            remedy = "Mend the failing runs first: more runs cannot make up for them."
        return "budget", f"The budget of {stopping.cap} runs was spent{early}. {remedy}"

    def _unmet_aims(self, sketched: bool, is_final: bool = False) -> list[Aim]:
        """Note each aim's figure. A sketch may show that runs are due, but not that none is."""
        learner, stopping = self._learner, self._stopping
        unmet, lines, self._given_up = list[Aim](), [], []
        any_varies = any(learner._fits.varies(aim) for aim in self.aims)
        points = learner._planning_points(self.aims) if sketched else learner._inputs
        for aim in self.aims:
            if curve := learner._fits.along_axis(aim):
                along = curve.rough_reading(aim) if sketched else curve.reading(aim)
                figure = in_brief(along)
                is_met = stopping.accepts_curve(aim, along, curve, learner._keys)
                gives_up = not is_met and stopping.gives_up_curve(along, curve)
            else:
                output = learner._fits.scalar(aim)
                question = output.question(aim, points)
                figure = self._figure(aim, question, is_final)
                is_met = not output.is_withheld and self._accepts(aim, question)
                gives_up = not is_met and stopping.gives_up(aim, output, question, any_varies)
            lines.append(Progress(learner.runs, aim.label(learner._keys), *figure))
            if not is_met:
                (self._given_up if gives_up else unmet).append(aim)
        self.history = with_lines(self.history, lines)
        return self._unmet_aims(sketched=False) if sketched and not unmet else unmet

    def _accepts(self, aim: Aim, question: Question) -> bool:
        learner, names = self._learner, self._learner._keys
        surrogate = learner._fits.scalar(aim).surrogate
        if not learner._seeks_tails or aim.kind == "mean":
            return self._stopping.accepts(aim, question, surrogate, names)
        if surrogate.ensemble is None:  # The table's rows say nothing of a far tail.
            return False
        own = [line for line in self.history if line["figure"] == aim.label(names)]
        before = next((line for line in reversed(own) if line["runs"] < learner.runs), None)
        return self._stopping.accepts_rare(aim, question, len(surrogate.values), before, names)

    def _figure(self, aim: Aim, question: Question, is_final: bool) -> tuple[float, float]:
        """The value over the whole table, and its rule error."""
        output = self._learner._fits.scalar(aim)
        if output.is_withheld:
            return math.nan, math.nan
        if self._learner._source is not None:
            figure = output.reading(aim) if is_final else question
            return figure.value, figure.rule_error
        return self._learner._sketches.figure(aim, output, question)
