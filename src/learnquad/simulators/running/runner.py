"""Running the missing nodes side by side, and storing each result as it comes."""

import logging
import re
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeAlias

from filelock import Timeout
from tqdm import tqdm

from learnquad.errors import InputError, listing, require_integer, require_positive
from learnquad.locks import locked
from learnquad.simulators.records.values import ValuesFile
from learnquad.simulators.running.executors import (
    SECONDS_BETWEEN_LOOKS,
    Attempt,
    Executor,
    Failure,
    Inline,
    Result,
    Threads,
    checked,
)
from learnquad.simulators.running.on_cluster import Cluster
from learnquad.simulators.running.shared_files import SharedFiles
from learnquad.simulators.running.workload import Workload
from learnquad.simulators.simulator import (
    Design,
    Inputs,
    OutageError,
    Outputs,
    RunError,
    Simulator,
    allowance_of,
    inputs_at,
    safeguards,
)
from learnquad.storage import PathLike

NOT_STARTED = "not started, since the first runs could not be read"
# With no run read yet, this many unreadable ones show that the options are wrong.
_UNREADABLE_TO_STOP = 3
# A free worker waits at most so long for nodes that a feed has ready.
_SECONDS_BETWEEN_FEEDS = 0.02
# The number, and so the folder, of a run that is only a check
_NO_NODE = -1

# From the waiting nodes, which it may drop, and the running ones, to further nodes. It must not
# block. It gives None when no more will come.
Feed: TypeAlias = Callable[[deque[int], Collection[int]], Sequence[int] | None]

_log = logging.getLogger(__name__)


def run(
    rule: Design,
    simulator: Simulator,
    output: PathLike,
    *,
    jobs: int = 1,
    timeout: float | None = None,
    retries: int = 0,
    dask: str | None = None,
    names: Sequence[str] | None = None,
    same_simulator: bool = False,
    reuse: Sequence[PathLike] = (),
    allow_shared: bool = False,
) -> dict[int, str]:
    """Run every node that `output` lacks.

    Args:
        rule: Its `points` are run.
        simulator: A `Command`, a `Function` or a `UMBridge`.
        output: VALUES.csv. Beside it go a journal, and a folder with each node's files.
        jobs: Runs at a time on this machine.
        timeout: Seconds for each attempt.
        retries: Further attempts after a failure.
        dask: The address of a scheduler, whose workers then do the runs.
        names: For the outputs.
        same_simulator: Keep stored values although the simulator has changed.
        reuse: Files of earlier runs. A node with the same inputs takes their outputs.
        allow_shared: Go on side by side although the runs write to the same file.

    Returns:
        By node, why there is no value. Empty if all went well.

    Raises:
        InputError: If `output` holds other runs, or the simulator changes on the way.
    """
    with Runner(
        rule,
        simulator,
        output,
        jobs=jobs,
        timeout=timeout,
        retries=retries,
        dask=dask,
        names=names,
        same_simulator=same_simulator,
        allow_shared=allow_shared,
    ) as runner:
        for path in [reuse] if isinstance(reuse, str | Path) else reuse:
            runner.values.reuse(Path(path))
        count, done = len(rule.points), len(runner.values.accepted)
        if done:
            _log.info("%d of %d nodes are already done.", done, count)
        with tqdm(total=count, initial=done, unit="run", disable=None) as bar:

            def show(failed: int) -> None:
                bar.set_postfix({"failed": failed} if failed else {}, refresh=False)
                bar.update(len(runner.values.accepted) + failed - bar.n)

            return runner.run(range(count), show)


def work_folder(output: Path) -> Path:
    """The folder that holds each node's own."""
    return output.with_name(f"{output.name}.nodes")


