"""The runs' curves and fields, in binary files beside their journal.

A file is named by its content, and is whole on the disk before any line of the journal names it. So
a kill can leave an unused file, but never a run without its curves.
"""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from learnquad.axes import Axis
from learnquad.errors import InputError
from learnquad.packing import pack, unpack
from learnquad.simulators.curves import Curve
from learnquad.storage import (
    NewerFormatError,
    atomic_path,
    fingerprint,
    read_archive,
    write_archive,
)

# By a curve's name: the files of its ``values`` and its ``axis``, and its ``kind``
CurveKeys: TypeAlias = dict[str, dict[str, str]]
_FILES = ("values", "axis")


class CurveFiles:
    """Those of one journal. Runs on the same axis or mesh share its file."""

    def __init__(self, journal: Path) -> None:
        self.folder = journal.with_suffix(".curves")
        self._last_axis: tuple[str, Axis] | None = None
        self._whole: set[str] = set()

    def put(self, curves: Mapping[str, Curve]) -> CurveKeys:
        """Store one run's."""
        return {
            name: {
                "values": self._put({}, {"values": curve.values}),
                "axis": self._put(*pack(curve.axis)),
                "kind": curve.kind,
            }
            for name, curve in curves.items()
        }

    def get(self, keys: Mapping[str, str]) -> Curve:
        """One curve of one run."""
        if self._last_axis is None or self._last_axis[0] != keys["axis"]:
            self._last_axis = keys["axis"], unpack(Axis, *self._read(keys["axis"]))
        return Curve(self._read(keys["values"])[1]["values"], self._last_axis[1])

    def has(self, curves: CurveKeys) -> bool:
        """Whether all files of a run are there, and whole."""
        return all(map(self._is_whole, _files_of([curves])))

    def copy_from(self, other: "CurveFiles", runs: Iterable[CurveKeys]) -> None:
        """Those of reused runs, so that this folder needs no other."""
        for key in _files_of(runs):
            if self._is_whole(key):
                continue
            other._read(key)
            with atomic_path(self._path(key)) as temporary:
                shutil.copyfile(other._path(key), temporary)

    def _put(self, header: dict[str, Any], arrays: dict[str, Any]) -> str:
        key = fingerprint(header, *arrays.values())
        if not self._is_whole(key):
            write_archive(self._path(key), "curve", header, arrays)
        return key

    def _is_whole(self, key: str) -> bool:
        """Each is read once, since a copy or a crash of the machine may have cut it short."""
        if key not in self._whole:
            try:
                self._read(key)
            except NewerFormatError:
                raise
            except InputError:
                return False
            self._whole.add(key)
        return True

    def _read(self, key: str) -> tuple[dict[str, Any], dict[str, Any]]:
        if not self._path(key).is_file():
            raise InputError(
                f"{self._path(key)} is missing. Restore that folder, or repeat the command that "
                "made the runs."
            )
        return read_archive(self._path(key), "curve")

    def _path(self, key: str) -> Path:
        return self.folder / f"{Path(key).name}.npz"


def _files_of(runs: Iterable[CurveKeys]) -> set[str]:
    return {keys[file] for curves in runs for keys in curves.values() for file in _FILES}
