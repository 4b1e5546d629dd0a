"""Reading a file with meshio, so that a bad one raises: no exit, no hang, no partial mesh."""

import contextlib
import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from learnquad.arrays import Floats
from learnquad.darcy.mesh_readers.abaqus import read_abaqus
from learnquad.darcy.mesh_readers.gmsh import is_supported, read_gmsh
from learnquad.errors import InputError

_CONVERT = """
import io, sys, meshio
mesh = meshio.read(sys.argv[1])
sys.stderr = io.StringIO()  # What the writer warns of does not concern the file.
meshio.vtu.write(sys.argv[2], meshio.Mesh(mesh.points, mesh.cells))
"""


def load(path: Path) -> meshio.Mesh:
    """Read any format that meshio knows. Its ``info`` holds notes for the user.

    Raises assorted exception types on a bad file.
    """
    reader = _READERS.get(path.suffix.lower(), _read_in_child)
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(said := io.StringIO()),
    ):
        mesh = reader(path)
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", said.getvalue()).split())
    warnings = [warning.strip() for warning in text.split("Warning:") if warning.strip()]
    if lost := [
        warning for warning in warnings if re.search(r"cannot handle|know \S+ type", warning)
    ]:
        raise InputError(
            f"A part of it would be left out: {lost[0]} Export it with plain triangles or quads."
        )
    mesh.info = [
        *(mesh.info if isinstance(mesh.info, list) else []),
        *(f"meshio says: {w}" for w in warnings),
    ]
    return mesh


def _read_gmsh(path: Path) -> meshio.Mesh:
    content = path.read_bytes()
    if b"$MeshFormat" not in content[:4096]:
        return _read_in_child(path)  # ANSYS uses the same ending.
    if is_supported(content):
        return read_gmsh(content)
    if b"$EndElements" not in content or not re.search(rb"\$End\w+\s*$", content[-256:]):
        raise ValueError("it ends in the middle of a section")
    return meshio.gmsh.read(path)


def _read_medit(path: Path) -> meshio.Mesh:
    text = re.sub(r"#.*", "", path.read_text(errors="replace"))
    columns = {"Edges": 3, "Triangles": 4, "Quadrilaterals": 5}
    for name, count, body in re.findall(r"([A-Za-z]{4,})\s+(\d+)([-\d\s]*)", text):
        if name in columns and len(body.split()) != int(count) * columns[name]:
            raise ValueError(f"its {name} section does not hold the {count} rows that it announces")
    return meshio.medit.read(str(path))


def _read_vtu(path: Path) -> meshio.Mesh:
    """meshio keeps the cells of the last piece only, so each is put last in turn."""
    content = path.read_bytes()
    end = content.find(b"<AppendedData")
    found = list(
        re.finditer(rb"(?s)<Piece\b[^>]*(?<!/)>.*?</Piece>", content if end < 0 else content[:end])
    )
    if len(found) < 2:
        return meshio.vtu.read(path)
    pieces, points, cells = [match.group() for match in found], list[Floats](), []
    with tempfile.TemporaryDirectory() as folder:
        for place, piece in enumerate(pieces):
            reordered = b"".join([*pieces[:place], *pieces[place + 1 :], piece])
            (copy := Path(folder, "piece.vtu")).write_bytes(
                content[: found[0].start()] + reordered + content[found[-1].end() :]
            )
            mesh = meshio.vtu.read(copy)
            others = len(mesh.points) - int(re.findall(rb"NumberOfPoints=.\s*(\d+)", piece)[0])
            cells += [(b.type, b.data - others + sum(map(len, points))) for b in mesh.cells]
            points.append(mesh.points[others:])
    # Each piece has its own copy of the points along its border.
    distinct, merged = np.unique(np.concatenate(points), axis=0, return_inverse=True)
    blocks = [(kind, merged.ravel()[data]) for kind, data in cells]
    return meshio.Mesh(
        distinct, blocks, info=[f"Its {len(pieces)} pieces were joined at their equal points."]
    )


def _read_in_child(path: Path) -> meshio.Mesh:
    """Several of meshio's other readers loop for ever at an early end of file."""
    if path.suffix.lower() == ".stl":
        content = path.read_bytes()
        if b"facet normal" in content[:512] and b"endsolid" not in content[-512:]:
            raise ValueError("it lacks its closing 'endsolid'")
    seconds = 8 + path.stat().st_size / 1e6
    with tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "mesh.vtu")
        command = [sys.executable, "-P", "-c", _CONVERT, str(path), str(converted)]
        try:
            done = subprocess.run(command, capture_output=True, timeout=seconds, check=True)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it did not end within {seconds:.0f} s") from None
        except subprocess.CalledProcessError:
            raise ValueError(f"meshio cannot read it as {path.suffix or 'a mesh'}") from None
        sys.stderr.write(done.stderr.decode(errors="replace"))
        return meshio.vtu.read(converted)


_READERS: dict[str, Callable[[Path], meshio.Mesh]] = {
    ".msh": _read_gmsh,
    ".mesh": _read_medit,
    ".inp": read_abaqus,
    ".vtk": meshio.vtk.read,
    ".vtu": _read_vtu,
    ".xdmf": meshio.xdmf.read,
    ".xmf": meshio.xdmf.read,
}
