"""From a mesh file, as people have it, to a `Mesh`."""

import logging
from collections import defaultdict
from pathlib import Path

import meshio
import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.darcy.mesh import SIDES, Mesh
from learnquad.darcy.mesh_readers.formats import load
from learnquad.darcy.mesh_readers.parts import CURVE
from learnquad.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from learnquad.storage import PathLike

BUILT_IN = ("coarse", "medium", "fine")
MAX_FILE_BYTES = 2**30

_log = logging.getLogger(__name__)


def read_mesh(path: PathLike) -> Mesh:
    """Read a plane triangle mesh.

    Args:
        path: ``coarse``, ``medium`` or ``fine``; a file that meshio reads; or a ``NAME-nodes.txt``
            table of x,y rows, beside a ``NAME-elements.txt`` of point numbers from 1.

    Returns:
        The mesh, with its named sets of edges. Its `notes` say what reading changed.

    Raises:
        InputError: If the file is cut off, is not plane, or has cells that would be lost.

    Examples:
        >>> read_mesh("medium")
        Mesh(798 triangles, 432 points)
    """
    file = Path(__file__).parent / "meshes" / f"{path}.msh" if path in BUILT_IN else Path(path)
    if not file.is_file():
        raise FileNotFoundError(
            f"No mesh file {file}. Give a file or one of {', '.join(BUILT_IN)}."
        )
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{file} is larger than the limit of 1 GiB. Use a coarser mesh.")
    is_table = file.name.endswith(("nodes.txt", "elements.txt"))
    try:
        raw = _read_tables(file) if is_table else load(file)
    except (FileNotFoundError, PermissionError):
        raise
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    except (Exception, SystemExit) as error:
        if is_out_of_memory(error):
            raise InputError(f"{file}: {OUT_OF_MEMORY}") from error
        raise InputError(
            f"{file} could not be read as a mesh: {str(error) or type(error).__name__}. It may be "
            "truncated, or use a part of its format that is not supported. Export it again as "
            "gmsh, or as an unstructured grid in VTK, VTU, XDMF, medit or Abaqus."
        ) from error
    try:
        mesh = _convert(raw)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    for note in mesh.notes:
        _log.warning("%s: %s", file.name, note)
    return mesh


def _read_tables(file: Path) -> meshio.Mesh:
    stem = file.name.removesuffix("nodes.txt").removesuffix("elements.txt")

    def table(part: str) -> Floats:
        source = file.with_name(f"{stem}{part}.txt")
        if not source.is_file():
            raise FileNotFoundError(f"{file} needs {source.name} beside it.")
        lines = source.read_text(encoding="utf-8-sig").replace(",", " ").splitlines()
        return np.loadtxt(lines, ndmin=2)

    elements = table("elements")
    if (elements % 1).any():
        raise ValueError("its elements are not whole numbers")
    return meshio.Mesh(table("nodes"), [("triangle", elements.astype(np.int64) - 1)])


