"""Child processes that can be stopped together with all that they started.

Each belongs to a scope, which stands for one call of the runner. Closing a scope ends its processes
and no others, whether in this process or on a cluster's worker.
"""

import contextlib
import os
import signal
import subprocess
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

from learnquad.simulators.simulator import RunError

Process: TypeAlias = subprocess.Popen[bytes]

current_scope: ContextVar[str | None] = ContextVar("scope", default=None)

_scopes: "weakref.WeakKeyDictionary[Process, str | None]" = weakref.WeakKeyDictionary()
_closed: set[str] = set()
_registering = threading.RLock()


@contextlib.contextmanager
def in_scope(scope: str) -> Iterator[None]:
    """Give the processes that this thread starts to a scope."""
    before = current_scope.set(scope)
    try:
        yield
    finally:
        current_scope.reset(before)


def start(arguments: Sequence[str], **options: Any) -> Process:
    """Start a program, with no shell, in a process group of its own."""
    with _registering:
        return adopt(subprocess.Popen(arguments, start_new_session=True, **options))


def adopt(process: Process) -> Process:
    """Give a process to the current scope. If that is closed, end it."""
    with _registering:
        _scopes[process] = current_scope.get()
        if is_closed(current_scope.get()):
            stop(process)
            raise RunError("stopped")
    return process


def is_closed(scope: str | None) -> bool:
    """Whether the scope's runs are no longer wanted."""
    return scope in _closed


def stop(process: Process) -> None:
    """Kill a child's whole group."""
    if process.poll() is None:
        # macOS refuses a group of which only zombies are left.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
    process.wait()


def close_scope(scope: str) -> None:
    """Kill a scope's processes, and let it start no more. Ctrl-C does not reach their groups."""
    with _registering:
        _closed.add(scope)
        children = [process for process, own in _scopes.items() if own == scope]
    for process in children:
        stop(process)


def stop_all() -> None:
    """Kill the children of every scope."""
    with _registering:
        children = list(_scopes)
    for process in children:
        stop(process)


def describe_exit(status: int) -> str:
    """An exit status in words."""
    return f"exit status {status}" if status >= 0 else f"killed by signal {-status}"
