"""Exodus II, which is a layout of netCDF. So netCDF4 reads it, with the solver's own names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .cell_kinds import CORNERS
from .contents import Array, Contents, Request

ENDING = re.compile(r"\.(e|exo|ex2|exii|exoii|exodus|g|gen)(-s\d+)?")
_SHAPES = {
    "vertex": "SPH|CIR",
    "line": "BEA|BAR|EDG|TRU|ROD",
    "triangle": "TRI",
    "quad": "QUA|SHE",
    "tetra": "TET",
    "pyramid": "PYR",
    "wedge": "WED",
    "hexahedron": "HEX",
}
# These have their further points in VTK's order. Others get a kind that VTK does not know.
_AS_IN_VTK = ("line3", "triangle6", "triangle7", "quad8", "quad9", "tetra10")
_COMPONENTS = ("X Y Z", "X Y", "_R _Z", "_x _y _z", "_x _y")


def read(path: Path, request: Request) -> Contents:
    """A field that some blocks lack has no value there."""
    import netCDF4

    with netCDF4.Dataset(str(path.absolute())) as file:
        file.set_auto_chartostring(False)
        stored = file.variables
        times = _values(stored["time_whole"][:]) if "time_whole" in stored else np.empty(0)
        step = request.step(times.tolist())
        blocks = sorted(int(name[7:]) for name in stored if re.fullmatch(r"connect\d+", name))
        cells = [_cells(stored[f"connect{block}"]) for block in blocks]
        axes = [stored[f"coord{own}"][:] for own in "xyz" if f"coord{own}" in stored]
        points = np.column_stack(axes or list(stored["coord"][:]))

        def on_points(number: int) -> Array:
            if "vals_nod_var" in stored and stored["vals_nod_var"].ndim == 3:
                return _values(stored["vals_nod_var"][step, number - 1])
            return _values(stored[f"vals_nod_var{number}"][step])

        def on_cells(number: int) -> Array:
            names = (f"vals_elem_var{number}eb{block}" for block in blocks)
            return np.concatenate(
                [
                    _values(stored[name][step]) if name in stored else np.full(len(own), np.nan)
                    for name, (_, own) in zip(names, cells, strict=True)
                ]
            )

        found = Contents(np.asarray(points), cells)
        for kind, values, fields in (
            ("nod", on_points, found.on_points),
            ("elem", on_cells, found.on_cells),
        ):
            for name, numbers in _fields(stored.get(f"name_{kind}_var", ())):
                is_wanted = request.wants(name)
                fields[name] = np.column_stack([*map(values, numbers)]) if is_wanted else None
    if later := sorted(path.parent.glob(f"{path.name}-s*")):
        request.notes.append(f"Later steps, on other meshes, are in files up to {later[-1].name}.")
    return found


def _values(stored: Any) -> Array:
    return np.ma.filled(stored.astype(float), np.nan)


def _cells(block: Any) -> tuple[str, Array]:
    name, corners = block.elem_type.upper(), np.asarray(block[:], dtype=np.int64) - 1
    shape = next((own for own, starts in _SHAPES.items() if re.match(starts, name)), None)
    if shape is None or corners.ndim != 2:
        raise ValueError(f"it has elements of the type {name}")
    if (count := corners.shape[1]) < CORNERS[shape]:  # A shell with two or three corners
        shape = ("vertex", "line", "triangle")[count - 1]
    if count == CORNERS[shape]:
        return shape, corners
    return f"{shape}{'_' * (f'{shape}{count}' not in _AS_IN_VTK)}{count}", corners


def _fields(stored: Any) -> Iterator[tuple[str, list[int]]]:
    """Each name with its variables' numbers. A vector is there by its components' names too."""
    rows = (np.ma.getdata(row).tobytes().partition(b"\0")[0] for row in stored[:])
    numbers = {row.decode(errors="replace").strip(): n for n, row in enumerate(rows, start=1)}
    vectors: dict[str, list[int]] = {}
    for endings in map(str.split, _COMPONENTS):
        for stem in (name.removesuffix(endings[0]) for name in numbers):
            if all(stem + own in numbers for own in endings):
                vectors.setdefault(stem, [numbers[stem + own] for own in endings])
    yield from (vectors | {name: [number] for name, number in numbers.items()}).items()
