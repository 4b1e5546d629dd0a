"""Keeping a loop's history in its folder, so that it survives a resume."""

import logging
from dataclasses import dataclass
from pathlib import Path

from learnquad.answers.files import Progress
from learnquad.packing import pack, unpack
from learnquad.storage import NewerFormatError, read_json, write_json

_FORMAT = "history"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Stored:
    lines: list[Progress]


def write_history(path: Path, lines: list[Progress]) -> None:
    """Atomically."""
    write_json(path, _FORMAT, pack(_Stored(lines))[0])


def read_history(path: Path) -> list[Progress]:
    """What `write_history` wrote. Nothing if that is gone or damaged, since it holds no run."""
    if not path.exists():
        return []
    try:
        return unpack(_Stored, read_json(path, _FORMAT), {}).lines
    except NewerFormatError:
        raise
    except (KeyError, TypeError, ValueError):
        _log.warning("%s is damaged, so the progress is recorded anew. No run is lost.", path)
        return []
