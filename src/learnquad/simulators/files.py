"""The user's files that a simulator consists of: knowing them again, and copying them."""

import hashlib
import os
import shutil
import stat
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from learnquad.errors import InputError
from learnquad.storage import PathLike, fingerprint

_NOT_THE_USERS = ("__pycache__", ".git", ".venv")
_OUR_ENDINGS = (".journal", ".nodes", ".curves", ".report", ".lock", ".nodes.owner")


class Sources:
    """Files and folders by the names that the user gave them, with what they held at the start."""

    def __init__(self, paths: Mapping[str, Path]) -> None:
        self._paths = {name: path.absolute() for name, path in paths.items()}
        self._stamps = {name: _stamp(path) for name, path in self._paths.items()}
        self.digests = {name: file_digest(path) for name, path in self._paths.items()}

    def changed(self) -> list[str]:
        """The names of those whose content differs now. Only a touched one is read again."""
        names = []
        for name, path in self._paths.items():
            try:
                if (stamp := _stamp(path)) == self._stamps[name]:
                    continue
                if file_digest(path) == self.digests[name]:
                    self._stamps[name] = stamp
                    continue
            except FileNotFoundError:
                pass
            names.append(name)
        return names


class Copies:
    """Files and folders that each node's folder gets.

    One below the current folder keeps its relative path. It is also there under its bare name,
    unless that is ambiguous.
    """

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self.sources: dict[Path, Path] = {}
        for path in map(Path, paths):
            if not path.exists():
                raise InputError(f"There is no {path} to copy. Check the path.")
            add_place(self.sources, place_of(path), path)
        self._aliases = bare_names(self.sources)

    def place(self, path: Path) -> Path | None:
        """Where the copy of a file lies in a node's folder, if it is among these."""
        for place, source in self.sources.items():
            if absolute(path).is_relative_to(source):
                return place / absolute(path).relative_to(source)
        return None

    def write(self, folder: Path) -> None:
        """Make the copies."""
        for place, source in self.sources.items():
            copy(source, folder / place)
        for alias, place in self._aliases.items():
            if not (folder / alias).exists():
                (folder / alias).symlink_to(place)


def absolute(path: PathLike) -> Path:
    """Without ``..``, but with links left as they are."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def place_of(path: Path) -> Path:
    """The path from the current folder, or else the bare name."""
    full = absolute(path)
    return full.relative_to(Path.cwd()) if full.is_relative_to(Path.cwd()) else Path(full.name)


def add_place(sources: dict[Path, Path], place: Path, source: Path) -> None:
    """Note where a file goes, and refuse a second one for the same place."""
    if sources.setdefault(place, absolute(source)) != absolute(source):
        raise InputError(
            f"{sources[place]} and {source} would both be {place} in a node's folder. Rename one, "
            "or start from a folder that holds both."
        )


def bare_names(places: Iterable[Path]) -> dict[Path, Path]:
    """The places in subfolders whose last name no other has, by that name."""
    places = list(places)
    names = [place.name for place in places]
    return {Path(p.name): p for p in places if len(p.parts) > 1 and names.count(p.name) == 1}


def copy(source: Path, target: Path) -> None:
    """A writable copy, with links replaced by what they point to, so that no write goes through."""
    for path in [source, *(contents(source) if source.is_dir() else ())]:
        destination = target / path.relative_to(source)
        if path.is_dir():
            destination.mkdir(parents=True, exist_ok=True)
        elif path.is_file():
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, destination)
            destination.chmod(destination.stat().st_mode | stat.S_IWUSR)


def contents(folder: Path) -> Iterator[Path]:
    """All below a folder, nearest first, less caches and what learnquad itself writes there."""
    waiting, seen = deque([folder]), set()
    while waiting:
        if (real := (parent := waiting.popleft()).resolve()) in seen:  # Links may form a circle.
            continue
        seen.add(real)
        try:
            entries = {entry.name: entry.is_dir() for entry in os.scandir(parent)}
        except OSError:
            continue
        outputs = tuple(
            name.removesuffix(".journal") for name in entries if name.endswith(".journal")
        )
        for name in sorted(entries):
            ours = name in outputs or name.startswith(tuple(f"{output}." for output in outputs))
            if not (ours or name in _NOT_THE_USERS or ".partial" in name or _is_ours(name)):
                yield parent / name
                waiting.extend([parent / name] * entries[name])


def file_digest(path: Path) -> str:
    """A short hash of a file's content, or of all the files in a folder."""
    if path.is_dir():
        files = {
            f.relative_to(path).as_posix(): file_digest(f) for f in contents(path) if f.is_file()
        }
        return fingerprint(files)[:16]
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _is_ours(name: str) -> bool:
    return name.endswith(tuple(f".csv{ending}" for ending in _OUR_ENDINGS))


def _stamp(path: Path) -> list[tuple[str, int, int]]:
    files = [f for f in contents(path) if f.is_file()] if path.is_dir() else [path]
    return [(file.name, (found := file.stat()).st_size, found.st_ctime_ns) for file in files]
