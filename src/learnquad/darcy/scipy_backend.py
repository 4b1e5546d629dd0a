"""A network's conductance and potentials from SuperLU, one sample at a time."""

import numpy as np
from scipy import sparse

from learnquad.arrays import Floats
from learnquad.darcy.network import Network, symmetric_lu


class ScipyBackend:
    """Orders and lays out the matrix once; per sample it only fills and factors it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._inner = inner = network.size - 2
        low, high = network.ends.T
        rows, columns = np.r_[low, high, low, high], np.r_[low, high, high, low]
        link = np.tile(np.arange(len(low)), 4)
        sign = np.repeat([1.0, 1.0, -1.0, -1.0], len(low))

        kept = (rows < inner) & (columns < inner)
        keys, entry = np.unique(columns[kept] * inner + rows[kept], return_inverse=True)
        self._entries = sparse.csr_array(
            (sign[kept], (entry, link[kept])), shape=(len(keys), len(low))
        )
        column_starts = np.searchsorted(keys, np.arange(inner + 1) * inner)
        self._pattern = (keys % max(inner, 1)).astype(np.int32), column_starts.astype(np.int32)
        self._driven = np.flatnonzero((high == network.size - 1) & (low < inner))

    def conductance(self, coefficients: Floats) -> Floats:
        """(samples, triangles) coefficients -> (samples,) conductances between the terminals."""
        return np.array([self._solve(row) for row in coefficients])

    def potential(self, coefficients: Floats) -> Floats:
        """Of every node, for one sample, with 1 at the last terminal and 0 at the other."""
        return self._potential(self._links(coefficients))

    def _links(self, coefficients: Floats) -> Floats:
        return self._network.shape_factor * coefficients[self._network.triangle]

    def _solve(self, coefficients: Floats) -> float:
        low, high = self._network.ends.T
        potential = self._potential(links := self._links(coefficients))
        # The energy is stationary at the solution, so it has twice the digits of the potential.
        return float(np.sum(links * (potential[low] - potential[high]) ** 2))

    def _potential(self, links: Floats) -> Floats:
        inner, low = self._inner, self._network.ends[:, 0]
        potential = np.zeros(self._network.size)
        potential[-1] = 1.0
        if inner:
            matrix = sparse.csc_array((self._entries @ links, *self._pattern), shape=(inner, inner))
            load = np.bincount(low[self._driven], links[self._driven], minlength=inner)
            try:
                factors = symmetric_lu(matrix, "NATURAL", relax=1, panel_size=1)
            except RuntimeError:  # Singular in floating point; FlowCell names the sample.
                return np.nan * potential
            potential[:inner] = factors.solve(load)
        return potential
