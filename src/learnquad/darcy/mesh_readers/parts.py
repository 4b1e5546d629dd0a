"""A mesh as its reader gathers it."""

from collections import defaultdict
from dataclasses import dataclass, field

import meshio
import numpy as np

from learnquad.arrays import Floats, Ints

# Before the geometric tag in the name of a curve's cells
CURVE = "curve:"
_CORNERS = {"triangle": 3, "quad": 4}


@dataclass
class MeshParts:
    """Points, faces, and named sets of edges and of points, all by the points' positions."""

    points: Floats
    faces: list[tuple[str, Ints]] = field(default_factory=list)
    edges: defaultdict[str, list[Ints]] = field(default_factory=lambda: defaultdict(list))
    point_sets: dict[str, Ints] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_faces(self, shape: str, cells: Ints) -> None:
        """Triangles or quads of any order, with their corners first."""
        if cells.shape[1] > _CORNERS[shape]:
            self.notes.append("Only the corners of its second-order (or higher) cells are used.")
        self.faces.append((shape, cells[:, : _CORNERS[shape]]))

    def to_meshio(self) -> meshio.Mesh:
        """With a set of line cells for each name, and the notes as its ``info``."""
        groups = {name: np.concatenate(parts) for name, parts in self.edges.items()}
        ends = np.cumsum([len(lines) for lines in groups.values()])
        lines = np.concatenate([np.empty((0, 2), np.int64), *groups.values()])
        sets = {
            name: [np.arange(end - len(own), end), *[None] * len(self.faces)]
            for (name, own), end in zip(groups.items(), ends, strict=True)
        }
        cells = [("line", lines), *self.faces]
        return meshio.Mesh(
            self.points, cells, cell_sets=sets, point_sets=self.point_sets, info=self.notes
        )


class Numbering:
    """From the numbers that a file gives its points to their positions."""

    def __init__(self, numbers: Ints) -> None:
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]

    def __call__(self, numbers: Ints) -> Ints:
        """Raises `ValueError` for a number that no point has."""
        places = np.searchsorted(self._sorted, numbers, side="right") - 1
        if numbers.size and (places.min() < 0 or (self._sorted[places] != numbers).any()):
            raise ValueError("its cells name points that it does not have")
        return self._order[places]