class Runner:
    """Runs any of a design's points, batch by batch, into one file. The arguments are `run`'s.

    As a context manager it holds the file's lock, and ends its processes when it is left.

    Attributes:
        values: What is stored.
        unreadable: Whether the last batch was given up, because no output could be read.
        may_raise: Nodes at which a function's exception is only a failed run.
        workload: The times of the runs so far.
    """

    def __init__(
        self,
        design: Design,
        simulator: Simulator,
        output: PathLike,
        *,
        jobs: int = 1,
        timeout: float | None = None,
        retries: int = 0,
        dask: str | None = None,
        names: Sequence[str] | None = None,
        same_simulator: bool = False,
        allow_shared: bool = False,
    ) -> None:
        path = Path(output)
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        self._design, self._guards = design, safeguards(simulator)
        self._jobs, self._dask = require_integer("jobs", jobs), dask
        self._attempt = Attempt(
            simulator,
            work_folder(path).absolute(),
            None if timeout is None else require_positive("timeout", timeout),
            require_integer("retries", retries, minimum=0),
            uuid.uuid4().hex,
            allowance_of(design).gaps,
        )
        self._watch = SharedFiles(() if allow_shared else self._guards.shared_folders)
        self._allow_shared, self._one_at_a_time, self.unreadable = allow_shared, False, False
        self._said, self._notes = set[str](), defaultdict[str, set[str]](set)
        self._executor: Executor | None = None
        self.workload, self.may_raise = Workload(), set[int]()

        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as exits:
            exits.callback(self._guards.close)
            try:
                exits.enter_context(locked(Path(f"{path}.lock"), wait=False))
            except Timeout as error:
                raise InputError(
                    f"Another command is writing {path}. Wait for it, or stop it."
                ) from error
            self.values = ValuesFile(
                path,
                design,
                simulator.identity,
                names,
                same_simulator,
                by_name=self._guards.by_name,
                reading=self._guards.reading,
                read_again=self._read_again,
            )
            self._exits = exits.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def capacity(self) -> int:
        """How many runs are started at a time."""
        if self._executor is None:
            self._executor = self._new_executor()
            self._exits.callback(self._executor.close)
        return 1 if self._one_at_a_time else self._executor.capacity

    @property
    def batch_multiple(self) -> int:
        """A batch of any multiple of this size leaves no worker idle."""
        capacity = self.capacity
        if isinstance(self._executor, Cluster):
            return max(min(self._executor.threads, capacity), 1)
        return capacity

    def run(
        self,
        nodes: Iterable[int],
        on_result: Callable[[int], None] | None = None,
        again: bool = False,
        feed: Feed | None = None,
    ) -> dict[int, str]:
        """Run those of these nodes that have no value. Returns, by node, why one still has none.

        `on_result` is called after each run, with the number that have failed. With `again`,
        those that have values are run too, and keep them if that fails. A `feed` adds further
        nodes as it goes.
        """
        nodes, journal = list(nodes), self.values.journal
        # What could not be read before goes last, so that it cannot stop the others again.
        done = set() if again else set(self.values.accepted)
        missing = sorted(set(nodes) - done, key=lambda node: (node in journal.records, node))
        self._guards.check((node, self._inputs(node)) for node in missing)
        waiting, failures = deque(missing), dict[int, Failure]()
        running: dict[int, bool] = {}  # Whether another run has overlapped each
        changed, self.unreadable, error = self._guards.changed_files(), False, None

        while running or ((waiting or feed) and not (changed or self.unreadable or error)):
            if not (changed or self.unreadable or error):
                while waiting and len(running) < self.capacity:
                    self._start(waiting.popleft(), running)
                feed = feed and self._top_up(feed, waiting, running, nodes)
                if (waiting and len(running) < self.capacity) or not (running or feed):
                    continue
            assert self._executor is not None
            patience = _SECONDS_BETWEEN_FEEDS if feed else SECONDS_BETWEEN_LOOKS
            if (ended := self._executor.wait(patience)) is None:
                continue
            node, result = ended
            self.workload.ended(node, self.batch_multiple)
            changed = changed or self._guards.changed_files()
            self._watch.ended(node, result.written if isinstance(result, Outputs) else ())
            if isinstance(result, Failure) and self._ends_the_study(node, result.error):
                error = error or result.error
                del running[node]
                continue
            # Only now may the next one start, so that a kill costs at most the runs in progress.
            waiting.extend(self._finish(node, result, running, failures, unsure=bool(changed)))
            unread = sum(failure.advice is not None for failure in failures.values())
            self.unreadable = unread >= _UNREADABLE_TO_STOP and not journal.finished
            if on_result is not None:
                on_result(len(failures))

        self._conclude(failures, changed)
        if error is not None:
            raise error
        reasons = dict.fromkeys(waiting, NOT_STARTED) | self.values.disagreements()
        reasons |= {node: failure.reason for node, failure in failures.items()}
        return {
            node: reasons[node]
            for node in sorted(nodes)
            if node in reasons and node not in self.values.accepted
        }

    def repeat(self, inputs: Inputs) -> Outputs | None:
        """One run that is no node's, and is not stored. None if it fails."""
        _ = self.capacity  # That starts the executor.
        assert self._executor is not None
        self._executor.submit(_NO_NODE, inputs)
        while (ended := self._executor.wait()) is None:
            pass
        if isinstance(result := ended[1], Failure) and result.error is not None:
            raise result.error
        return result if isinstance(result, Outputs) else None

    def _new_executor(self) -> Executor:
        if self._dask is not None:
            return Cluster(self._attempt, self._dask, self._good_inputs)
        self._attempt.take_over()
        if self._guards.in_calling_thread:
            return Inline(self._attempt)
        return Threads(self._attempt, self._jobs)

    def _ends_the_study(self, node: int, error: Exception | None) -> bool:
        return isinstance(error, OutageError) or (error is not None and node not in self.may_raise)

    def _top_up(
        self, feed: Feed, waiting: deque[int], running: Collection[int], nodes: list[int]
    ) -> Feed | None:
        """Returns the feed, unless it has ended."""
        if (further := feed(waiting, running)) is None:
            return None
        if further:
            self._guards.check((node, self._inputs(node)) for node in further)
            waiting.extend(further)
            nodes.extend(further)
        return feed

    def _start(self, node: int, running: dict[int, bool]) -> None:
        assert self._executor is not None
        running[node] = False
        if len(running) > 1:
            running.update(dict.fromkeys(running, True))
        self._watch.started(node)
        self.workload.started(node, self.batch_multiple)
        self._executor.submit(node, self._inputs(node))

    def _finish(
        self,
        node: int,
        result: Result,
        running: dict[int, bool],
        failures: dict[int, Failure],
        unsure: bool,
    ) -> list[int]:
        """Store a result. Returns the nodes to run again, if runs turn out to share a file."""
        overlapped, shared = running.pop(node), self._watch.proven and not self._allow_shared
        if not (shared and overlapped):
            in_doubt = overlapped and bool(self._watch.suspects or getattr(result, "written", ()))
            self._store(node, result, unsure=unsure, beside=in_doubt)
            if isinstance(result, Failure):
                failures[node] = result
        again = [node] if shared and overlapped else []
        if shared and not self._one_at_a_time and (again or self.values.in_doubt):
            self._one_at_a_time = True
            again += [*self.values.withdraw_doubtful(), *failures]
            failures.clear()
            _log.warning(
                "All runs write %s, so those that ran side by side are repeated, one at a time. To "
                "run them together, let each write into its own folder (--isolate, --copy). If "
                "that file does not affect the results, add --allow-shared.",
                listing(sorted(self._watch.proven), 3),
            )
        return again

    def _store(self, node: int, result: Result, **marks: bool) -> None:
        try:
            if isinstance(result, Failure):
                self.values.add_failure(node, result.reason, readable=result.advice is not None)
            else:
                self.values.add(node, result, **marks)
                self._say_how_it_was_read(result)
        except OSError as error:
            raise InputError(
                f"Cannot store node {node} ({result}) in "
                f"{error.filename or self.values.journal.path}: {error.strerror}. Free some space "
                "and repeat the command; the stored runs are kept."
            ) from error

    def _conclude(self, failures: dict[int, Failure], changed: list[str]) -> None:
        if self.values.in_doubt and self._watch.suspects and not self._watch.proven:
            self._say(
                f"{listing(sorted(self._watch.suspects), 3)} changed while runs went side by side. "
                "If they all write it, their values are mixed up: start anew with one job."
            )
        elif self._watch.suspects is not None:
            self.values.clear_doubt()
        self.values.finish()
        if advice := [failure.advice for failure in failures.values() if failure.advice]:
            self._say(
                f"{advice[0]}\nWith other options, the kept output is read again, and not run "
                f"again."
            )
        if changed:
            raise InputError(
                f"The simulator changed while it was running ({listing(changed)}), so no more runs "
                "were started. Restore it, or choose another output. If the change cannot affect "
                "the values, add --same-simulator. If the runs write that file, use --copy."
            )

    def _read_again(self, node: int) -> Outputs | str:
        try:
            outputs = self._guards.read(node, self._inputs(node), self._attempt.node_folder(node))
            self._say_how_it_was_read(outputs)
            return checked(outputs, self._attempt.gaps)
        except (RunError, OSError) as error:
            return "\n".join(filter(None, [str(error), getattr(error, "advice", "")]))

    def _good_inputs(self) -> Inputs | None:
        """Of the latest run that has succeeded."""
        return next(map(self._inputs, reversed(self.values.accepted)), None)

    def _inputs(self, node: int) -> Inputs:
        return inputs_at(self._design, node)

    def _say(self, note: str) -> None:
        if note[:30] not in self._said:
            self._said.add(note[:30])
            _log.warning(note)

    def _say_how_it_was_read(self, outputs: Outputs) -> None:
        """A note whose numbers differ between runs, as a last time may, is said once more."""
        for note in (outputs.note or "").splitlines():
            earlier = self._notes[re.sub(r"\d[-+.e\d]*", "", note)[:60]]
            if note not in earlier and len(earlier) < 2:
                _log.warning("%s%s", "In other runs, " * len(earlier), note)
                earlier.add(note)
