"""What the runner needs from a simulator."""

import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from learnquad.arrays import Floats


class Design(Protocol):
    """Named points at which to run a simulator, such as those of a `Rule`."""

    @property
    def points(self) -> Floats:
        """(n, inputs). A point's position is its node number."""

    @property
    def names(self) -> list[str]:
        """The name of each input."""


class RunError(Exception):
    """One run failed. The other nodes go on."""


@dataclass(frozen=True)
class Outputs:
    """The numbers that one run gave, and their names if it gave any."""

    values: list[float]
    names: list[str] | None = None


class Simulator(Protocol):
    """Called from several threads at once, and pickled for a Dask cluster."""

    @property
    def identity(self) -> dict[str, Any]:
        """JSON that differs between simulators, so that their values are never mixed."""

    def __call__(
        self, node: int, inputs: list[float], folder: Path, timeout: float | None
    ) -> Outputs:
        """Run once, or raise `RunError`. `folder` is the node's own, and may not exist yet."""


def fresh_folder(folder: Path) -> Path:
    """An empty folder. An earlier attempt's is kept beside it, where it cannot be mistaken."""
    if folder.exists():
        folder.rename(unused_name(folder, "attempt"))
    folder.mkdir(parents=True)
    return folder


def unused_name(path: Path, word: str) -> Path:
    """The first of ``PATH.word1``, ``PATH.word2``, ... that does not exist."""
    names = (path.with_name(f"{path.name}.{word}{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def file_digest(path: Path) -> str:
    """A short hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
