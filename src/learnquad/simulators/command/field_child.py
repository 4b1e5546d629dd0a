"""Turns a mesh file into plain arrays: ``field_child.py MESH TARGET.npz``.

Started as a script, so that it does not pay for importing learnquad.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np


def read(path: Path) -> Any:
    """The mesh. Of a time series, the last step."""
    import meshio  # The small install lacks it.

    if path.suffix.lower() in (".xdmf", ".xmf") and b"Temporal" in path.read_bytes():
        with meshio.xdmf.TimeSeriesReader(path) as series:
            points, cells = series.read_points_cells()
            _, on_points, on_cells = series.read_data(series.num_steps - 1)
        return meshio.Mesh(points, cells, on_points, on_cells)
    if path.suffix.lower() == ".vtu" and len(re.findall(rb"<Piece\b", path.read_bytes())) > 1:
        raise ValueError("it has several pieces, and meshio keeps the cells of one; merge them")
    return meshio.read(path)


def convert(path: Path, target: Path) -> None:
    """Where a name has values on both, those on the points come last, and so they count."""
    mesh = read(path)
    if any(block.type.startswith("polyhedron") for block in mesh.cells):
        raise ValueError("it has polyhedra; export it with standard cells")
    fields = [(name, True, np.concatenate(blocks)) for name, blocks in mesh.cell_data.items()]
    fields += [(name, False, values) for name, values in mesh.point_data.items()]
    contents = {
        "cells": [block.type for block in mesh.cells],
        "fields": [(name, on_cells) for name, on_cells, _ in fields],
    }
    arrays: dict[str, Any] = {"contents": json.dumps(contents), "points": mesh.points}
    arrays |= {f"cells{n}": block.data.astype(np.int64) for n, block in enumerate(mesh.cells)}
    arrays |= {f"field{n}": values for n, (_, _, values) in enumerate(fields)}
    np.savez(target, **arrays)


if __name__ == "__main__":
    convert(Path(sys.argv[1]), Path(sys.argv[2]))
