"""Atomic writes, and the versioned, pickle-free archive behind every binary file we store."""

import hashlib
import json
import os
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from learnquad.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT_VERSIONS = {
    "rule": 2,
    "transport": 3,
    "checkpoint": 2,
    "run": 3,
    "evaluation": 3,
    "journal": 4,
    "cache": 1,
    "study": 2,
    "density": 1,
    "result": 2,
    "elsewhere": 2,
    "estimate": 2,
    "history": 1,
    "points": 1,
    "curve": 1,
    "field": 1,
    "logged": 1,
}
MAX_ARCHIVE_BYTES = 8 * 2**30
_HEADER = "header.json"


class NewerFormatError(InputError):
    """A file is not damaged, but a later release wrote it."""


@contextmanager
def atomic_path(target: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `target` only if the block succeeds."""
    target = Path(target)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, because a rename is atomic only within one file system.
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):  # As for a full disk
            error.filename = str(target)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(target: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(target) as temporary:
        temporary.write_bytes(text.encode())


def stamp(kind: str) -> dict[str, Any]:
    """The fields that name a stored format and its version."""
    return {"format": f"learnquad.{kind}", "version": FORMAT_VERSIONS[kind]}


def check_stamp(header: object, kind: str, path: PathLike) -> dict[str, Any]:
    """Return the header's other fields if this release can read the format that it names."""
    if not isinstance(header, dict) or header.get("format") != f"learnquad.{kind}":
        raise InputError(f"{path} is not a learnquad {kind} file. Check the path.")
    if header.get("version") not in range(1, FORMAT_VERSIONS[kind] + 1):
        raise NewerFormatError(
            f"{path} has {kind} format version {header.get('version')}, and this release reads "
            f"up to version {FORMAT_VERSIONS[kind]}. Upgrade learnquad."
        )
    return {key: value for key, value in header.items() if key not in ("format", "version")}


def write_json(target: PathLike, kind: str, content: Mapping[str, Any]) -> None:
    """Write a versioned JSON file atomically."""
    write_text(target, json.dumps({**stamp(kind), **content}, indent=1) + "\n")


def read_json(path: PathLike, kind: str) -> dict[str, Any]:
    """Read a file written by `write_json`."""
    try:
        header = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it or make it again.") from error
    return check_stamp(header, kind, path)


def write_archive(
    target: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write a JSON header and named arrays as one ``.npz`` file, atomically."""
    with atomic_path(target) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps({**stamp(kind), **header}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_archive(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Read the header and the arrays of a file written by `write_archive`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of 8 GiB. Check the path.")
            header = check_stamp(json.loads(archive.read(_HEADER)), kind, path)
            arrays = {
                name.removesuffix(".npy"): np.load(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
                if name != _HEADER
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError) as error:
        raise InputError(
            f"{path} is damaged or is not a learnquad {kind} file ({error}). "
            "Restore it or make it again."
        ) from error
    return header, arrays


def archive_version(path: PathLike) -> int | None:
    """The format version of a file written by `write_archive`, or None if it cannot be read."""
    return _stamp_of(path).get("version")


def archive_kind(path: PathLike) -> str:
    """Its kind likewise, or an empty text."""
    return str(_stamp_of(path).get("format", "")).removeprefix("learnquad.")


def _stamp_of(path: PathLike) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read(_HEADER)))
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError):
        return {}


def fingerprint(*parts: object) -> str:
    """A stable hash of arrays and JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(str(part.shape).encode())
            digest.update(np.ascontiguousarray(part).tobytes())
        else:
            digest.update(json.dumps(part, sort_keys=True).encode())
    return digest.hexdigest()[:32]
