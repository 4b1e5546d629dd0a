"""The two studies that need no training: the errors of the mesh and of the truncation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from learnquad.darcy import FlowCell, read_mesh
from learnquad.darcy.mesh_files import BUILT_IN
from learnquad.levy import LevyField

_REALISATIONS = 16
_TRUNCATIONS = (9, 25, 49)


def mesh_errors(field: LevyField, seed: int) -> pd.DataFrame:
    """The mean flux error of each built-in mesh on untruncated fields.

    The reference is the fine mesh with each triangle split into 16.
    """
    full, noise = replace(field, modes=None), _noise(field, seed)
    exact = _flux(_cell("fine", refinements=2), full, noise)
    cells = [_cell(name) for name in BUILT_IN]
    errors = [np.abs(_flux(cell, full, noise) - exact).mean() for cell in cells]
    return pd.DataFrame(
        {"triangles": [len(cell.mesh.triangles) for cell in cells], "error": errors}
    )


def truncation_errors(field: LevyField, seed: int) -> pd.DataFrame:
    """The mean flux error from keeping 9, 25 and 49 modes of the same noise, on the fine mesh."""
    cell, noise = _cell("fine"), _noise(field, seed)
    exact = _flux(cell, replace(field, modes=None), noise)
    errors = [
        np.abs(_flux(cell, replace(field, modes=m), noise) - exact).mean() for m in _TRUNCATIONS
    ]
    return pd.DataFrame({"modes": _TRUNCATIONS, "error": errors})


@cache
def _cell(name: str, refinements: int = 0) -> FlowCell:
    mesh = read_mesh(name)
    for _ in range(refinements):
        mesh = mesh.refined()
    return FlowCell(mesh)


def _noise(field: LevyField, seed: int) -> np.ndarray:
    return field.noise.draw(
        np.random.default_rng(seed), (_REALISATIONS, field.lattice, field.lattice)
    )


def _flux(cell: FlowCell, field: LevyField, noise: np.ndarray) -> np.ndarray:
    return cell.stream(field.from_noise(noise), field.conductivity_at(cell.mesh.centroids))
