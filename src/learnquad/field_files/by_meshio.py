"""The formats that meshio reads, less the files that it is known to get wrong."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from . import tecplot
from .contents import Contents, Request


def read(path: Path, request: Request) -> Contents:
    """Raises `ValueError` if a part of the file would be lost."""
    import meshio

    ending, times = path.suffix.lower(), list[float]()
    if ending in (".xdmf", ".xmf") and b"Temporal" in path.read_bytes():
        return _series(path, request)
    if ending == ".vtu":
        _require_sound_vtu(path)
    if ending in tecplot.ENDINGS:
        if len(zones := tecplot.zone_times(path)) > 1:
            raise ValueError(f"it has {len(zones)} zones")
        times = [time for time in zones if time is not None]
    with contextlib.redirect_stderr(printed := io.StringIO()), contextlib.redirect_stdout(printed):
        try:
            mesh = meshio.read(path)
        except SystemExit:
            raise ValueError(" ".join(printed.getvalue().split())) from None
    said = " ".join(printed.getvalue().split())
    if re.search(r"(?i)cannot handle|skip|corrupt", said):
        raise ValueError(said)
    request.step(times)
    return contents_of(mesh)


def contents_of(mesh: Any) -> Contents:
    """Of a meshio mesh."""
    if any(block.type.startswith("polyhedron") for block in mesh.cells):
        raise ValueError("it has polyhedra")
    on_cells: dict[str, Any] = {name: np.concatenate(own) for name, own in mesh.cell_data.items()}
    cells = [(block.type, block.data) for block in mesh.cells]
    return Contents(mesh.points, cells, dict(mesh.point_data), on_cells)


def _series(path: Path, request: Request) -> Contents:
    """FEniCS writes one for each field, and perhaps a mesh for each step."""
    import meshio

    with meshio.xdmf.TimeSeriesReader(path) as reader:
        grids = [own for own in reader.domain.iter("Grid") if own.find("Time") is not None]
        names = {own: [field.attrib["Name"] for field in own.iter("Attribute")] for own in grids}
        wanted = [own for own in grids if any(map(request.wants, names[own]))] or grids
        time_of = {own: float(own.find("Time").attrib["Value"]) for own in wanted}
        times = sorted(set(time_of.values()))
        chosen = times[request.step(times)]
        reader.collection = [own for own in wanted if time_of[own] == chosen]
        if len({name for own in reader.collection for name in names[own]}) < sum(
            len(names[own]) for own in reader.collection
        ):
            raise ValueError("it has several grids at one time")
        if all(reader.collection[0].find(part) is not None for part in ("Topology", "Geometry")):
            reader.mesh_grid = reader.collection[0]
        mesh = meshio.Mesh(*reader.read_points_cells())
        for step in range(len(reader.collection)):
            _, on_points, on_cells = reader.read_data(step)
            mesh.point_data |= on_points
            mesh.cell_data |= on_cells
    return contents_of(mesh)


def _require_sound_vtu(path: Path) -> None:
    """meshio keeps one piece's cells. It also renumbers raw arrays, and may then mix them up."""
    head, _, appended = path.read_bytes().partition(b"<AppendedData")
    if len(re.findall(rb"<Piece\b", head)) > 1:
        raise ValueError("it has several pieces")
    if b"raw" in appended[:40]:
        from meshio.vtu._vtu import _parse_raw_binary

        before = [int(own) for own in re.findall(rb'offset\s*=\s*["\']\s*(\d+)', head)]
        arrays = _parse_raw_binary(str(path)).iterfind(".//DataArray[@offset]")
        after = [int(own.attrib["offset"]) for own in arrays]
        if not np.array_equal(np.argsort(before), np.argsort(after)):
            raise ValueError("it would mix up the raw arrays")
