"""scikit-fem's RT0 saddle point for the flow cell, given its best fair use."""

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import div, dot

from learnquad.arrays import Floats
from learnquad.darcy import Mesh


class ScikitFemCell:
    """Assembles once. Per sample it only scales the element matrices, sums them, and solves."""

    def __init__(self, mesh: Mesh) -> None:
        grid = skfem.MeshTri(mesh.points.T.copy(), mesh.triangles.T.copy())
        fluxes = skfem.Basis(grid, skfem.ElementTriRT0())
        pressures = fluxes.with_element(skfem.ElementTriP0())
        left, right = mesh.bounding_box[:, 0]
        inlet = grid.facets_satisfying(lambda x: np.isclose(x[0], left), boundaries_only=True)
        outlet = grid.facets_satisfying(lambda x: np.isclose(x[0], right), boundaries_only=True)

        def outflow(facets: np.ndarray) -> Floats:
            form = skfem.LinearForm(lambda t, w: dot(t, w.n))
            return np.pad(form.assemble(fluxes.boundary(facets)), (0, pressures.N))

        walls = np.setdiff1d(grid.boundary_facets(), np.r_[inlet, outlet])
        size = fluxes.N + pressures.N
        free = np.setdiff1d(np.arange(size), fluxes.get_dofs(walls).all())
        self._load, self._outflow = -outflow(inlet)[free], outflow(outlet)[free]

        coupling = skfem.BilinearForm(lambda q, v, _: -div(q) * v).assemble(fluxes, pressures)
        self._fixed = sparse.bmat([[None, coupling.T], [coupling, None]], "csr")[free][:, free]
        mass = skfem.BilinearForm(lambda q, t, _: dot(q, t)).elemental(fluxes)
        place = np.full(size, -1)
        place[free] = np.arange(len(free))
        kept = (place[mass.indices] >= 0).all(axis=0)
        self._entries, self._places = mass.data[kept], tuple(place[mass.indices][:, kept])
        self._elements = (np.arange(len(kept)) % grid.nelements)[kept]

    def flux(self, conductivity: Floats) -> Floats:
        """(samples, triangles) -> (samples,)."""
        results = []
        for sample in conductivity:
            entries = self._entries / sample[self._elements]
            system = self._fixed + sparse.csr_matrix((entries, self._places), self._fixed.shape)
            results.append(self._outflow @ skfem.solve(system, self._load))
        return np.array(results)
