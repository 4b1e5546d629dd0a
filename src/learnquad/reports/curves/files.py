"""A curve's or a field's figures as a file for other programs."""

import html
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.axes import Axis, Grid
from learnquad.errors import InputError
from learnquad.installs import is_installed, require_extra
from learnquad.reports.extras import if_it_can_be_written
from learnquad.reports.profile import Profile
from learnquad.reports.schema import OutputAnswers
from learnquad.storage import atomic_path, write_archive
from learnquad.tables.node_tables import write_frame

# Of a file's name, well within what any file system takes
_LONGEST_NAME = 60


def write_profile(profile: Profile, path: Path) -> Path:
    """In the format that the ending names."""
    axis, columns, ending = profile.axis, profile.columns(), path.suffix.lower()
    if ending == ".vtu" and axis.grid is not None:
        write_vtu(path, axis.grid, columns)
    elif ending == ".csv":
        frame = pd.DataFrame(columns)
        frame.insert(0, axis.name, axis.values, allow_duplicates=True)
        write_frame(path, frame)
    elif ending == ".npz":
        arrays = {name: own.reshape(axis.shape or -1) for name, own in columns.items()}
        along = {} if axis.is_field else {"axis": axis.values}
        write_archive(path, "field", {"output": profile.name}, along | arrays)
    else:
        raise InputError(f"{path.name} must end in .csv, .npz or, with a mesh as its axis, .vtu.")
    return path


def write_all(outputs: Sequence[OutputAnswers], folder: Path) -> None:
    """Give each curve and field its `file`, in the format that suits it, if that can be done."""
    curves, taken = [(own, own.profile) for own in outputs if own.profile], set[str]()
    for place, (output, profile) in enumerate(curves, start=1):
        stem = re.sub(r"[^\w-]+", "_", profile.name).strip("_-")[:_LONGEST_NAME] or "output"
        stem = f"{stem}.{place}" if stem.casefold() in taken else stem
        taken.add(stem.casefold())
        path = folder / f"{stem}{_ending(profile.axis)}"
        output.file = if_it_can_be_written(path, partial(write_profile, profile, path))


def write_vtu(path: Path, grid: Grid, columns: dict[str, Floats]) -> None:
    """Arrays on a mesh's points or cells, for ParaView."""
    require_extra("A VTU file", "meshio", "mesh")
    import meshio

    named = {_as_xml(name): own for name, own in columns.items()}
    cells = [(block.kind, block.corners) for block in grid.cells]
    mesh = meshio.Mesh(
        np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1]))),
        cells or [("vertex", np.arange(len(grid.points))[:, None])],
    )
    if grid.on_cells:
        ends = np.cumsum([len(block.corners) for block in grid.cells])[:-1]
        mesh.cell_data = {name: np.split(own, ends) for name, own in named.items()}
    else:
        mesh.point_data = named
    with atomic_path(path) as temporary:
        meshio.vtu.write(temporary, mesh)


def _as_xml(name: str) -> str:
    """meshio puts a name into its file as it is, and in the machine's encoding."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return html.escape(printable).encode("ascii", "xmlcharrefreplace").decode()


def _ending(axis: Axis) -> str:
    if axis.grid is not None and is_installed("meshio"):
        return ".vtu"
    return ".npz" if axis.is_field else ".csv"
