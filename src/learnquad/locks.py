"""Locks that keep two commands from writing the same files."""

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)

_log = logging.getLogger(__name__)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold a lock file. On a file system without locks, as on some clusters, warn and go on.

    Raises:
        filelock.Timeout: If another process holds it, and this one is not to wait.
    """
    if cause := _why_no_locks(path):
        _log.warning(
            "The file system of %s has no locks (%s), so nothing stops a second command from "
            "writing there too. Run only one.",
            path.parent,
            cause,
        )
        yield
        return
    with FileLock(path).acquire(blocking=wait):
        yield


def _why_no_locks(path: Path) -> str | None:
    """Some versions of filelock take this for a lock that is held."""
    if os.name != "posix":
        return None
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.strerror if error.errno in _NO_LOCKS else None
    return None
