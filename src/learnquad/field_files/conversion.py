"""Turns a mesh file into plain arrays. Its arguments are the file, a `Request` and the target."""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from . import by_meshio, by_vtk, exodus, gmsh, tecplot
from .contents import ChoiceError, Contents, Request

# meshio keeps every digit of the first, and knows more of the others' dialects.
_MESHIO_FIRST = (*tecplot.ENDINGS, ".xdmf", ".xmf")
# The exit status if VTK might read the file, and is not installed
LACKS_VTK = 3


def readers_of(path: Path) -> dict[str, Callable[[Path, Request], Contents]]:
    """By their libraries' names, in the order in which they are tried."""
    ending = path.suffix.lower()
    if exodus.ENDING.fullmatch(ending):
        return {"netCDF4": exodus.read}
    if ending == ".msh":
        return {"meshio": gmsh.read}
    if ending in _MESHIO_FIRST:
        return {"meshio": by_meshio.read, "VTK": by_vtk.read}
    if ending not in (*by_vtk.READERS, *by_vtk.SERIES):
        return {"meshio": by_meshio.read}
    return {"VTK": by_vtk.read} | ({"meshio": by_meshio.read} if ending in (".vtu", ".vtk") else {})


def convert(path: Path, request: Request, target: Path) -> int:
    """Returns the exit status. If that is not 0, the last line of output has the cause."""
    causes, lacks_vtk = [], False
    for library, read in readers_of(path).items():
        if library == "VTK" and (lacks_vtk := find_spec("vtkmodules") is None):
            continue
        try:
            _save(read(path, own := replace(request, notes=[])), own, target)
            return 0
        except ChoiceError as error:
            print(f"\n{error}")
            return 1
        except Exception as error:  # Each library has its own types for a damaged file.
            said = " ".join(str(error).split()) or type(error).__name__
            causes.append(f"{library} cannot read it ({said:.200})")
    print("\n" + ", and ".join(causes))
    return LACKS_VTK if lacks_vtk else 1


def _save(found: Contents, request: Request, target: Path) -> None:
    """Where a name has values on both, those on the points count."""
    counts = len(found.points), sum(len(corners) for _, corners in found.cells)
    fields = {name: (True, own) for name, own in found.on_cells.items()}
    fields |= {name: (False, own) for name, own in found.on_points.items()}
    wanted = {name: own for name, own in fields.items() if request.wants(name)}
    request.require_size(counts[on_cells] for on_cells, _ in wanted.values())
    arrays: dict[str, Any] = {"points": np.asarray(found.points, dtype=float)}
    for number, (_, corners) in enumerate(found.cells):
        arrays[f"cells{number}"] = np.asarray(corners, dtype=np.int64)
    for number, (name, (on_cells, values)) in enumerate(wanted.items()):
        if values is None or len(values) != counts[on_cells]:
            raise ValueError(
                f"{name} does not have a value for each {'cell' if on_cells else 'point'}"
            )
        arrays[f"field{number}"] = np.asarray(values, dtype=float).reshape(len(values), -1)
        if not on_cells and name in found.on_cells:
            request.notes.append(f"{name} is on the points and on the cells. Took the points'.")
    contents = {
        "cells": [kind for kind, _ in found.cells],
        "fields": {name: on_cells for name, (on_cells, _) in wanted.items()},
        "names": list(fields),
        "notes": request.notes,
    }
    np.savez(target, contents=json.dumps(contents), **arrays)


if __name__ == "__main__":
    sys.exit(convert(Path(sys.argv[1]), Request(**json.loads(sys.argv[2])), Path(sys.argv[3])))
