"""The kinds of cells, by meshio's names and by VTK's numbers."""

import re

import numpy as np
from numpy.typing import NDArray

VTK_KINDS = {
    **dict(enumerate(["vertex", "poly_vertex", "line", "poly_line", "triangle", "strip"], 1)),
    **dict(enumerate(["polygon", "pixel", "quad", "tetra", "voxel", "hexahedron", "wedge"], 7)),
    **dict(enumerate(["pyramid", "penta_prism", "hexa_prism"], 14)),
    **dict(enumerate(["line3", "triangle6", "quad8", "tetra10", "hexahedron20", "wedge15"], 21)),
    **dict(enumerate(["pyramid13", "quad9", "hexahedron27", "quad6", "wedge12", "wedge18"], 27)),
    **dict(enumerate(["hexahedron24", "triangle7", "line4"], 33)),
    41: "polyhedron",  # VTK's convex set of points, since the faces are not kept
    42: "polyhedron",
}
CORNERS = {
    **{"vertex": 1, "line": 2, "triangle": 3, "quad": 4},
    **{"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8},
}
_SHAPES = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
for _first, _family in ((68, "LAGRANGE"), (75, "BEZIER")):
    VTK_KINDS |= {_first + n: f"VTK_{_family}_{shape}" for n, shape in enumerate(_SHAPES)}
# meshio has a wedge's corners the other way round.
_WEDGE = [0, 2, 1, 3, 5, 4]


def from_vtk(number: int, corners: NDArray[np.int64]) -> tuple[str, NDArray[np.int64]]:
    """The kind of some (cells, points) cells, and their points in its order."""
    kind = VTK_KINDS.get(number, f"VTK_{number}")
    return kind, corners[:, _WEDGE] if kind == "wedge" else corners


def to_vtk(kind: str, corners: NDArray[np.int64]) -> tuple[int, NDArray[np.int64]]:
    """The way back. A cell of an order that VTK lacks keeps only its corners."""
    if own := re.fullmatch(r"VTK_(\d+)", kind):
        return int(own[1]), corners
    if kind not in VTK_KINDS.values():
        kind = kind.rstrip("_0123456789")
        corners = corners[:, : CORNERS.get(kind)]
    number = min(number for number, own in VTK_KINDS.items() if own == kind)
    return number, corners[:, _WEDGE] if kind == "wedge" else corners
