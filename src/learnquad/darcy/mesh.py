"""A checked triangle mesh of a plane domain, with its edges."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from learnquad.arrays import Floats, Ints, Mask
from learnquad.errors import InputError, listing

# Side i of a triangle lies opposite corner i and runs counter-clockwise.
SIDES = np.array([[1, 2], [2, 0], [0, 1]])


def components(count: int, links: Ints) -> Ints:
    """Label `count` items so that linked pairs share a label."""
    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


class Mesh:
    """Triangles in the plane. They keep their order and are turned counter-clockwise.

    Args:
        points: (vertices, 2) coordinates. Unused points are dropped.
        triangles: (triangles, 3) point numbers, from 0.
        groups: Named sets of edges, each a (k, 2) array of point numbers.
        notes: What reading changed, such as quads that were split.
        curves: Further sets of edges that `edges_of` knows, by their geometric tags.

    >>> mesh = Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 3, 2]])
    >>> len(mesh.edges), int(mesh.boundary.sum()), float(mesh.areas.sum())
    (5, 4, 1.0)
    """

    def __init__(
        self,
        points: ArrayLike,
        triangles: ArrayLike,
        groups: Mapping[str, ArrayLike] | None = None,
        notes: tuple[str, ...] = (),
        curves: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        points, triangles = np.asarray(points, dtype=float), np.asarray(triangles)
        _check_tables(points, triangles)
        used, renumbered = np.unique(triangles.astype(np.int64), return_inverse=True)
        self.points: Floats = points[used]
        self.triangles: Ints = _counter_clockwise(self.points, renumbered.reshape(-1, 3))
        self.notes = notes

        sides = self.triangles[:, SIDES]
        keys, side_edges = np.unique(self._edge_keys(sides), return_inverse=True)
        self.edges: Ints = np.column_stack(np.divmod(keys, len(used)))
        self.triangle_edges: Ints = side_edges.reshape(-1, 3)
        self.boundary: Mask = np.bincount(side_edges.ravel()) == 1
        # An edge's normal points out of the triangle with sign +1, and always out of the domain.
        outward = (sides[..., 0] < sides[..., 1]) | self.boundary[self.triangle_edges]
        self.edge_signs: Floats = np.where(outward, 1.0, -1.0)
        self._check_no_overlap()

        self._used, self.curves = used, dict(curves or {})
        self.groups: dict[str, Mask] = {
            name: self._mask(group) for name, group in (groups or {}).items()
        }

    def __repr__(self) -> str:
        return f"Mesh({len(self.triangles)} triangles, {len(self.points)} points)"

    @cached_property
    def centroids(self) -> Floats:
        """(triangles, 2) centres of mass."""
        return self.points[self.triangles].mean(axis=1)

    @cached_property
    def side_vectors(self) -> Floats:
        """(triangles, 3, 2) vectors along the sides."""
        return _side_vectors(self.points, self.triangles)

    @cached_property
    def areas(self) -> Floats:
        """The area of each triangle."""
        return _signed_areas(self.side_vectors)

    @cached_property
    def edge_midpoints(self) -> Floats:
        """(edges, 2) midpoints."""
        return self.points[self.edges].mean(axis=1)

    @cached_property
    def edge_lengths(self) -> Floats:
        """The length of each edge."""
        return np.linalg.norm(self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]], axis=1)

    @property
    def bounding_box(self) -> Floats:
        """The lower left and the upper right corner, as rows."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @cached_property
    def edge_parts(self) -> Ints:
        """For each edge, the number of the connected part that it lies in."""
        return components(len(self.edges), self.triangle_edges[:, SIDES].reshape(-1, 2))

    def edges_of(self, name: str) -> Mask | None:
        """The edges of a group or of a geometric curve. None if there is neither."""
        if name in self.groups:
            return self.groups[name]
        return self._mask(self.curves[name]) if name in self.curves else None

    def refined(self) -> "Mesh":
        """Each triangle split into four, without the groups."""
        middles = len(self.points) + self.triangle_edges  # Side k lies opposite corner k.
        corners = np.stack([self.triangles, middles[:, [2, 0, 1]], middles[:, [1, 2, 0]]], axis=2)
        triangles = np.concatenate([corners.reshape(-1, 3), middles])
        return Mesh(np.concatenate([self.points, self.edge_midpoints]), triangles)

    def require_anchored(self, dirichlet: Mask) -> None:
        """Refuse a mesh with a part whose pressure no Dirichlet edge determines."""
        floating = ~np.isin(self.edge_parts, self.edge_parts[dirichlet])
        if floating.any():
            x, y = self.edge_midpoints[floating][0]
            raise InputError(
                f"The part of the mesh around ({x:g}, {y:g}) has no Dirichlet boundary (no inlet "
                "or outlet), so its pressure is undetermined. Remove that part, or merge its "
                "points with those of its neighbours."
            )

    def _mask(self, group: ArrayLike) -> Mask:
        pairs = np.asarray(group, dtype=np.int64).reshape(-1, 2)
        pairs = np.searchsorted(self._used, pairs[np.isin(pairs, self._used).all(axis=1)])
        return np.isin(self._edge_keys(self.edges), self._edge_keys(pairs))

    def _edge_keys(self, pairs: Ints) -> Ints:
        return pairs.min(axis=-1) * len(self.points) + pairs.max(axis=-1)

    def _check_no_overlap(self) -> None:
        uses = np.bincount(self.triangle_edges.ravel())
        balance = np.bincount(self.triangle_edges.ravel(), self.edge_signs.ravel())
        overlapping = (uses > 2) | ((uses == 2) & (balance != 0))
        if overlapping.any():
            x, y = self.edge_midpoints[overlapping][0]
            raise InputError(f"Triangles overlap around ({x:g}, {y:g}). Mesh the domain again.")


def _check_tables(points: Floats, triangles: Ints) -> None:
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"Points must have shape (n, 2), not {points.shape}.")
    if triangles.ndim != 2 or triangles.shape[1] != 3 or not len(triangles):
        raise InputError(f"Triangles must have shape (n, 3) with n > 0, not {triangles.shape}.")
    valid = (triangles >= 0) & (triangles < len(points)) & (triangles % 1 == 0)
    if not valid.all():
        raise InputError(
            f"Triangle {np.argmin(valid.all(axis=1))} names a point that is not among the "
            f"{len(points)} points. Check that the mesh is complete and how it counts its points."
        )
    if not np.isfinite(points[triangles.astype(np.int64)]).all():
        raise InputError("The mesh has coordinates that are not finite. Export it again.")


def _side_vectors(points: Floats, triangles: Ints) -> Floats:
    return points[triangles[:, SIDES[:, 1]]] - points[triangles[:, SIDES[:, 0]]]


def _signed_areas(sides: Floats) -> Floats:
    return (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2


def _counter_clockwise(points: Floats, triangles: Ints) -> Ints:
    sides = _side_vectors(points, triangles)
    areas = _signed_areas(sides)
    flat = np.abs(areas) <= 1e-13 * (sides**2).sum(axis=2).max(axis=1)
    if flat.any():
        raise InputError(
            f"Triangles with zero area: {listing(np.flatnonzero(flat))} (counted from 0). "
            "Remove them or mesh the domain again."
        )
    return np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])
