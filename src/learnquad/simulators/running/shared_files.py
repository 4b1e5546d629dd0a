"""Noticing that runs write to one and the same file outside their own folders.

Nothing says which process wrote a file. But a scratch file changes during every run, also during
those that start after the first ones have ended. A file that only grows is a log, and harmless.
"""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from learnquad.simulators.files import contents

_MAX_FILES = 2000
_HEAD_BYTES = 1024


class _State(NamedTuple):
    changed: int
    size: int
    head: bytes


class SharedFiles:
    """Watches some folders until no file in them is left that every run has rewritten.

    Attributes:
        suspects: The files that changed during every run so far. None before any run has ended.
        proven: Those that are surely shared.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self.suspects: set[str] | None = None if folders else set()
        self.proven: set[str] = set()
        self._latest: dict[str, _State] = {}
        self._before: dict[int, dict[str, _State]] = {}
        self._first_wave: set[int] = set()
        self._late: set[int] = set()
        self._written: set[str] = set()

    def started(self, node: int) -> None:
        """Call before a run starts."""
        if self.suspects is None:
            self._first_wave.add(node)
        elif not self._first_wave:
            self._late.add(node)
        if self.suspects != set():
            self._before[node] = self._snapshot()

    def ended(self, node: int, written: Sequence[str] = ()) -> None:
        """Call after it, with the files that it is known to have written."""
        self.proven |= self._written.intersection(written)
        self._written.update(written)
        self._first_wave.discard(node)
        if (before := self._before.pop(node, None)) is None or self.suspects == set():
            return
        now = self._snapshot()
        changed = {path for path in now if _is_rewritten(before.get(path), now[path])}
        # An empty file may be a lock, or another run may be in the middle of writing it.
        emptied = {path for path, own in now.items() if not own.size and own != before.get(path)}
        touched = changed | emptied
        self.suspects = touched if self.suspects is None else self.suspects & touched
        if node in self._late:
            self.proven |= self.suspects & changed

    def _snapshot(self) -> dict[str, _State]:
        files = (
            file
            for folder in self._folders
            for file in itertools.islice(contents(folder), _MAX_FILES)
        )
        states = {}
        for file in files if self.suspects is None else map(Path, self.suspects):
            try:
                if file.is_file():
                    states[str(file)] = self._state(file)
            except OSError:
                continue
        self._latest = states
        return states

    def _state(self, file: Path) -> _State:
        found, known = file.stat(), self._latest.get(str(file))
        if known is not None and known[:2] == (found.st_mtime_ns, found.st_size):
            return known
        with file.open("rb") as opened:
            return _State(found.st_mtime_ns, found.st_size, opened.read(_HEAD_BYTES))


def _is_rewritten(before: _State | None, after: _State) -> bool:
    if before is None or before == after:
        return before is None and after.size > 0
    grown = after.size > before.size > 0 and after.head.startswith(before.head)
    return not grown and after.size + before.size > 0
