"""Running the missing nodes side by side, here or on a cluster."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from filelock import FileLock, Timeout
from tqdm import tqdm

from learnquad.cluster import connect
from learnquad.errors import InputError, require_integer, require_positive
from learnquad.simulators import processes
from learnquad.simulators.simulator import Design, Outputs, RunError, Simulator
from learnquad.simulators.values import ValuesFile
from learnquad.storage import PathLike

_Inputs: TypeAlias = dict[int, list[float]]
# Each node, with its outputs or the reason why it failed
_Results: TypeAlias = Generator[tuple[int, Outputs | str], None, None]

_SECONDS_TO_STOP = 2.0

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
) -> dict[int, str]:
    """Run every node that `output` lacks. Returns, by node, why runs failed.

    Args:
        rule: Its `points` are run.
        simulator: A `Command`, a `Function` or a `UMBridge`.
        output: VALUES.csv. Beside it go a journal, and a folder with each node's files.
        jobs: Runs at a time on this machine.
        timeout: Seconds for each attempt.
        retries: Further attempts after a failure.
        dask: The address of a scheduler, whose workers then do the runs.
        names: For the outputs.
        same_simulator: Keep stored values although the command or its script has changed.
    """
    path = Path(output)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    require_integer("jobs", jobs)
    attempt = _Attempt(
        simulator,
        work_folder(path).absolute(),
        None if timeout is None else require_positive("timeout", timeout),
        require_integer("retries", retries, minimum=0),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(f"{path}.lock").acquire(blocking=False)
    except Timeout as error:
        raise InputError(f"Another command is writing {path}. Wait for it, or stop it.") from error

    with lock:
        values = ValuesFile(path, rule, simulator.identity, names, same_simulator)
        finished, points = values.journal.finished, rule.points.tolist()
        missing = {node: point for node, point in enumerate(points) if node not in finished}
        if finished:
            _log.info("%d of %d nodes are already done.", len(finished), len(points))
        results = (
            _locally(attempt, missing, jobs)
            if dask is None
            else _on_cluster(attempt, missing, dask)
        )
        with (
            closing(results),
            tqdm(total=len(points), initial=len(finished), unit="run", disable=None) as bar,
        ):
            for node, result in results:
                _store(values, node, result)
                if values.journal.failures:
                    bar.set_postfix(failed=len(values.journal.failures), refresh=False)
                bar.update()
        values.rewrite()
    return dict(sorted(values.journal.failures.items()))


def work_folder(output: Path) -> Path:
    """The folder that holds each node's own."""
    return output.with_name(f"{output.name}.nodes")


@dataclass(frozen=True)
class _Attempt:
    """One node's run, with its retries."""

    simulator: Simulator
    folder: Path
    timeout: float | None
    retries: int

    def __call__(
        self, node: int, inputs: list[float], wanted: Callable[[], bool] | None = None
    ) -> Outputs | str:
        for _ in range(self.retries + 1):
            try:
                outputs = self.simulator(node, inputs, self.folder / f"{node:05d}", self.timeout)
                if outputs.values and all(map(math.isfinite, outputs.values)):
                    return outputs
                reason = f"the output is not finite: {outputs.values!r:.80}"
            except (RunError, OSError) as error:
                reason = str(error)
            if wanted is not None and not wanted():
                break
        return reason


def _store(values: ValuesFile, node: int, result: Outputs | str) -> None:
    try:
        try:
            if isinstance(result, str):
                raise RunError(result)
            values.add(node, result)
        except RunError as error:
            values.journal.append({"node": node, "failure": str(error)})
    except OSError as error:
        raise InputError(
            f"Cannot store node {node} ({result}) in {values.journal.path}: {error.strerror}. "
            "Free some space and repeat the command; the stored runs are kept."
        ) from error


def _locally(attempt: _Attempt, missing: _Inputs, jobs: int) -> _Results:
    tasks: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    results: queue.SimpleQueue[tuple[int, Outputs | str | Exception]] = queue.SimpleQueue()
    stopped, waiting = threading.Event(), iter(missing)

    def work() -> None:
        while (node := tasks.get()) is not None and not stopped.is_set():
            try:
                results.put((node, attempt(node, missing[node], lambda: not stopped.is_set())))
            except Exception as error:  # A bug, which the main thread raises
                results.put((node, error))

    # Daemon threads, since a pool would wait at exit for a server that never answers.
    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(jobs, len(missing)))]
    try:
        for thread in threads:
            thread.start()
            tasks.put(next(waiting))
        for _ in missing:
            node, result = results.get()
            if isinstance(result, Exception):
                raise result
            yield node, result
            # Only now that the result is stored, so that a kill costs at most `jobs` runs.
            tasks.put(next(waiting, None))
    finally:
        stopped.set()
        for _ in threads:
            tasks.put(None)
        processes.stop_all()
        # A thread may have been about to start a child, which must not outlive the command.
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while any(thread.is_alive() for thread in threads) and time.monotonic() < deadline:
            time.sleep(0.01)
            processes.stop_all()


def _on_cluster(attempt: _Attempt, missing: _Inputs, address: str) -> _Results:
    client = connect(address)
    from distributed import as_completed

    processes.stop_all()
    if not client.nthreads():
        _log.warning("The scheduler has no workers yet. Waiting for some.")
    nodes = {client.submit(attempt, *task, pure=False): task[0] for task in missing.items()}
    try:
        for future in as_completed(list(nodes), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = f"the cluster lost the run ({type(error).__name__}: {error})"
            yield nodes.pop(future), result
            future.release()  # Or the death of its worker would have it computed again.
    finally:
        if nodes and client.status == "running":
            client.cancel(list(nodes))
