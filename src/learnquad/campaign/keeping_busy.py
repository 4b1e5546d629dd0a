"""Choosing runs while others are going, so that a free worker need not wait for a batch to end."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future

from learnquad.arrays import Ints
from learnquad.campaign.session import Session
from learnquad.learning.loop import Loop
from learnquad.learning.study import START_RUNS
from learnquad.simulators import Runner

# Runs end in bursts. So a reserve for this share of the workers waits, however quick a plan is.
_LEAST_RESERVE = 0.25
# It lasts for so many of the recent plans' longest time. A larger one is chosen on older news.
_PLANS_OF_RESERVE, _RECENT_PLANS = 1.5, 4
# About what a first fit takes, until one has been timed
_FIRST_PLAN_SECONDS = 1.0


def first_batch(workers: int) -> int:
    """Enough to last until the first surrogate has been fitted."""
    return 2 * workers + START_RUNS


class Reserve:
    """A runner's `Feed`. It plans in a thread, which has the learner to itself meanwhile.

    Args:
        on_plan: Called after each, while no other is being made.

    Attributes:
        error: One that planning raised. It is kept here, so that the runs that are going can end.
    """

    def __init__(
        self, loop: Loop, session: Session, runner: Runner, on_plan: Callable[[], None]
    ) -> None:
        self._loop, self._session, self._runner, self._on_plan = loop, session, runner, on_plan
        self._plan: Future[Ints] | None = None
        self._plan_seconds = deque[float](maxlen=_RECENT_PLANS)
        self.error: Exception | None = None

    def __call__(self, waiting: deque[int], running: Collection[int]) -> list[int] | None:
        """Further nodes. None when no more will come."""
        try:
            return self._further(waiting, running)
        except Exception as error:
            self.error = error
            waiting.clear()
            return None

    def _further(self, waiting: deque[int], running: Collection[int]) -> list[int] | None:
        if self._plan is None:
            return self._begin_plan(waiting, running)
        if not self._plan.done():
            return []
        rows, self._plan = self._plan.result(), None
        self._on_plan()
        if self._loop.is_settled:
            waiting.clear()
            return None
        return self._session.nodes_for(rows, taken=[*waiting, *running]) or None

    def _begin_plan(self, waiting: deque[int], running: Collection[int]) -> list[int] | None:
        if len(waiting) > (reserve := self._reserve()):
            return []
        values = self._runner.values
        if not values.accepted and len(values.journal.failures) >= START_RUNS:
            return None  # The set-up may be wrong. The first batch will show.
        self._session.catch_up(pending=[*waiting, *running])
        self._plan = Future()
        work = self._plan, reserve
        # A daemon, so that Ctrl-C need not wait for a fit
        threading.Thread(target=self._make_plan, args=work, daemon=True).start()
        return []

    def _make_plan(self, plan: "Future[Ints]", count: int) -> None:
        started = time.monotonic()
        try:
            rows = self._loop.further_rows(count)
        except Exception as error:
            plan.set_exception(error)
        else:
            self._plan_seconds.append(time.monotonic() - started)
            plan.set_result(rows)

    def _reserve(self) -> int:
        """How many runs should be waiting when a plan begins."""
        workers, done = self._runner.batch_multiple, len(self._runner.values.accepted)
        least = math.ceil(_LEAST_RESERVE * workers)
        if done < START_RUNS or not (run_seconds := self._runner.workload.mean_seconds):
            return least
        plan_seconds = max(self._plan_seconds, default=_FIRST_PLAN_SECONDS)
        ending = math.ceil(_PLANS_OF_RESERVE * plan_seconds * workers / run_seconds)
        # Runs that take no time would call for a reserve without end, and leave none to be aimed.
        return max(least, min(ending, max(workers, done)))
