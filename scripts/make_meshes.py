"""Make the built-in meshes of [-1, 1]², with the paper's numbers of triangles and boundary edges.

Interior points start on staggered rows and relax toward an optimal Delaunay triangulation (Chen
and Xu): each moves to the area-weighted mean of the circumcentres around it.
"""

from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import Delaunay

import learnquad.darcy
from learnquad.arrays import Floats
from learnquad.darcy import Mesh

SIZES = {"coarse": (48, 16), "medium": (798, 64), "fine": (8510, 200)}
SIDE_NAMES = ("bottom", "right", "top", "left")


def boundary_points(count: int) -> Floats:
    """Equally spaced points, counter-clockwise from the lower left corner."""
    along = np.linspace(-1, 1, count // 4, endpoint=False)
    one = np.ones_like(along)
    return np.column_stack([np.r_[along, one, -along, -one], np.r_[-one, along, one, -along]])


def staggered_points(count: int) -> Floats:
    """Exactly `count` points on rows that are spaced for near-equilateral triangles."""
    rows = round(np.sqrt(count * 2 / np.sqrt(3)))
    per_row = np.diff(np.round(np.linspace(0, count, rows + 1)).astype(int))
    points = []
    for row, (y, length) in enumerate(
        zip(np.linspace(-1, 1, rows + 2)[1:-1], per_row, strict=True)
    ):
        x = -1 + 2 * (np.arange(1, length + 1) + 0.25 * (-1) ** row) / (length + 1)
        points.append(np.column_stack([x, np.full(length, y)]))
    return np.concatenate(points)


def relax(points: Floats, fixed: int, sweeps: int = 150) -> Mesh:
    """Smooth all but the first `fixed` points."""
    for _ in range(sweeps):
        mesh = Mesh(points, Delaunay(points).simplices)
        corners = points[mesh.triangles]
        arms = corners[:, 1:] - corners[:, :1]
        offsets = np.linalg.solve(2 * arms, (arms**2).sum(axis=2, keepdims=True))[..., 0]
        on_boundary = (mesh.triangles < fixed).any(axis=1, keepdims=True)
        centres = np.where(on_boundary, mesh.centroids, corners[:, 0] + offsets)
        vertices, areas = mesh.triangles.ravel(), np.repeat(mesh.areas, 3)
        for axis in range(2):
            pull = np.bincount(vertices, areas * np.repeat(centres[:, axis], 3))
            points[fixed:, axis] = (pull / np.bincount(vertices, areas))[fixed:]
    points = points.round(8)
    return Mesh(points, Delaunay(points).simplices)


def write(mesh: Mesh, boundary_edges: int, path: Path) -> None:
    """Write gmsh 2.2 with the four sides as physical groups."""
    start = np.arange(boundary_edges)
    lines = np.column_stack([start, np.roll(start, -1)])
    tags = [1 + start // (boundary_edges // 4), np.full(len(mesh.triangles), 5)]
    names = {name: [tag, 1] for tag, name in enumerate(SIDE_NAMES, 1)} | {"domain": [5, 2]}
    grid = meshio.Mesh(
        mesh.points,
        [("line", lines), ("triangle", mesh.triangles)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names,
    )
    meshio.gmsh.write(path, grid, fmt_version="2.2", binary=False, float_fmt=".9g")


if __name__ == "__main__":
    folder = Path(learnquad.darcy.__file__).parent / "meshes"
    for name, (triangles, boundary_edges) in SIZES.items():
        interior = (triangles + 2 - boundary_edges) // 2  # Euler's formula
        start = np.concatenate([boundary_points(boundary_edges), staggered_points(interior)])
        mesh = relax(start, boundary_edges)
        write(mesh, boundary_edges, folder / f"{name}.msh")
        sides = mesh.side_vectors / np.linalg.norm(mesh.side_vectors, axis=2, keepdims=True)
        angles = np.degrees(np.arccos(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2)))
        print(f"{name}: {mesh}, angles from {angles.min():.0f}° to {angles.max():.0f}°")
