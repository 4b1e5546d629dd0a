"""A Python function as the simulator, in child processes that a timeout or a crash can end."""

import json
import os
import select
import subprocess
import sys
import threading
import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from learnquad.errors import InputError
from learnquad.simulators import processes
from learnquad.simulators.curves import along_one_of
from learnquad.simulators.files import Copies, Sources, place_of
from learnquad.simulators.function_child import ARRAYS_FILE
from learnquad.simulators.processes import Process
from learnquad.simulators.simulator import (
    Inputs,
    Outputs,
    RunError,
    Safeguards,
    UnreadableOutputError,
    fresh_folder,
)
from learnquad.storage import PathLike

# Children that have imported a function and wait for a node, by that function and their scope. Not
# on the instance, which a Dask worker unpickles anew for each task.
_idle: defaultdict[tuple[str, str | None], list[Process]] = defaultdict(list)
_idle_lock = threading.Lock()


class Function(Safeguards):
    """Calls a function from (n, dim) inputs to (n,) or (n, k) outputs, with one node at a time.

    It may also return a dict from names to outputs, in which an array is a curve or a field. What
    it prints goes to ``output.log`` in the node's folder.

    Args:
        target: ``MODULE:NAME`` or ``FILE.py:NAME``.
        pointwise: The function takes one (dim,) point, and returns a number or (k,) outputs.
        isolate: Call it in the node's folder, and not in the current one. For functions that write
            files.
        copies: Files and folders to copy into the node's folder. This implies `isolate`.
        axis: The dict's key for the axis of its curves, which may differ from run to run.

    Raises:
        InputError: If the function cannot be imported.
    """

    def __init__(
        self,
        target: str,
        pointwise: bool = False,
        *,
        isolate: bool = False,
        copies: Sequence[PathLike] = (),
        axis: str | None = None,
    ) -> None:
        if not all(target.rpartition(":")):
            raise InputError(
                f"Name the function as MODULE:NAME, as in model:simulate, not {target!r}."
            )
        self._copies, self._isolate = Copies(copies), isolate or bool(copies)
        self._axis, self.reading = axis, {"axis": axis} if axis else None
        self._request = {"target": target, "pointwise": pointwise, "folder": str(Path.cwd())}
        try:
            child, modules = self._start()
        except RunError as error:
            raise InputError(
                f"Cannot load {target}: {error}. Check the name and the folder."
            ) from error
        paths = {str(place_of(Path(module))): Path(module) for module in reversed(modules)}
        self._sources = Sources(paths | {str(path): Path(path) for path in copies})
        self.identity = {"function": target, "pointwise": pointwise, "files": self._sources.digests}
        self.shared_folders = [Path.cwd()]
        self._key = uuid.uuid4().hex
        _idle[self._key, None].append(child)

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Call the function once. The timeout leaves out the time to import it."""
        self._copies.write(fresh_folder(folder))
        request = {"inputs": inputs, "folder": str(folder.absolute()), "isolate": self._isolate}
        child = self._idle_child() or self._start()[0]
        try:
            reply = _ask(child, request, timeout)
        finally:
            with _idle_lock:
                _idle[self._key, processes.current_scope.get()].append(child)
        if "values" in reply and self._axis is None:
            return Outputs(**reply)
        return replace(self.read(node, inputs, folder), written=reply["written"])

    def read(self, node: int, inputs: Inputs, folder: Path) -> Outputs:
        """The outputs of a run that gave curves."""
        if not (folder / ARRAYS_FILE).is_file():
            raise RunError("it returned no dict with arrays, so leave out --axis")
        try:
            with np.load(folder / ARRAYS_FILE, allow_pickle=False) as stored:
                arrays = {
                    name: stored[f"arr_{n}"] for n, name in enumerate(stored["names"].tolist())
                }
            return Outputs.of(along_one_of(arrays, self._axis))
        except (ValueError, BadZipFile) as error:
            raise UnreadableOutputError(str(error)) from None

    def changed_files(self) -> list[str]:
        """Of its module, the user's modules that this imports, and the copies."""
        return self._sources.changed()

    def close(self) -> None:
        """End the child that checked the function, if no run took it, and forget ended ones."""
        with _idle_lock:
            for key in [k for k in _idle if k == (self._key, None) or processes.is_closed(k[1])]:
                for child in _idle.pop(key):
                    _discard(child)

    def _idle_child(self) -> Process | None:
        with _idle_lock:
            for scope in (processes.current_scope.get(), None):
                while _idle[self._key, scope]:
                    if (child := _idle[self._key, scope].pop()).poll() is None:
                        return processes.adopt(child)
                    _discard(child)
        return None

    def _start(self) -> tuple[Process, list[str]]:
        script = Path(__file__).with_name("function_child.py")
        # -P keeps this package's module names from hiding the user's. With -B, no compiled file of
        # ours can hide an edit that was made within the same second.
        arguments = [sys.executable, "-P", "-B", str(script)]
        child = processes.start(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        try:
            return child, _ask(child, self._request, None)["modules"]
        except BaseException:
            _discard(child)
            raise


def _discard(child: Process) -> None:
    processes.stop(child)
    for pipe in filter(None, (child.stdin, child.stdout)):
        pipe.close()


def _ask(child: Process, request: dict[str, Any], timeout: float | None) -> dict[str, Any]:
    assert child.stdin is not None and child.stdout is not None
    child.stdin.write(json.dumps(request).encode() + b"\n")
    if not select.select([child.stdout], [], [], timeout)[0]:
        processes.stop(child)
        raise RunError(f"timed out after {timeout:g} s")
    line = bytearray()
    while not line.endswith(b"\n"):
        if not (part := os.read(child.stdout.fileno(), 2**16)):
            raise RunError(f"its process died ({processes.describe_exit(child.wait())})")
        line += part
    reply: dict[str, Any] = json.loads(line)
    if "error" in reply:
        raise RunError(reply["error"])
    return reply
