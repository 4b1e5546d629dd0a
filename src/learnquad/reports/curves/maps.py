"""The pictures of a field: its figures as colours."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from learnquad.arrays import Floats, Ints
from learnquad.axes import Axis, Cells, Grid

# A mesh that is thinner than this share of its size is flat.
_FLAT = 1e-6
# A longer domain is stretched to fill its panel.
_MOST_ASPECT = 8
# The dots of a mesh without triangles cover about so many square points together.
_DOTS_AREA = 60_000


def draw_maps(figure: Figure, axis: Axis, maps: Mapping[str, Floats], spare: int = 0) -> list[Axes]:
    """Fill a figure with a map for each title, and return so many empty panels at its end."""
    rows = -(-(len(maps) + spare) // 2)
    figure.set_size_inches(9.6, 3.6 * rows)
    panels = [figure.add_subplot(rows, 2, place + 1) for place in range(len(maps) + spare)]
    for axes, (title, values) in zip(panels, maps.items(), strict=False):
        draw_map(axes, axis, title, values)
    for axes in panels[len(maps) :]:
        axes.spines[["top", "right"]].set_visible(False)
    return panels[len(maps) :]


def draw_map(axes: Axes, axis: Axis, title: str, values: Floats) -> None:
    """One of them, with its colour bar."""
    values = np.where(np.isfinite(values), values, np.nan)
    if axis.grid is None:
        colours, view = _draw_array(axes, values.reshape(axis.shape))
    else:
        colours, view = _draw_mesh(axes, axis.grid, values)
    axes.figure.colorbar(colours, ax=axes)
    axes.set(title=f"{title}{view}")


def _draw_array(axes: Axes, values: Floats) -> tuple[ScalarMappable, str]:
    view = ", middle slice" * (values.ndim > 2)
    while values.ndim > 2:
        shortest = int(np.argmin(values.shape))
        values = values.take(values.shape[shortest] // 2, axis=shortest)
    return axes.imshow(values, origin="lower", aspect="auto"), view


def _draw_mesh(axes: Axes, grid: Grid, values: Floats) -> tuple[ScalarMappable, str]:
    """A solid is seen along its thinnest direction, with its nearest values in front."""
    points = np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1])))
    extents = np.ptp(points, axis=0)
    depth = 2 - int(np.argmin(extents[::-1]))
    across, up = np.delete(np.arange(3), depth)
    is_flat = extents[depth] <= _FLAT * extents.max()
    axes.set(xlabel="xyz"[across], ylabel="xyz"[up])
    if extents[[across, up]].min() * _MOST_ASPECT > extents.max():
        axes.set_aspect("equal")

    triangles, cells = _triangles(grid)
    if is_flat and len(triangles):
        axes.margins(0)
        x, y = points[:, across], points[:, up]
        faces = values[cells] if grid.on_cells else values[triangles].mean(axis=1)
        return axes.tripcolor(x, y, triangles, facecolors=faces, rasterized=True), ""
    if grid.on_cells:
        points = np.vstack([points[block.corners].mean(axis=1) for block in grid.cells])
    order = np.argsort(points[:, depth], kind="stable")
    seen = len(points) if is_flat else len(points) ** (2 / 3)
    area = min(max(_DOTS_AREA / seen, 1), 200)
    x, y = points[order][:, [across, up]].T
    dots = axes.scatter(x, y, area, values[order], marker="s", linewidths=0, rasterized=True)
    return dots, "" if is_flat else f", seen along {'xyz'[depth]}"


def _triangles(grid: Grid) -> tuple[Ints, Ints]:
    """Those of the surface cells, and the number of each one's cell."""
    triangles, cells, first = [np.empty((0, 3), np.int64)], [np.empty(0, np.int64)], 0
    for block in grid.cells:
        around = _outline(block)
        for corner in range(1, len(around) - 1):
            triangles.append(block.corners[:, [around[0], around[corner], around[corner + 1]]])
            cells.append(first + np.arange(len(block.corners)))
        first += len(block.corners)
    return np.vstack(triangles), np.concatenate(cells)


def _outline(block: Cells) -> list[int]:
    """The places of a surface cell's corners, in turn. Other cells have none."""
    kind = block.kind.lower()
    if kind == "pixel":
        return [0, 1, 3, 2]
    if kind.startswith("polygon"):
        return list(range(block.corners.shape[1]))
    return list(range(3 if "triangle" in kind else 4 if "quad" in kind else 0))