def _convert(raw: meshio.Mesh) -> Mesh:
    solids = sorted({block.type for block in raw.cells if block.dim == 3})
    if solids:
        raise InputError(f"It has 3-D cells ({', '.join(solids)}). Export a plane section.")
    faces = [block for block in raw.cells if block.dim == 2 and len(block.data)]
    if not faces:
        raise InputError(
            "It has no triangles. It may be truncated; in gmsh, add a Physical Surface."
        )
    used = np.concatenate([np.ravel(block.data) for block in faces]).astype(np.int64)
    if used.min() < 0 or used.max() >= len(raw.points):
        raise InputError("Its cells name points that it does not have. It may be truncated.")
    points = _flatten(np.asarray(raw.points, dtype=float), used)

    blocks, notes = [], list(raw.info or [])
    for block in faces:
        cells = np.asarray(block.data, dtype=np.int64)
        shape = block.type.lower().removeprefix("vtk_lagrange_")
        if shape == "polygon":
            shape = {3: "triangle", 4: "quad"}.get(cells.shape[1], shape)
        elif shape == "pixel":
            shape, cells = "quad", cells[:, [0, 1, 3, 2]]
        if shape.startswith("triangle"):
            blocks.append(cells[:, :3])
        elif shape.startswith("quad"):
            blocks.append(_split_quads(points, cells[:, :4]))
            notes.append("Each quad was split into two triangles.")
        else:
            raise InputError(f"It has {block.type} cells. Mesh the domain with triangles.")
        if cells.shape[1] > 4:
            notes.append("Only the corners of its second-order (or higher) cells are used.")
    triangles = np.concatenate(blocks)
    # gmsh 2.2 repeats a cell for each physical group that it belongs to.
    first = np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])
    if len(first) < len(triangles):
        notes.append(f"{len(triangles) - len(first)} repeated triangles are counted once.")
    triangles = triangles[first]
    groups = _edge_groups(raw, triangles)
    curves = {
        name.replace(f"{CURVE}=", ""): groups.pop(name)
        for name in list(groups)
        if name.startswith(CURVE)
    }
    return Mesh(points, triangles, groups, tuple(dict.fromkeys(notes)), curves)


def _flatten(points: Floats, used: Ints) -> Floats:
    """Drop the coordinate that is constant; the other two keep their order."""
    if points.ndim != 2 or points.shape[1] != 3:
        return points
    extent = np.ptp(points[used], axis=0)
    normal = int(np.argmin(extent))
    rounding = 4 * np.spacing(np.abs(points[used, normal]).max())
    if extent[normal] > 1e-7 * np.median(extent) + rounding:
        raise InputError(
            "It is a curved or tilted surface: none of x, y and z is constant. "
            "Give a flat mesh in a coordinate plane."
        )
    return np.delete(points, normal, axis=1)


def _split_quads(points: Floats, quads: Ints) -> Ints:
    """Cut along the diagonal that lies inside, also where a quad is not convex."""
    b, c, d = (points[quads[:, corner]] - points[quads[:, 0]] for corner in (1, 2, 3))
    inside = (b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]) * (c[:, 0] * d[:, 1] - c[:, 1] * d[:, 0]) > 0
    quads = np.where(inside[:, None], quads, np.roll(quads, 1, axis=1))
    return quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def _edge_groups(raw: meshio.Mesh, triangles: Ints) -> dict[str, Ints]:
    """Named line cells and node sets. A tag without a name goes by its number."""
    names = {
        int(entry[0]): name
        for name, entry in raw.field_data.items()
        if np.shape(entry) == (2,) and entry[1] == 1
    }
    tags = next(
        filter(None, map(raw.cell_data.get, ("gmsh:physical", "medit:ref", "CellEntityIds"))), None
    )
    parts: dict[str, list[Ints]] = defaultdict(list)
    for index, block in enumerate(raw.cells):
        if block.dim != 1:
            continue
        lines = np.asarray(block.data, dtype=np.int64)[:, :2]
        if tags is not None and len(tags) == len(raw.cells):
            for tag in set(np.ravel(tags[index]).astype(int).tolist()) - {0, -1}:
                parts[names.get(tag, str(tag))].append(lines[np.ravel(tags[index]) == tag])
        for name, members in raw.cell_sets.items():
            chosen = members[index] if index < len(members) else None
            if not name.startswith("gmsh:") and chosen is not None and len(chosen):
                parts[name].append(lines[np.asarray(chosen, dtype=np.int64)])
    if raw.point_sets:
        sides = np.sort(triangles[:, SIDES].reshape(-1, 2), axis=1)
        edges, uses = np.unique(sides, axis=0, return_counts=True)
        for name, members in raw.point_sets.items():
            parts[name].append(edges[(uses == 1) & np.isin(edges, members).all(axis=1)])
    return {name: np.concatenate(lines) for name, lines in parts.items()}
