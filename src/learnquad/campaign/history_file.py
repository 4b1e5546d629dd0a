"""Keeping a loop's history in its folder, so that it survives a resume."""

from dataclasses import dataclass
from pathlib import Path

from learnquad.answers.files import Progress
from learnquad.errors import InputError
from learnquad.packing import pack, unpack
from learnquad.storage import read_json, write_json

_FORMAT = "history"


@dataclass(frozen=True)
class _Stored:
    lines: list[Progress]


def write_history(path: Path, lines: list[Progress]) -> None:
    """Atomically."""
    write_json(path, _FORMAT, pack(_Stored(lines))[0])


def read_history(path: Path) -> list[Progress]:
    """What `write_history` wrote, or nothing if there is no such file."""
    if not path.exists():
        return []
    content = read_json(path, _FORMAT)
    try:
        return unpack(_Stored, content, {}).lines
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged. Delete it: no run is lost with it.") from error
