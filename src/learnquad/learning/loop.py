"""Running batch after batch until the goals are met."""

from collections.abc import Iterable

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.files import Progress
from learnquad.arrays import Ints
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.goals.goal import Brief, Goal
from learnquad.learning import ending
from learnquad.learning.history import History
from learnquad.learning.learner import Learner
from learnquad.learning.pace import SMALLEST_BATCH, can_go_on, sizes_for
from learnquad.learning.stopping import Stopping, Verdict
from learnquad.learning.study import START_RUNS
from learnquad.threads import one_thread


class Loop:
    """Gives batches for a learner until a stopping condition holds. The caller tells their values.

    Attributes:
        is_settled: Whether no goal needed more runs, when they were last looked at.
    """

    def __init__(
        self, learner: Learner, stopping: Stopping, history: Iterable[Progress] = ()
    ) -> None:
        self._learner, self._study, self._stopping = learner, learner.study, stopping
        self._study.heed(stopping.tolerance)
        self._study.may_stop = not stopping.is_budget_alone
        self.history, self.is_settled = History(history), False
        self._open, self._next_look = list[Aim](), 0

    @property
    def aims(self) -> list[Aim]:
        """Empty until the outputs are known."""
        return [*self._figures_asked, *self._study.joint_aims] if self._study.names else []

    @property
    def _figures_asked(self) -> list[Aim]:
        return self._stopping.aims(self._study.aims, self._study.names)

    @one_thread
    def next_rows(self, side_by_side: int = 1, least: int = 0) -> Ints:
        """The positions of the next batch in the learner's samples. None at all when it is done.

        Args:
            side_by_side, least: Its size is a multiple of the one, and no less than the other, as
                far as the budget goes.
        """
        study, stopping, done = self._study, self._stopping, self._done
        if done >= START_RUNS and not study.names:
            raise InputError(
                f"All of the first {done} runs failed. Check the simulator on one row by hand."
            )
        goes_on = can_go_on(study, stopping)
        self._look(sketched=goes_on)
        if self.is_settled or not goes_on:
            return np.empty(0, dtype=np.int64)
        first, size = sizes_for(study, stopping, side_by_side, len(self._open))
        size = max(size, min(least, stopping.cap - done))
        first = done + size if least and done < first else first
        return self._learner.ask_rows(size, self._open, first)

    @one_thread
    def further_rows(self, count: int) -> Ints:
        """The same while runs are pending: about so many more, which keep clear of those.

        The figures are looked at no more often than between batches. Each further look would be
        one more chance to stop by luck.
        """
        if self._study.names and self._done >= self._next_look:
            self._look(sketched=True)
        left = self._stopping.cap - len(self._study.runs.tried)
        if self.is_settled or left <= 0:
            return np.empty(0, dtype=np.int64)
        aims = self._open or self.aims
        return self._learner.ask_rows(min(max(count, SMALLEST_BATCH, len(aims)), left), aims)

    def progress(self) -> str:
        """The latest figures, in one line."""
        return self.history.latest()

    @one_thread
    def result(self) -> LearnedEstimate:
        """The estimate, with why the runs ended and what to do next."""
        stopping, goals = self._stopping, self._study.goals(self.aims)
        for goal in goals:
            goal.finish(stopping.tolerance_of(goal))
        estimate = self._learner.estimate()
        self.history.note(self._done, {goal.label: Brief.of(goal.reading) for goal in goals})
        if estimate.status == "all rows" and not self._study.noisy:
            status, advice = ending.every_row()
        elif self.is_settled:
            status, advice = ending.settled(estimate.runs, stopping, self._verdicts(goals))
        else:
            status, advice = ending.cut_short(estimate, stopping, self._done)
        advice = " ".join(filter(None, [advice, estimate.advice, ending.what_was_searched(goals)]))
        history = self.history.table()
        return estimate._replace(
            status=status, advice=advice, aims=self._figures_asked, history=history
        )

    @property
    def _done(self) -> int:
        """The runs that count against the budget."""
        return len(self._study.runs.finished)

    def _look(self, sketched: bool) -> None:
        """Note each goal's figure, and which goals are still open."""
        study, done = self._study, self._done
        # Lent runs alone settle nothing.
        goals = [] if study.runs.lent and done < START_RUNS else study.goals(self.aims, sketched)
        self.history.note(done, {goal.label: goal.progress for goal in goals})
        self._open = [goal.aim for goal, said in self._verdicts(goals).items() if said == "open"]
        self.is_settled = bool(goals) and not self._open and not len(study.unvisited)
        self._next_look = done + sizes_for(self._study, self._stopping, 1, len(self._open)).next
        if self.is_settled and sketched:
            self._look(sketched=False)

    def _verdicts(self, goals: list[Goal]) -> dict[Goal, Verdict]:
        done, any_varies = self._done, any(goal.varies for goal in goals)
        return {
            goal: self._stopping.verdict(goal, self.history.before(done, goal.label), any_varies)
            for goal in goals
        }
