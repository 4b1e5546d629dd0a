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

_CONVERT = """
import sys, meshio
mesh = meshio.read(sys.argv[1])
meshio.vtu.write(sys.argv[2], meshio.Mesh(mesh.points, mesh.cells))
"""


def load(path: Path) -> meshio.Mesh:
    """Read any format that meshio knows. Raises assorted exception types on a bad file."""
    reader = _READERS.get(path.suffix.lower(), _read_in_child)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return reader(path)


def _read_gmsh(path: Path) -> meshio.Mesh:
    content = path.read_bytes()
    if b"$MeshFormat" not in content[:4096]:
        return _read_in_child(path)  # ANSYS uses the same ending.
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


def _read_abaqus(path: Path) -> meshio.Mesh:
    mesh = meshio.abaqus.read(path)
    text = path.read_text(errors="replace")
    # The format has neither counts nor an end mark. Nodes left over after a final element block
    # are the only sign of a cut.
    if text[text.rfind("*") :].upper().startswith("*ELEMENT"):
        used = np.unique(np.concatenate([block.data.ravel() for block in mesh.cells]))
        unused = len(mesh.points) - len(used)
        if not text.endswith("\n") or unused > max(5, 0.02 * len(mesh.points)):
            raise ValueError(
                f"it ends among its elements, with {unused} nodes unused; if it is complete, "
                "add a last line '**'"
            )
    return mesh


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
            subprocess.run(command, capture_output=True, timeout=seconds, check=True)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it did not end within {seconds:.0f} s") from None
        except subprocess.CalledProcessError:
            raise ValueError(f"meshio cannot read it as {path.suffix or 'a mesh'}") from None
        return meshio.vtu.read(converted)


_READERS: dict[str, Callable[[Path], meshio.Mesh]] = {
    ".msh": _read_gmsh,
    ".mesh": _read_medit,
    ".inp": _read_abaqus,
    ".vtk": meshio.vtk.read,
    ".vtu": meshio.vtu.read,
    ".xdmf": meshio.xdmf.read,
    ".xmf": meshio.xdmf.read,
}
