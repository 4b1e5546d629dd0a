"""Child processes that can be stopped together with all that they started."""

import contextlib
import os
import signal
import subprocess
import threading
import weakref
from collections.abc import Sequence
from typing import Any

_children: "weakref.WeakSet[subprocess.Popen[bytes]]" = weakref.WeakSet()
_registering = threading.Lock()


def start(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program, with no shell, in a process group of its own."""
    with _registering:
        process = subprocess.Popen(arguments, start_new_session=True, **options)
        _children.add(process)
    return process


def stop(process: "subprocess.Popen[bytes]") -> None:
    """Kill a child's whole group."""
    if process.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def stop_all() -> None:
    """Kill every child. A terminal's Ctrl-C does not reach their groups."""
    with _registering:
        children = list(_children)
    for process in children:
        stop(process)


def describe_exit(status: int) -> str:
    """An exit status in words."""
    return f"exit status {status}" if status >= 0 else f"killed by signal {-status}"
