"""The flow cell as a resistor network between two terminals.

With one conductivity a per triangle and no source, RT0-P0 has two exact equivalents in which every
triangle is three conductances, cot(angle) times a coefficient:

- the P1 stream function, on the vertices, with coefficient 1 / 2a. The flux is the network's
  resistance between the two walls. It needs inlet and outlet on one boundary loop.
- Crouzeix-Raviart, on the edges, with coefficient 2a. The flux is the network's conductance from
  inlet to outlet. It holds on every mesh, and has three times as many unknowns. A triangle's
  pressure is the average of its three edges'.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from learnquad.arrays import Floats, Ints, Mask
from learnquad.darcy.mesh import SIDES, Mesh, components


@dataclass(frozen=True, eq=False)
class Network:
    """Links between nodes. Nodes are numbered in elimination order; the last two are terminals.

    Attributes:
        size: The number of nodes.
        ends: (links, 2) nodes, the lower number first.
        triangle: The triangle that each link lies in.
        shape_factor: A link's conductance per unit of its triangle's coefficient.
        dual: Whether the coefficient is 1 / a and the flux is 1 / conductance.
        corners: (triangles, 3) nodes, which only a pressure needs.
    """

    size: int
    ends: Ints
    triangle: Ints
    shape_factor: Floats
    dual: bool
    corners: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))

    def renumbered(self, new_number: Ints) -> "Network":
        """The same network with node i called `new_number[i]`."""
        ends = np.sort(new_number[self.ends], axis=1)
        return replace(self, ends=ends, corners=new_number[self.corners])

    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix with a positive entry for each pair of linked nodes."""
        shape = (self.size, self.size)
        upper = sparse.csr_array((np.ones(len(self.ends)), self.ends.T), shape=shape)
        return upper + upper.T


def flow_network(mesh: Mesh, inlet: Mask, outlet: Mask, on_edges: bool = False) -> Network:
    """The smallest network that gives the flux from `inlet` to `outlet`, in a sparse order.

    Args:
        on_edges: Take Crouzeix-Raviart's in any case. Its last node is the outlet.
    """
    sides = mesh.side_vectors
    products = (sides[:, SIDES[:, 0]] * sides[:, SIDES[:, 1]]).sum(axis=2)
    cotangents = -products / (2 * mesh.areas[:, None])

    walls = None if on_edges else _walls(mesh, inlet, outlet)
    if walls is not None:
        vertex_nodes, terminals = walls
        nodes, factors = vertex_nodes[mesh.triangles], cotangents / 2
    else:
        edge_nodes = np.where(inlet, 0, np.where(outlet, 1, np.arange(len(mesh.edges)) + 2))
        edge_nodes = np.unique(edge_nodes, return_inverse=True)[1]
        nodes, factors, terminals = edge_nodes[mesh.triangle_edges], 2 * cotangents, np.arange(2)

    ends = nodes[:, SIDES].reshape(-1, 2)
    proper = np.flatnonzero(ends[:, 0] != ends[:, 1])
    size = int(nodes.max()) + 1
    links = ends[proper], proper // 3, factors.ravel()[proper]
    network = Network(size, *links, dual=walls is not None, corners=nodes)
    return network.renumbered(_minimum_degree_numbers(network, terminals))


def symmetric_lu(matrix: sparse.csc_array, ordering: str, **options: Any) -> SuperLU:
    """Factor a symmetric positive definite matrix with SuperLU, without pivoting."""
    return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}, **options)


def _walls(mesh: Mesh, inlet: Mask, outlet: Mask) -> tuple[Ints, Ints] | None:
    """Merge the vertices of each no-flow wall, and find the two walls from inlet to outlet.

    Returns None where no single-valued stream function has the flux as its one jump.
    """
    pinched = np.bincount(mesh.edges[mesh.boundary].ravel()).max() > 2
    if pinched or mesh.edge_parts.max() > 0:
        return None
    loops = components(len(mesh.points), mesh.edges[mesh.boundary])
    nodes = components(len(mesh.points), mesh.edges[mesh.boundary & ~inlet & ~outlet])
    terminals = np.intersect1d(nodes[mesh.edges[inlet]], nodes[mesh.edges[outlet]])
    on_one_loop = len(np.unique(loops[mesh.edges[inlet | outlet]])) == 1
    return (nodes, terminals) if on_one_loop and len(terminals) == 2 else None


def _minimum_degree_numbers(network: Network, terminals: Ints) -> Ints:
    numbers = np.empty(network.size, dtype=np.int64)
    numbers[terminals] = network.size - 2, network.size - 1
    inner = np.setdiff1d(np.arange(network.size), terminals)
    if len(inner):
        # SciPy exposes SuperLU's ordering only through a factorisation, so factor a stand-in.
        adjacency = network.adjacency()[inner][:, inner]
        stand_in = sparse.diags_array(adjacency.sum(axis=1) + 1) - adjacency
        numbers[inner] = symmetric_lu(stand_in.tocsc(), "MMD_AT_PLUS_A").perm_c
    return numbers
