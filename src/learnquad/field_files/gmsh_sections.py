"""The sections of a gmsh file, as text or binary."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_NEWEST = 4.2


def sections_of(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the body of each."""
    position, opening = 0, re.compile(rb"\$(\w+)[ \t]*\r?\n")
    while start := opening.search(content, position):
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            raise ValueError(f"it ends in the middle of the section {start[1].decode()}")
        yield start[1].decode(), content[start.end() : end]
        position = end + len(start[1]) + 4


class Section:
    """The numbers of one section, in turn."""

    def __init__(self, body: bytes, byte_order: str | None, size_bytes: int) -> None:
        self._body, self._order, self._at = body, byte_order, 0
        self._kinds = {"int": "i4", "size": f"u{size_bytes}", "real": "f8"}
        self.is_binary = byte_order is not None
        self._words = np.empty(0) if self.is_binary else np.array(body.split(), dtype=float)

    def take(self, kind: str, count: int) -> NDArray[Any]:
        if self.is_binary:
            values = self._records(np.dtype(f"{self._order}{self._kinds[kind]}"), count)
        else:
            values, self._at = self._words[self._at : self._at + count], self._at + count
        if count < 0 or len(values) < count:
            raise ValueError("a section is shorter than it announces")
        return values.astype(float if kind == "real" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def counted(self) -> list[int]:
        """A count, and that many tags."""
        return self.take("int", self.one("size")).tolist()

    def count_line(self) -> int:
        """Format 2 has its counts as text in binary files too."""
        if not self.is_binary:
            return self.one("size")
        self._at = self._body.index(b"\n") + 1
        return int(self._body[: self._at])

    def tagged(self, count: int, width: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """So many tags, and the reals that follow each."""
        if self.is_binary:
            records = self._records(np.dtype([("tag", "i4"), ("reals", "f8", (width,))]), count)
            return records["tag"].astype(np.int64), records["reals"].astype(float)
        table = self.take("real", (1 + width) * count).reshape(count, 1 + width)
        return table[:, 0].astype(np.int64), table[:, 1:]

    def _records(self, kind: np.dtype[Any], count: int) -> NDArray[Any]:
        values = np.frombuffer(self._body, kind.newbyteorder(self._order), count, self._at)  # type: ignore[arg-type]
        self._at += values.nbytes
        return values


class Format(NamedTuple):
    """How a file holds its numbers. `byte_order` is None for text."""

    version: float
    byte_order: str | None
    size_bytes: int

    @classmethod
    def of(cls, body: bytes) -> Self:
        """From the section MeshFormat."""
        first, _, rest = body.partition(b"\n")
        version, is_binary, size_bytes = first.split()
        if float(version) > _NEWEST:
            raise ValueError(
                f"gmsh's format {version.decode()} is newer than those known here. Save it with "
                f"Mesh.MshFileVersion = {_NEWEST}"
            )
        order = ("<" if rest.startswith(b"\x01") else ">") if int(is_binary) else None
        return cls(float(version), order, int(size_bytes))

    def section(self, body: bytes) -> Section:
        """Another of that file."""
        return Section(body, self.byte_order, self.size_bytes)
