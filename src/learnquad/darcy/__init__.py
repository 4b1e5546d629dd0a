"""Darcy flow with lowest-order Raviart-Thomas elements."""

from learnquad.installs import require_full_install

require_full_install("The Darcy solver", "meshio")

from learnquad.darcy.flow_cell import FlowCell
from learnquad.darcy.mesh import Mesh
from learnquad.darcy.mesh_files import read_mesh
from learnquad.darcy.mixed import Solution, solve_darcy

__all__ = ["FlowCell", "Mesh", "Solution", "read_mesh", "solve_darcy"]
