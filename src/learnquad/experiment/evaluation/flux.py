"""The showcase simulator: from a field's modes to the flux through the flow cell."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from learnquad.arrays import Floats
from learnquad.cluster import connect, needing_scheduler, quiet_client
from learnquad.darcy import FlowCell, Mesh
from learnquad.levy import LevyField
from learnquad.storage import fingerprint

_ROWS_PER_TASK = 2000


@dataclass(frozen=True, eq=False)
class Flux:
    """Q(x). The field spans the mesh's bounding box.

    Attributes:
        inlet, outlet, backend: As in `FlowCell`.
        dask: The address of a scheduler that takes the solves.
    """

    name: ClassVar[str] = "flux"

    field: LevyField
    mesh: Mesh
    inlet: Any = None
    outlet: Any = None
    backend: str = "auto"
    dask: str | None = None

    def __call__(self, modes: Floats) -> Floats:
        """(n, modes) -> (n,)."""
        if self.dask is None:
            return self.cell.stream(modes, self.conductivity, progress=len(modes) > 5000)
        client = connect(self.dask)
        chunks = np.array_split(modes, -(-len(modes) // _ROWS_PER_TASK))
        with quiet_client(), needing_scheduler(client, self.dask):
            # As a task's result, the model is analysed once per worker and outlives any of them.
            key = f"flux-{self.key}-{self.backend}"
            model = client.submit(_on_worker, replace(self, dask=None), key=key)
            tasks = [client.submit(Flux.__call__, model, chunk, pure=False) for chunk in chunks]
            return np.concatenate(client.gather(tasks))

    def pressure(self, modes: Floats) -> Floats:
        """(n, modes) -> (n, triangles), on this machine."""
        return self.cell.pressure(self.conductivity(modes))

    @cached_property
    def cell(self) -> FlowCell:
        """The analysed flow cell."""
        return FlowCell(self.mesh, self.backend, inlet=self.inlet, outlet=self.outlet)

    @cached_property
    def conductivity(self) -> Any:
        """The function from (n, modes) to (n, triangles)."""
        return self.field.conductivity_at(self.mesh.centroids, self.mesh.bounding_box)

    @cached_property
    def key(self) -> str:
        """A hash of all that the values depend on."""
        mesh, cell = self.mesh, self.cell
        return fingerprint(asdict(self.field), mesh.points, mesh.triangles, cell.inlet, cell.outlet)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the cached analysis, which holds thread pools and closures.
        return Flux, (self.field, self.mesh, self.inlet, self.outlet, self.backend, self.dask)


def _on_worker(model: Flux) -> Flux:
    model.cell.threads = 1  # Dask runs one task per core.
    return model
