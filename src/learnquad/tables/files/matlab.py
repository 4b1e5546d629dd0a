"""MATLAB's files up to version 7, through SciPy. Version 7.3 is HDF5."""

import math
import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.errors import InputError, listing
from learnquad.tables.files.named_arrays import Stored, choose
from learnquad.tables.sheet import Sheet, require_size

NUMBERS = ("double", "single", "logical", "int", "uint")
_HEADER_BYTES, _COMPRESSED = 128, 15


def is_matlab(head: bytes) -> bool:
    """Version 4 has no mark, but five small integers and then a name."""
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return True
    for order, first_kind in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack_from(f"{order}5I", head.ljust(20, b"?"))
        name = head[20 : 20 + length]
        if 0 <= kind - first_kind < 60 and imaginary < 2 and name.endswith(b"\0"):
            return name[:-1].decode("latin-1").isidentifier()
    return False


def read_matlab(path: Path, wanted: str | None) -> Sheet:
    """The fields of a struct count as variables, unless their names are taken."""
    from scipy.io import loadmat, whosmat

    listed = whosmat(path)
    sizes = dict(zip((name for name, _, _ in listed), _unpacked_sizes(path), strict=False))
    shapes = {name: shape for name, shape, kind in listed if kind.startswith((*NUMBERS, "struct"))}
    if (variable := (wanted or "").partition(".")[0]) in shapes:
        shapes = {variable: shapes[variable]}
    require_size(sum(sizes.get(name, 0) for name in shapes), sum(map(math.prod, shapes.values())))
    content = loadmat(path, variable_names=list(shapes), simplify_cells=True)
    arrays = {place: Stored(own.shape, own.view) for place, own in _arrays(content)}
    if not arrays:
        raise InputError(
            "It holds no matrix of numbers. For a MATLAB table, use writetable(T, 'samples.csv')."
        )
    if wanted in arrays:
        return choose(arrays, wanted)
    inside = {place: own for place, own in arrays.items() if place.startswith(f"{wanted}.")}
    return _without_clashes(inside or arrays, None if inside else wanted)


def _without_clashes(arrays: dict[str, Stored], wanted: str | None) -> Sheet:
    """A struct gives way to the variables outside it, but not to another struct."""
    names = Counter(place.rpartition(".")[2] for place in arrays)
    clashing = sorted(
        {place.rpartition(".")[0] for place in arrays if names[place.rpartition(".")[2]] > 1}
    )
    if clashing and "" not in clashing:
        raise InputError(
            f"It has the structs {listing(map(repr, clashing))}. Choose one with sheet."
        )
    left_out = [struct for struct in clashing if struct]
    kept = {
        place.rpartition(".")[2]: array
        for place, array in arrays.items()
        if place.rpartition(".")[0] not in left_out
    }
    sheet = choose(kept, wanted)
    if left_out:
        sheet.notes.append(f"Left out the struct {listing(left_out)}. To read it, use sheet.")
    return sheet


def _arrays(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            yield prefix + name, value


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Each variable's bytes, from its tag. SciPy does not tell what a struct holds."""
    with path.open("rb") as file:
        if not (header := file.read(_HEADER_BYTES)).startswith(b"MATLAB"):
            return
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(start)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))[1]
            yield size
            file.seek(end)
