"""Reading a run's fields from a mesh file."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import MAX_POINTS, Axis, Cells, Grid
from learnquad.errors import listing
from learnquad.field_files import conversion
from learnquad.field_files.contents import Request
from learnquad.installs import how_to_install
from learnquad.names import component_names
from learnquad.simulators.curves import Curve
from learnquad.simulators.processes import describe_exit
from learnquad.simulators.simulator import Outputs
from learnquad.tables.files.netcdf import require_whole

# Some readers loop for ever on a file that was cut off. This is ample for a whole one.
_LEAST_SECONDS, _BYTES_PER_SECOND = 60, 1e6
_CHILD = (
    "import runpy, sys; sys.path.append(sys.argv.pop(1)); "
    "runpy.run_module('field_files.conversion', run_name='__main__')"
)


def read_fields(path: Path, wanted: Sequence[str], time: str | None = None) -> Outputs:
    """Each component of a vector is a field of its own, such as ``U_x``. Raises `ValueError`."""
    contents, arrays = _converted(path, Request(list(wanted), time, MAX_POINTS))
    cells = [Cells(kind, arrays[f"cells{n}"]) for n, kind in enumerate(contents["cells"])]
    grid = Grid(arrays["points"], cells, on_cells=False)
    found: dict[str, dict[str, tuple[Floats, bool]]] = {}
    for number, (name, on_cells) in enumerate(contents["fields"].items()):
        columns = arrays[f"field{number}"].T
        named = zip(component_names(name, len(columns)), columns, strict=True)
        found[name] = {own: (values, on_cells) for own, values in named}
        for own, component in found[name].items():
            found.setdefault(own, {own: component})
    if missing := [name for name in wanted if name not in found]:
        known = listing(map(repr, contents["names"]), 20) or "none"
        raise ValueError(f"it has no field {listing(map(repr, missing))}; its fields: {known}")

    curves = {}
    for name in wanted:
        for own, (values, on_cells) in found[name].items():
            axis = Axis.counted([len(values)], replace(grid, on_cells=on_cells))
            curves[own] = Curve(values.copy(), axis)
    notes = (f"{path.name}: {note}" for note in dict.fromkeys(contents["notes"]))
    return Outputs.of(curves, note="\n".join(notes) or None)


def _converted(path: Path, request: Request) -> tuple[dict[str, Any], dict[str, Any]]:
    """In a process of its own, since on a bad file a reader may exit, crash or hang."""
    require_whole(path)
    # A series or a case names other files, which take the time.
    size = sum(file.stat().st_size for file in path.parent.rglob("*") if file.is_file())
    seconds = _LEAST_SECONDS + size / _BYTES_PER_SECOND
    with tempfile.TemporaryDirectory() as folder:
        home, target = Path(conversion.__file__).parents[1], Path(folder, "mesh.npz")
        arguments = map(str, [home, path, json.dumps(asdict(request)), target])
        command = [sys.executable, "-P", "-c", _CHILD, *arguments]
        try:
            done = subprocess.run(command, capture_output=True, timeout=seconds, check=False)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it did not end within {seconds:.0f} s") from None
        said = done.stdout.decode(errors="replace").rstrip().rpartition("\n")[2]
        if done.returncode == conversion.LACKS_VTK:
            raise ValueError(f"{said}{', so ' * bool(said)}it needs VTK. {how_to_install('mesh')}")
        if done.returncode:
            crash = f"its reader crashed ({describe_exit(done.returncode)}), so it may be damaged"
            raise ValueError(said if done.returncode == 1 and said else crash)
        with np.load(target, allow_pickle=False) as stored:
            return json.loads(str(stored["contents"])), dict(stored)
