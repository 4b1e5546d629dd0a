"""The general mixed problem, in RT0-P0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from learnquad.arrays import Floats, Mask
from learnquad.darcy.conductivity import as_batch, require_physical
from learnquad.darcy.mesh import Mesh
from learnquad.errors import InputError
from learnquad.storage import PathLike, atomic_path

Data: TypeAlias = ArrayLike | Callable[[Floats], ArrayLike]

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Solution:
    """Pressure and flux on a mesh.

    Attributes:
        pressure: u on each triangle.
        edge_flux: The integral of -a grad(u) . n over each edge; n points outward on the boundary.
    """

    mesh: Mesh
    conductivity: Floats
    pressure: Floats
    edge_flux: Floats

    @property
    def outflow(self) -> Floats:
        """(triangles, 3) flux out through each side. A row sums to that triangle's source."""
        return self.mesh.edge_signs * self.edge_flux[self.mesh.triangle_edges]

    @property
    def velocity(self) -> Floats:
        """(triangles, 2) Darcy flux -a grad(u) at the centroids."""
        basis = _corner_to_centroid(self.mesh) / (2 * self.mesh.areas[:, None, None])
        return np.einsum("ti,tid->td", self.outflow, basis)

    def write_vtu(self, path: PathLike) -> None:
        """Write conductivity, pressure and flux as cell data for ParaView."""
        import meshio

        def in_space(plane: Floats) -> Floats:
            return np.pad(plane, ((0, 0), (0, 1)))

        grid = meshio.Mesh(
            in_space(self.mesh.points),
            [("triangle", self.mesh.triangles)],
            cell_data={
                "conductivity": [self.conductivity],
                "pressure": [self.pressure],
                "flux": [in_space(self.velocity)],
            },
        )
        with atomic_path(path) as temporary:
            meshio.vtu.write(temporary, grid)


def solve_darcy(
    mesh: Mesh,
    conductivity: ArrayLike,
    dirichlet_edges: Mask,
    *,
    dirichlet: Data = 0.0,
    neumann: Data = 0.0,
    source: Data = 0.0,
) -> Solution:
    """Solve -div(a grad u) = f, with u = g_D on `dirichlet_edges` and n . a grad u = g_N elsewhere.

    With q = -a grad(u), the weak form is

        (q / a, t) - (u, div t) = -<g_D, t . n>    for all t in RT0 with t . n = 0 on Neumann edges
                   - (div q, v) = -(f, v)          for all v in P0.

    Args:
        mesh: The domain.
        conductivity: a, one value per triangle.
        dirichlet_edges: A mask over `mesh.edges`.
        dirichlet: g_D, as a constant, one value per edge, or a function of (n, 2) points.
        neumann: g_N, likewise.
        source: f, as a constant, one value per triangle, or a function of (n, 2) points.
    """
    batch = as_batch(conductivity, len(mesh.triangles))
    if len(batch) != 1:
        raise InputError(f"A full solve takes one conductivity, not {len(batch)}. Loop over them.")
    require_physical(batch)
    dirichlet_edges = np.asarray(dirichlet_edges)
    if dirichlet_edges.dtype != bool or dirichlet_edges.shape != mesh.boundary.shape:
        raise InputError(f"dirichlet_edges must be a mask over the {len(mesh.edges)} mesh.edges.")
    if (dirichlet_edges & ~mesh.boundary).any():
        raise InputError("dirichlet_edges has interior edges. Combine it with mesh.boundary.")
    mesh.require_anchored(dirichlet_edges)
    neumann_edges = mesh.boundary & ~dirichlet_edges

    # Working in units of a typical conductivity balances the two blocks of the system.
    unit = np.exp(np.log(batch[0]).mean())
    divergence = _divergence(mesh)
    system = sparse.block_array(
        [[_mass(mesh, unit / batch[0]), -divergence.T], [-divergence, None]], format="csr"
    )

    edge_count = len(mesh.edges)
    load, unknowns = np.zeros((2, system.shape[0]))
    load[:edge_count][dirichlet_edges] = -_edge_means(mesh, dirichlet, dirichlet_edges, "dirichlet")
    load[edge_count:] = -_triangle_means(mesh, source) * mesh.areas / unit
    inflow = _edge_means(mesh, neumann, neumann_edges, "neumann")
    unknowns[:edge_count][neumann_edges] = -inflow * mesh.edge_lengths[neumann_edges] / unit

    free = np.flatnonzero(np.concatenate([~neumann_edges, np.ones(len(mesh.triangles), bool)]))
    factors = splu(system[free][:, free].tocsc())
    for _ in range(2):  # The second pass is iterative refinement.
        unknowns[free] += factors.solve((load - system @ unknowns)[free])
    return Solution(mesh, batch[0], unknowns[edge_count:], unit * unknowns[:edge_count])


def _corner_to_centroid(mesh: Mesh) -> Floats:
    # From side vectors, so that a large offset of the mesh costs no digits.
    sides = mesh.side_vectors
    return (np.roll(sides, 1, axis=1) - np.roll(sides, -1, axis=1)) / 3


def _mass(mesh: Mesh, resistivity: Floats) -> sparse.csr_array:
    """(q / a, t) for the basis (x - corner) / (2 area), with unit flux through one side."""
    arms = _corner_to_centroid(mesh)
    spread = (arms**2).sum(axis=(1, 2)) / 12
    local = np.einsum("tid,tjd->tij", arms, arms) + spread[:, None, None]
    local *= (resistivity / (4 * mesh.areas))[:, None, None]
    local *= mesh.edge_signs[:, :, None] * mesh.edge_signs[:, None, :]
    rows = np.repeat(mesh.triangle_edges, 3, axis=1).ravel()
    columns = np.tile(mesh.triangle_edges, 3).ravel()
    return sparse.csr_array((local.ravel(), (rows, columns)))


def _divergence(mesh: Mesh) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(mesh.triangles)), 3)
    return sparse.csr_array((mesh.edge_signs.ravel(), (rows, mesh.triangle_edges.ravel())))


def _edge_means(mesh: Mesh, data: Data, edges: Mask, name: str) -> Floats:
    if not callable(data):
        return _values(data, len(edges), name)[edges]
    start, end = mesh.points[mesh.edges[edges].T]
    at_points = [_values(data(start + t * (end - start)), len(start), name) for t in _GAUSS_POINTS]
    return np.mean(at_points, axis=0)


def _triangle_means(mesh: Mesh, source: Data) -> Floats:
    if not callable(source):
        return _values(source, len(mesh.triangles), "source")
    at_midpoints = _values(source(mesh.edge_midpoints), len(mesh.edges), "source")
    return at_midpoints[mesh.triangle_edges].mean(axis=1)


def _values(data: ArrayLike, count: int, name: str) -> Floats:
    values = np.asarray(data, dtype=float)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise InputError(f"{name} must give one finite number, or {count} of them.")
    return np.broadcast_to(values, count)
