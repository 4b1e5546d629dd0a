"""Arrays on a mesh as a VTU file, for ParaView. meshio's writer lacks several kinds of cells."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from numpy.typing import NDArray

from learnquad.arrays import Floats
from learnquad.axes import Grid
from learnquad.field_files.cell_kinds import to_vtk
from learnquad.storage import atomic_path

_FILE = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}


def write_vtu(path: Path, grid: Grid, columns: Mapping[str, Floats]) -> None:
    """On its points or its cells. A mesh without cells gets one for each point."""
    blocks = [to_vtk(block.kind, block.corners) for block in grid.cells]
    blocks = blocks or [to_vtk("vertex", np.arange(len(grid.points))[:, None])]
    counts = [len(corners) for _, corners in blocks]
    root = Element("VTKFile", _FILE, type="UnstructuredGrid")
    sizes = {"NumberOfPoints": str(len(grid.points)), "NumberOfCells": str(sum(counts))}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", sizes)

    points = np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1])))
    _add(SubElement(piece, "Points"), "Points", points, "Float64", NumberOfComponents="3")
    cells, widths = SubElement(piece, "Cells"), [corners.shape[1] for _, corners in blocks]
    _add(cells, "connectivity", np.concatenate([own.ravel() for _, own in blocks]), "Int64")
    _add(cells, "offsets", np.cumsum(np.repeat(widths, counts)), "Int64")
    _add(cells, "types", np.repeat([number for number, _ in blocks], counts), "UInt8")
    data = SubElement(piece, "CellData" if grid.on_cells else "PointData")
    for name, values in columns.items():
        _add(data, "".join(own if own.isprintable() else " " for own in name), values, "Float64")
    with atomic_path(path) as temporary:
        ElementTree(root).write(temporary, xml_declaration=True)


def _add(parent: Element, name: str, values: NDArray[Any], kind: str, **more: str) -> None:
    raw = np.ascontiguousarray(values, np.dtype(kind.lower()).newbyteorder("<")).tobytes()
    array = SubElement(parent, "DataArray", more, type=kind, Name=name, format="binary")
    array.text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
