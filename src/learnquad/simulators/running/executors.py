"""An attempt at a run, and making it in a thread of this process."""

import errno
import math
import queue
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

from learnquad.simulators import processes
from learnquad.simulators.simulator import (
    HaltError,
    Inputs,
    OutageError,
    Outputs,
    RunError,
    Simulator,
    UnreadableOutputError,
)
from learnquad.storage import write_text

_SECONDS_TO_STOP = 2.0
SECONDS_BETWEEN_LOOKS = 1.0
STOPPED = "it was stopped, or it sees an outdated output folder"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    """Why a run gave no outputs.

    Attributes:
        advice: If it ended well, and could be read another way.
        error: If that is to end the study.
    """

    reason: str
    advice: str | None = None
    error: Exception | None = None


Result: TypeAlias = Outputs | Failure


@dataclass(frozen=True)
class Attempt:
    """One node's run, with its retries.

    Attributes:
        folder: Holds each node's own.
        scope: Stands for this call of the runner.
        gaps: Whether a run may lack some of its outputs.
    """

    simulator: Simulator
    folder: Path
    timeout: float | None
    retries: int
    scope: str
    gaps: bool = False

    def __call__(self, node: int, inputs: Inputs) -> Result:
        """Never raises for a run's own failure."""
        result: Result = Failure(STOPPED)
        with processes.in_scope(self.scope):
            for _ in range(self.retries + 1):
                if isinstance(result, Failure) and self._is_wanted():
                    result = self._once(node, inputs)
        return result

    def caught(self, node: int, inputs: Inputs) -> Result:
        """The same, with any other exception as a failure, which its worker may have caused."""
        try:
            return self(node, inputs)
        except Exception as error:
            return Failure(f"{type(error).__name__}: {error}")

    def node_folder(self, node: int) -> Path:
        """Where a node's files are."""
        return self.folder / f"{node:05d}"

    def claim(self) -> None:
        """Tell the tasks that a killed command left on a cluster to start nothing more."""
        write_text(self._owner, self.scope)

    def take_over(self) -> None:
        """The same for runs on this machine, if the folder has ever been used with a cluster."""
        if self._owner.exists():
            self.claim()

    @property
    def _owner(self) -> Path:
        return self.folder.with_name(f"{self.folder.name}.owner")

    def _is_wanted(self) -> bool:
        with suppress(OSError):
            if self._owner.read_text() != self.scope:
                return False
        return not processes.is_closed(self.scope)

    def _once(self, node: int, inputs: Inputs) -> Result:
        try:
            outputs = self.simulator(node, inputs, self.node_folder(node), self.timeout)
            return checked(outputs, self.gaps)
        except HaltError as halt:
            return Failure(str(halt), error=halt.error)
        except UnreadableOutputError as error:
            return Failure(str(error), error.advice)
        except (RunError, OSError) as error:
            if getattr(error, "errno", None) in _NO_ROOM:
                cause = f"Cannot write in {self.node_folder(node)}: {error}"
                fix = "Free some space and repeat the command; the stored runs are kept."
                return Failure(cause, error=OutageError(f"{cause}. {fix}"))
            return Failure(str(error))


def checked(outputs: Outputs, gaps: bool = False) -> Outputs:
    """Raise `RunError` unless these can be stored. With `gaps`, one finite value is enough."""
    given = sum(map(math.isfinite, outputs.values))
    if not given or (given < len(outputs.values) and not gaps):
        named = zip(outputs.names or (), outputs.values, strict=False)
        if broken := [name for name, own in named if name in outputs.curves and math.isnan(own)]:
            raise RunError(f"{broken[0]} has values that are not finite")
        raise RunError(f"the output is not finite: {outputs.values!r:.80}")
    if outputs.names and len(set(outputs.names)) != len(outputs.values):
        raise RunError(f"it gave the outputs {', '.join(outputs.names):.80}, not each one once")
    return outputs


class Executor(Protocol):
    """Runs attempts side by side."""

    @property
    def capacity(self) -> int:
        """How many it can run at a time."""

    def submit(self, node: int, inputs: Inputs) -> None:
        """Start one."""

    def wait(self, seconds: float = SECONDS_BETWEEN_LOOKS) -> tuple[int, Result] | None:
        """The next to end, or None after a while, when the capacity may have changed."""

    def close(self) -> None:
        """End all that are still going."""


class Inline:
    """The calling thread, where Ctrl-C and a debugger reach a function."""

    capacity = 1

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._due = attempt, list[tuple[int, Inputs]]()

    def submit(self, node: int, inputs: Inputs) -> None:
        """It starts when it is waited for."""
        self._due.append((node, inputs))

    def wait(self, seconds: float = SECONDS_BETWEEN_LOOKS) -> tuple[int, Result] | None:
        """The run that is due."""
        if not self._due:
            time.sleep(seconds)
            return None
        node, inputs = self._due.pop()
        return node, self._attempt(node, inputs)

    def close(self) -> None:
        """Nothing is left going."""


class Threads:
    """Daemon threads, since a pool would wait at exit for a server that never answers."""

    def __init__(self, attempt: Attempt, capacity: int) -> None:
        self._attempt, self.capacity = attempt, capacity
        self._threads: list[threading.Thread] = []
        self._results: queue.SimpleQueue[tuple[int, Result | BaseException]] = queue.SimpleQueue()

    def submit(self, node: int, inputs: Inputs) -> None:
        """Start one."""

        def work() -> None:
            try:
                self._results.put((node, self._attempt(node, inputs)))
            except BaseException as error:  # A bug or an exit, which the main thread raises
                self._results.put((node, error))

        self._threads = [thread for thread in self._threads if thread.is_alive()]
        (thread := threading.Thread(target=work, daemon=True)).start()
        self._threads.append(thread)

    def wait(self, seconds: float = SECONDS_BETWEEN_LOOKS) -> tuple[int, Result] | None:
        """The next to end."""
        try:  # A signal that reaches another thread does not wake this one.
            node, result = self._results.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(result, BaseException):
            raise result
        return node, result

    def close(self) -> None:
        """End their processes, and give them a moment to tidy their folders."""
        processes.close_scope(self._attempt.scope)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
