"""Letting an interrupted study go on with no repeated run, if its function cannot have changed.

That is certain only if all that it holds can be seen, and it has reached for nothing else.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from learnquad.simulators.function_child import is_users_file
from learnquad.simulators.live_identity import whole_digest

_PREFIX = ".interrupted-"
# Python's audit events, by their first words, through which a function may learn of the outside
_OUTSIDE = (
    "subprocess.",
    "os.system",
    "os.posix_spawn",
    "os.fork",
    "socket.",
    "sqlite3.",
    "ctypes.",
)

_watched = threading.local()


class Bookmark:
    """An empty file in the folder, named by the function's state, for as long as a call is open.

    Attributes:
        was_left: Whether the last call was interrupted with the function as it is now.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._function = folder, function
        self._written, self._is_closed_in = set[str](), True
        self.was_left = (file := self._file()) is not None and file.exists()

    @contextmanager
    def kept(self) -> Iterator[None]:
        """It stays if the block is left by an error, or never."""
        self._renew()
        try:
            yield
        except BaseException:
            self._renew()
            raise
        self.give_up()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """For a call of the function in this thread."""
        _install_hook()
        _watched.bookmark = self
        try:
            yield
        finally:
            _watched.bookmark = None

    def give_up(self) -> None:
        """The next call will repeat a run."""
        if self._is_closed_in:
            self._is_closed_in = False
            self._renew()

    def note(self, event: str, arguments: tuple[Any, ...]) -> None:
        """An audit event. A file that the function has written itself tells it nothing new."""
        if event.startswith(_OUTSIDE):
            self.give_up()
        elif event == "open":
            path, is_written = str(arguments[0]), arguments[2] & os.O_WRONLY
            if is_written:
                self._written.add(path)
            elif path not in self._written and is_users_file(path):
                self.give_up()

    def _renew(self) -> None:
        for old in self._folder.glob(f"{_PREFIX}*"):
            old.unlink()
        if self._is_closed_in and (file := self._file()):
            file.touch()

    def _file(self) -> Path | None:
        digest = whole_digest(self._function)
        return self._folder / f"{_PREFIX}{digest}" if digest else None


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if bookmark := getattr(_watched, "bookmark", None):
            bookmark.note(event, arguments)

    sys.addaudithook(hook)
