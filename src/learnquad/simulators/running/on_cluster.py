"""Attempts on the workers of a Dask scheduler."""

import logging
import math
import pickle
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from learnquad.cluster import needing_scheduler, new_client, quiet_client
from learnquad.errors import InputError, listing
from learnquad.simulators import processes
from learnquad.simulators.running.executors import (
    SECONDS_BETWEEN_LOOKS,
    STOPPED,
    Attempt,
    Failure,
    Result,
)
from learnquad.simulators.running.vetting import Vetting
from learnquad.simulators.simulator import Inputs

# The numbers, and so the folders, of the runs that test a worker count down from here.
_FIRST_TEST = -2
# Dask gives a run up when four workers have died under it. After so many rounds, it is the cause.
_ROUNDS_OF_DEATHS = 2

_log = logging.getLogger(__name__)


class _Task(NamedTuple):
    """A run on its way.

    Attributes:
        workers: Those that may take it. None for any.
        is_test: Whether it only shows if that one worker works.
    """

    node: int
    inputs: Inputs
    workers: list[str] | None = None
    is_test: bool = False


class Cluster:
    """It gives a failure only if that is the simulator's. The cluster's own cost a repeat.

    Args:
        good_inputs: Those of a run that is known to succeed, if there is one.
    """

    def __init__(
        self,
        attempt: Attempt,
        address: str,
        good_inputs: Callable[[], Inputs | None] = lambda: None,
    ) -> None:
        self._attempt, self._good_inputs = attempt, good_inputs
        self._packed = cloudpickle.dumps(attempt)
        self._client, self._vetting = new_client(address), Vetting()
        self._tasks: dict[Any, _Task] = {}
        self._inputs: dict[int, Inputs] = {}
        self._unplaced, self._ended = deque[int](), deque[tuple[int, Result]]()
        self._deaths, self._tests = Counter[int](), 0
        self._threads: dict[str, int] | None = None
        self._counted_at = -math.inf
        self._exits = ExitStack()
        self._watch = partial(needing_scheduler, self._client, address)
        attempt.claim()
        self._exits.enter_context(quiet_client())

    @property
    def threads(self) -> int:
        """Of the workers that are not avoided."""
        return sum(n for name, n in self._workers().items() if name not in self._vetting.bad)

    @property
    def capacity(self) -> int:
        """One more than those, so that an adaptive cluster sees that more are wanted."""
        return self.threads + 1 + self._vetting.set_aside

    def submit(self, node: int, inputs: Inputs) -> None:
        """Start one."""
        self._inputs[node] = inputs
        self._unplaced.append(node)
        self._place()

    def wait(self, seconds: float = SECONDS_BETWEEN_LOOKS) -> tuple[int, Result] | None:
        """The next to end. Raises `InputError` if the scheduler is gone, or no worker is good."""
        deadline, set_aside = time.monotonic() + seconds, self._vetting.set_aside
        while not self._ended and self._vetting.set_aside == set_aside:
            if done := next((future for future in self._tasks if future.done()), None):
                self._collect(done)
                continue
            self._settle_doubts()
            self._place()
            if time.monotonic() > deadline:
                break
            time.sleep(0.005)
        return self._ended.popleft() if self._ended else None

    def close(self) -> None:
        """Cancelling alone would leave the runs that have started going."""
        with self._exits:
            with suppress(InputError), self._watch():
                self._client.cancel(list(self._tasks))
                self._client.run(processes.close_scope, self._attempt.scope, on_error="ignore")
            self._client.close()

    def _workers(self) -> dict[str, int]:
        """Their threads, by their addresses."""
        if self._threads is None or time.monotonic() > self._counted_at + SECONDS_BETWEEN_LOOKS:
            with self._watch():
                before, self._threads = self._threads, dict(self._client.nthreads())
            self._counted_at = time.monotonic()
            if not self._threads and before != {}:
                _log.warning("The scheduler has no workers. Waiting for some.")
        return self._threads

    def _place(self) -> None:
        workers = self._workers()
        for future, task in self._tasks.copy().items():
            if task.workers is not None and not workers.keys() & task.workers:
                self._forget(future)  # It would wait for ever for workers that have left.
                self._unplaced += [task.node] * (not task.is_test)
        if self._unplaced and workers and workers.keys() <= self._vetting.bad.keys():
            causes = listing((f"{name}: {why}" for name, why in self._vetting.bad.items()), 3)
            raise InputError(
                f"No worker of the cluster can run the simulator ({causes}). Give them the same "
                "software and paths as this machine, or leave out --dask, and repeat the command. "
                "None of this is stored as a failure."
            )
        shunned = self._vetting.shunned
        allowed = [name for name in workers if name not in shunned] if shunned else None
        while self._unplaced and allowed != []:
            node = self._unplaced.popleft()
            self._send(_Task(node, self._inputs[node], allowed))

    def _send(self, task: _Task) -> None:
        arguments = self._packed, task.node, task.inputs
        with self._watch():
            future = self._client.submit(_job(), *arguments, pure=False, workers=task.workers)
        self._tasks[future] = task

    def _forget(self, future: Any) -> _Task:
        future.release()  # Or the death of its worker would have it computed again.
        return self._tasks.pop(future)

    def _collect(self, future: Any) -> None:
        from distributed import KilledWorker

        try:
            with self._watch():
                worker, packed, fault = future.result()
        except KilledWorker:
            return self._after_deaths(self._forget(future))
        task = self._forget(future)
        result: Result = Failure(fault) if fault else pickle.loads(packed)
        if isinstance(result, Failure) and (fault or result.reason == STOPPED):
            self._unplaced += self._vetting.condemn(worker, result.reason)
            self._unplaced += [task.node] * (not task.is_test)
        elif not isinstance(result, Failure):
            self._ended += [(task.node, result)] * (not task.is_test)
            self._ended += self._vetting.succeeded(worker)
        elif task.is_test:
            self._unplaced += self._vetting.failed_test(worker, result.reason)
        else:
            self._unplaced += self._vetting.failed(worker, task.node, result)

    def _after_deaths(self, task: _Task) -> None:
        self._deaths[task.node] += 1
        if task.is_test:
            return
        if self._deaths[task.node] < _ROUNDS_OF_DEATHS:
            self._unplaced.append(task.node)
        else:
            self._ended.append((task.node, Failure("every worker that ran it died")))

    def _settle_doubts(self) -> None:
        """A worker's next success clears it. If none is to be expected, it is tested."""
        if not (doubted := self._vetting.doubted):
            return
        workers, good = self._workers(), self._good_inputs()
        for name in doubted - workers.keys():  # It has left, and may have ended its runs so.
            self._unplaced += self._vetting.withdraw(name)
        if good is None:
            if not self._tasks:
                self._without_a_success(workers)
            return
        tested = {task.workers[0] for task in self._tasks.values() if task.is_test and task.workers}
        has_room = len(self._tasks) < self.threads
        for name in (self._vetting.doubted if has_room else self._vetting.suspected) - tested:
            self._send(_Task(_FIRST_TEST - self._tests, good, [name], is_test=True))
            self._tests += 1

    def _without_a_success(self, workers: dict[str, int]) -> None:
        """Every worker gets its chance. If all fail, it is the set-up or the simulator."""
        if untried := [name for name in workers if name not in self._vetting.tried]:
            node = self._unplaced.popleft() if self._unplaced else self._vetting.take_one()
            self._send(_Task(node, self._inputs[node], untried))
        else:
            self._ended += self._vetting.release_all()


def _job() -> Callable[[bytes, int, Inputs], tuple[str, bytes, str]]:
    """A local function travels as its code, so it also runs on a worker that lacks learnquad."""

    def run(packed: bytes, node: int, inputs: list[Any]) -> tuple[str, bytes, str]:
        from distributed import get_worker

        worker = get_worker().address
        try:
            attempt = pickle.loads(packed)
        except Exception as error:
            return worker, b"", f"it cannot load the simulator ({type(error).__name__}: {error})"
        return worker, cloudpickle.dumps(attempt.caught(node, inputs)), ""

    return run
