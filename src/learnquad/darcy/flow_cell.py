"""The flow cell: pressure 1 at the inlet, 0 at the outlet, and no flow elsewhere."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from learnquad.arrays import Floats, Mask
from learnquad.darcy.conductivity import as_batch, require_physical
from learnquad.darcy.mesh import Mesh
from learnquad.darcy.mixed import Solution, solve_darcy
from learnquad.darcy.network import Network, flow_network
from learnquad.darcy.scipy_backend import ScipyBackend
from learnquad.errors import InputError, listing, require_choice, require_integer

GroupNames: TypeAlias = str | int | Sequence[str | int]

_CHUNK_VALUES = 2**18
# Beyond this ratio of conductivities, SuperLU's pivots lose too many digits.
_SCIPY_CONTRAST_LIMIT = 1e10
# Up to this one, the network's potentials keep eight digits.
_PRESSURE_CONTRAST_LIMIT = 1e6


class _Backend(Protocol):
    def conductance(self, coefficients: Floats) -> Floats: ...


class FlowCell:
    """The flux through a mesh, for many conductivities.

    Args:
        mesh: The domain.
        backend: ``numba`` (what ``auto`` means) or ``scipy``.
        inlet: One or more of `mesh.groups` or `mesh.curves`; by default the boundary edges at the
            least x.
        outlet: Likewise; by default the boundary edges at the greatest x.
        threads: By default ``NUMBA_NUM_THREADS`` or, without it, every core.

    Examples:
        >>> from learnquad.darcy import read_mesh
        >>> FlowCell(read_mesh("coarse"), backend="scipy").flux(np.full((1, 48), 3.0)).round(12)
        array([3.])
    """

    def __init__(
        self,
        mesh: Mesh,
        backend: str = "auto",
        *,
        inlet: GroupNames | None = None,
        outlet: GroupNames | None = None,
        threads: int | None = None,
    ) -> None:
        require_choice("backend", backend, ("auto", "scipy", "numba"))
        self.mesh = mesh
        self.backend = "numba" if backend == "auto" else backend
        self.threads = require_integer("threads", _cores() if threads is None else threads)
        self.inlet = _select(mesh, inlet, "inlet")
        self.outlet = _select(mesh, outlet, "outlet")
        if (self.inlet & self.outlet).any():
            raise InputError("The inlet and the outlet share edges. Choose separate groups.")
        mesh.require_anchored(self.inlet | self.outlet)
        if not np.isin(mesh.edge_parts[self.inlet], mesh.edge_parts[self.outlet]).any():
            raise InputError(
                "No part of the mesh joins the inlet to the outlet. Merge the duplicate points "
                "along its seams."
            )
        self._network = flow_network(mesh, self.inlet, self.outlet)

    def flux(self, conductivity: ArrayLike) -> Floats:
        """The flux out through the outlet: (samples, triangles) -> (samples,)."""
        return self.stream(as_batch(conductivity, len(self.mesh.triangles)), lambda chunk: chunk)

    def stream(
        self, inputs: Floats, conductivity: Callable[[Floats], Floats], progress: bool = False
    ) -> Floats:
        """The flux for each row of `inputs`, in chunks, so that memory does not grow with them.

        Args:
            inputs: One row per sample.
            conductivity: Maps some rows to (rows, triangles). Called from several threads.
            progress: Whether to show a bar on a terminal.
        """
        triangles, backend = len(self.mesh.triangles), self._backend
        step = 8 * max(1, _CHUNK_VALUES // (8 * triangles))
        fluxes = np.empty(len(inputs))

        def solve_chunk(first: int) -> int:
            batch = as_batch(conductivity(inputs[first : first + step]), triangles)
            fluxes[first : first + step] = self._solve(backend, batch, first)
            return len(batch)

        if 0 < len(inputs) <= step:
            solve_chunk(0)
            return fluxes
        with (
            self._libraries.limit(limits=1, user_api="blas"),
            tqdm(
                total=len(inputs), unit="solve", leave=False, disable=None if progress else True
            ) as bar,
            ThreadPoolExecutor(self.threads) as pool,
        ):
            for done in pool.map(solve_chunk, range(0, len(inputs), step)):
                bar.update(done)
        return fluxes

    def pressure(self, conductivity: ArrayLike) -> Floats:
        """That of `solve`, several times as fast: (samples, triangles) -> the same shape."""
        batch = as_batch(conductivity, len(self.mesh.triangles))
        require_physical(batch)
        network, backend = self._on_edges
        pressures = np.empty(batch.shape)
        for pressure, own in zip(pressures, batch, strict=True):
            if own.max() / _PRESSURE_CONTRAST_LIMIT > own.min():
                pressure[:] = self.solve(own).pressure
            else:
                pressure[:] = 1 - backend.potential(own / own.max())[network.corners].mean(axis=1)
        return pressures

    def solve(self, conductivity: ArrayLike) -> Solution:
        """Pressure and flux everywhere, for one conductivity."""
        ends = self.inlet | self.outlet
        return solve_darcy(self.mesh, conductivity, ends, dirichlet=self.inlet.astype(float))

    @cached_property
    def _backend(self) -> _Backend:
        if self.backend == "scipy":
            return ScipyBackend(self._network)
        from learnquad.darcy.kernel import NumbaBackend

        return NumbaBackend(self._network)

    @cached_property
    def _on_edges(self) -> tuple[Network, ScipyBackend]:
        network = flow_network(self.mesh, self.inlet, self.outlet, on_edges=True)
        return network, ScipyBackend(network)

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def _solve(self, backend: _Backend, batch: Floats, first: int) -> Floats:
        require_physical(batch, first)
        with np.errstate(all="ignore"):
            if self._network.dual:
                fluxes = 1 / backend.conductance(1 / batch)
            else:
                fluxes = backend.conductance(batch)
            solved = (fluxes > 0) & (fluxes < np.inf)
            if self.backend == "scipy":
                solved &= batch.max(axis=1) <= _SCIPY_CONTRAST_LIMIT * batch.min(axis=1)
        if not solved.all():
            failed = batch[np.argmin(solved)]
            advice = "Use backend='numba'" if self.backend == "scipy" else "Rescale it"
            raise InputError(
                f"The conductivity of sample {first + np.argmin(solved)} runs from "
                f"{failed.min():.3g} to {failed.max():.3g}, too wide to solve reliably. {advice}."
            )
        return fluxes


def _cores() -> int:
    # Launchers such as joblib's set this variable to share the cores among their jobs.
    if limit := os.environ.get("NUMBA_NUM_THREADS"):
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _select(mesh: Mesh, names: GroupNames | None, role: str) -> Mask:
    available = f"its edge groups: {listing(mesh.groups, 20)}" if mesh.groups else "it has none"
    if curves := [name for name in mesh.curves if not name.isdigit()]:
        available += f"; its geometric curves: {listing(curves, 8)}"
    if names is None:
        x = mesh.points[:, 0]
        extreme, word = (x.min(), "least") if role == "inlet" else (x.max(), "greatest")
        tolerance = 1e-4 * mesh.edge_lengths[mesh.boundary].min() + 4 * np.spacing(abs(extreme))
        edges = mesh.boundary & (np.abs(x[mesh.edges] - extreme) <= tolerance).all(axis=1)
        if not edges.any():
            raise InputError(
                f"The mesh has no {role}: no boundary edge lies at the {word} x, {extreme:g}. "
                f"Name a physical group with {role}=NAME ({available})."
            )
        return edges

    edges = np.zeros_like(mesh.boundary)
    for name in map(str, [names] if isinstance(names, str | int) else names):
        if (own := mesh.edges_of(name)) is None:
            raise InputError(f"The mesh has no edge group {name!r} for the {role} ({available}).")
        edges |= own
    if not edges.any() or (edges & ~mesh.boundary).any():
        raise InputError(f"The {role} {names!r} must consist of boundary edges ({available}).")
    return edges
