"""A Python function as the simulator, in child processes that a timeout or a crash can end."""

import json
import os
import select
import subprocess
import sys
from collections import defaultdict, deque
from pathlib import Path
from typing import Any

from learnquad.errors import InputError
from learnquad.simulators import processes
from learnquad.simulators.simulator import Outputs, RunError, file_digest, fresh_folder

# Children that have imported a function and wait for a node. Not on the instance, which a Dask
# worker unpickles anew for each task.
_idle: "defaultdict[str, deque[subprocess.Popen[bytes]]]" = defaultdict(deque)


class Function:
    """Calls a function from (n, dim) inputs to (n,) or (n, k) outputs, with one node at a time.

    It may also return a dict from names to outputs. It runs in the current folder, and what it
    prints goes to ``output.log`` in the node's folder.

    Args:
        target: ``MODULE:NAME`` or ``FILE.py:NAME``.
        pointwise: The function takes one (dim,) point, and returns a number or (k,) outputs.
    """

    def __init__(self, target: str, pointwise: bool = False) -> None:
        if not all(target.rpartition(":")):
            raise InputError(
                f"Name the function as MODULE:NAME, as in model:simulate, not {target!r}."
            )
        self._request = {"target": target, "pointwise": pointwise, "folder": str(Path.cwd())}
        try:
            child, source = self._start()
        except RunError as error:
            raise InputError(
                f"Cannot load {target}: {error}. Check the name and the folder."
            ) from error
        files = {Path(source).name: file_digest(Path(source))} if source else {}
        self.identity = {"function": target, "pointwise": pointwise, "files": files}
        self._key = json.dumps([self._request, self.identity])
        _idle[self._key].append(child)

    def __call__(
        self, node: int, inputs: list[float], folder: Path, timeout: float | None
    ) -> Outputs:
        """Call the function once. The timeout leaves out the time to import it."""
        log = fresh_folder(folder) / "output.log"
        child = self._idle_child() or self._start()[0]
        try:
            return Outputs(**_ask(child, {"inputs": inputs, "log": str(log)}, timeout))
        finally:
            _idle[self._key].append(child)

    def _idle_child(self) -> "subprocess.Popen[bytes] | None":
        try:
            while (child := _idle[self._key].pop()).poll() is not None:
                child.communicate()  # Closes its pipes.
        except IndexError:
            return None
        return child

    def _start(self) -> "tuple[subprocess.Popen[bytes], str | None]":
        script = Path(__file__).with_name("function_child.py")
        # -P keeps this package's module names from hiding the user's.
        arguments = [sys.executable, "-P", str(script)]
        child = processes.start(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        return child, _ask(child, self._request, None)["source"]


def _ask(
    child: "subprocess.Popen[bytes]", request: dict[str, Any], timeout: float | None
) -> dict[str, Any]:
    assert child.stdin is not None and child.stdout is not None
    child.stdin.write(json.dumps(request).encode() + b"\n")
    if not select.select([child.stdout], [], [], timeout)[0]:
        processes.stop(child)
        raise RunError(f"timed out after {timeout:g} s")
    line = b""
    while not line.endswith(b"\n"):
        if not (part := os.read(child.stdout.fileno(), 2**16)):
            raise RunError(f"its process died ({processes.describe_exit(child.wait())})")
        line += part
    reply: dict[str, Any] = json.loads(line)
    if "error" in reply:
        raise RunError(reply["error"])
    return reply
