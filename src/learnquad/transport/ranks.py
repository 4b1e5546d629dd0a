"""The further processes of a training on several devices.

Lightning would start them by running the whole program again, or move the training out of this
process. Here this process is rank 0, so callbacks, locks and sweeps work as with one device. The
processes meet through a file, and talk over the loopback interface only.
"""

import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import cloudpickle
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment

from learnquad.errors import InputError
from learnquad.process_state import environment

# Seconds for a process that has lost its connection to end, and leave its message
_PATIENCE = 5.0
_HELPER = "from learnquad.transport.ranks import serve; serve()"


class Rank(LightningEnvironment):
    """Tells Lightning which process this is, also inside a Slurm job, and to start no others."""

    def __init__(self, rank: int) -> None:
        super().__init__()
        self._rank = rank

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self._rank

    def node_rank(self) -> int:
        return 0


@contextmanager
def helped(work: Callable[[int], object], count: int, backend: str) -> Iterator[None]:
    """Be rank 0 of `count` processes. Each of the others calls `work` with its rank."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as exits:
        folder, task = Path(name), cloudpickle.dumps(work)
        helpers = {rank: exits.enter_context(_helper(folder, rank)) for rank in range(1, count)}
        try:
            for rank, helper in helpers.items():
                assert helper.stdin is not None
                pickle.dump((sys.path, task, folder, rank, count, backend), helper.stdin)
            for helper in helpers.values():
                assert helper.stdout is not None
                if not helper.stdout.readline():  # Or the group would wait for it in vain.
                    raise RuntimeError("A process did not start.")
            with _group(folder, 0, count, backend):
                yield
        except (RuntimeError, BrokenPipeError) as error:
            for rank, helper in helpers.items():
                with suppress(subprocess.TimeoutExpired):
                    if status := helper.wait(_PATIENCE):
                        raise InputError(_failure(folder, rank, status)) from error
            raise


def serve() -> None:
    """The life of a helper. What it unpickles comes from its parent, through a pipe."""
    sys.path[:], task, folder, rank, count, backend = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    ready = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    work = pickle.loads(task)
    print(file=ready, flush=True)
    with _group(folder, rank, count, backend):
        work(rank)


@contextmanager
def _helper(folder: Path, rank: int) -> Iterator["subprocess.Popen[bytes]"]:
    with (
        (folder / f"{rank}.log").open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-c", _HELPER],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for rank 0, which then ends the others.
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def _group(folder: Path, rank: int, count: int, backend: str) -> Iterator[None]:
    loopback = socket.if_indextoname(1)
    with environment({"GLOO_SOCKET_IFNAME": loopback, "NCCL_SOCKET_IFNAME": loopback}):
        meeting = (folder / "meeting").as_uri()
        torch.distributed.init_process_group(backend, meeting, rank=rank, world_size=count)
        try:
            yield
        finally:
            torch.distributed.destroy_process_group()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _failure(folder: Path, rank: int, status: int) -> str:
    said = (folder / f"{rank}.log").read_text(errors="replace").strip().splitlines()
    cause = f"was killed by signal {-status}" if status < 0 else f"failed: {''.join(said[-1:])}"
    return f"Process {rank} of the training {cause}. Try it with one device."
