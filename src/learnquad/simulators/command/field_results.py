"""Reading a run's fields from a mesh file."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.axes import Axis, Cells, Grid
from learnquad.errors import listing
from learnquad.simulators.curves import Curve
from learnquad.simulators.simulator import Outputs

# Some of meshio's readers loop for ever on a file that was cut off. This is ample for a whole one.
_LEAST_SECONDS, _BYTES_PER_SECOND = 60, 1e6


def read_fields(path: Path, wanted: Sequence[str]) -> Outputs:
    """Each component of a vector is a field of its own, such as ``U_x``. Raises `ValueError`."""
    contents, arrays = _converted(path)
    cells = [Cells(kind, arrays[f"cells{n}"]) for n, kind in enumerate(contents["cells"])]
    grid = Grid(arrays["points"].astype(float), cells, on_cells=False)
    found: dict[str, dict[str, tuple[Any, bool]]] = {}
    for number, (name, on_cells) in enumerate(contents["fields"]):
        components = {own: (v, on_cells) for own, v in _components(name, arrays[f"field{number}"])}
        for own, component in components.items():
            found.setdefault(own, {own: component})
        found[name] = components
    if missing := [name for name in wanted if name not in found]:
        known = listing((repr(name) for name, _ in contents["fields"]), 20) or "none"
        raise ValueError(f"it has no field {listing(map(repr, missing))}; its fields: {known}")

    curves = {}
    for name in wanted:
        for own, (values, on_cells) in found[name].items():
            axis = Axis.counted([len(values)], replace(grid, on_cells=on_cells))
            curves[own] = Curve(values.astype(float), axis)
    return Outputs.of(curves)


def _components(name: str, values: Any) -> Iterator[tuple[str, Any]]:
    columns = values.reshape(len(values), -1).T
    labels = "xyz" if len(columns) <= 3 else map(str, range(1, len(columns) + 1))
    for label, column in zip(labels, columns, strict=False):
        yield name if len(columns) == 1 else f"{name}_{label}", column


def _converted(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """meshio runs in a process of its own, since on a bad file it may exit or hang."""
    seconds = _LEAST_SECONDS + path.stat().st_size / _BYTES_PER_SECOND
    with tempfile.TemporaryDirectory() as folder:
        script, target = Path(__file__).with_name("field_child.py"), Path(folder, "mesh.npz")
        command = [sys.executable, "-P", str(script), str(path), str(target)]
        try:
            done = subprocess.run(command, capture_output=True, timeout=seconds, check=False)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it did not end within {seconds:.0f} s") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(f"meshio cannot read it ({said:.200})")
        with np.load(target, allow_pickle=False) as stored:
            return json.loads(str(stored["contents"])), dict(stored)
