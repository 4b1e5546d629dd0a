"""Files as the real gmsh writes them, and parts of files that must not be lost."""

import re

import meshio
import numpy as np
import pytest

from learnquad.darcy import FlowCell, read_mesh

SQUARE = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n"
OPTIONS = {
    "plain": {},
    "all": {"SaveAll": 1},
    "parametric": {"SaveParametric": 1},
    "second order": {"ElementOrder": 2},
    "quads": {"RecombineAll": 1, "ElementOrder": 3},
    "partitioned": {},
}


def flux(path, **ends):
    mesh = read_mesh(path)
    return FlowCell(mesh, "scipy", **ends).flux(np.ones((1, len(mesh.triangles))))[0]


@pytest.fixture
def mesher():
    """Writes a 2 × 1 rectangle whose west side has two curves, one of them backwards."""
    try:
        import gmsh
    except OSError as error:
        pytest.skip(f"gmsh lacks a system library: {error}")

    def write(path, groups=True, parts=0, **options):
        geo = gmsh.model.geo
        for x, y in [(0, 0), (2, 0), (2, 1), (0, 1), (0, 0.4)]:
            geo.addPoint(x, y, 0, 0.3)
        for ends in [(1, 2), (2, 3), (3, 4), (4, 5), (1, 5)]:
            geo.addLine(*ends)
        geo.addPlaneSurface([geo.addCurveLoop([1, 2, 3, 4, -5])])
        for dim, tags, name in [
            (1, [2, 4, 5], "ends"),
            (1, [4, -5], "west"),
            (1, [2], "east"),
            (2, [1], "rock"),
        ] * groups:
            geo.addPhysicalGroup(dim, tags, name=name)
        geo.synchronize()
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(2)
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
        return path

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield write
    gmsh.finalize()


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1, 4.2])
@pytest.mark.parametrize("case", OPTIONS)
def test_gmsh(mesher, tmp_path, case, version, binary):
    path = mesher(
        tmp_path / "m.msh",
        parts=3 * (case == "partitioned"),
        MshFileVersion=version,
        Binary=binary,
        **OPTIONS[case],
    )
    ends = {"inlet": "west", "outlet": "east"}
    if case == "all" and version < 4:  # Then gmsh writes no physical tags.
        ends = {"inlet": [4, 5], "outlet": 2}
    assert flux(path, **ends) == pytest.approx(0.5)


@pytest.mark.parametrize("suffix", ["inp", "vtk", "mesh"])
@pytest.mark.parametrize("options", [{}, {"RecombineAll": 1}])
def test_gmshs_exports(mesher, tmp_path, suffix, options):
    ends = {"inlet": "west", "outlet": "east"} if suffix == "inp" else {}
    assert flux(
        mesher(tmp_path / f"m.{suffix}", SaveGroupsOfNodes=1, **options), **ends
    ) == pytest.approx(0.5)


def test_a_later_format_is_refused_with_the_remedy(mesher, tmp_path):
    path = mesher(tmp_path / "m.msh", MshFileVersion=4.1)
    path.write_bytes(path.read_bytes().replace(b"4.1 0 8", b"4.3 0 8"))
    with pytest.raises(ValueError, match=r"format 4\.3.*MshFileVersion"):
        read_mesh(path)


def test_geometric_tags(mesher, tmp_path):
    assert flux(
        mesher(tmp_path / "m.msh", groups=False), inlet=1, outlet="curve:3"
    ) == pytest.approx(2)


def test_a_number_that_is_a_groups_tag_too_is_not_guessed(mesher, tmp_path):
    with pytest.raises(ValueError, match="curve:2"):
        flux(mesher(tmp_path / "m.msh"), inlet=2, outlet="east")


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("CPE3", "1,1,2,3\n2,1,3,4"),
        ("DC2D3", "1,1,2,3\n2,1,3,4"),
        ("CPE4P", "1,1,2,\n3,4"),
        ("CPE6MP", "1,1,2,3,1,2,3\n2,1,3,4,1,3,4"),
    ],
)
def test_abaqus_types(tmp_path, kind, cells):
    (path := tmp_path / "m.inp").write_text(f"{SQUARE}*Element, type={kind}\n{cells}\n**\n")
    assert flux(path) == pytest.approx(1)


def test_an_abaqus_assembly(tmp_path):
    text = f"""*Part, name=P
{SQUARE}5,2,0
6,2,1
*Element, type=CPS4R, elset=left
1,1,2,3,4
*Element, type=CPS4R
2,2,5,6,3
*End Part
*Assembly, name=A
*Instance, name=P-1, part=P
5,5,0
0,0,0, 0,0,1, 90
*End Instance
*Node
1,9,9,0
*Nset, nset=Far, instance=P-1
5
*Nset, nset=FAR, instance=P-1
6
*Surface, type=ELEMENT, name=near
P-1.left, S4
*End Assembly
"""
    (path := tmp_path / "m.inp").write_text(text)
    assert flux(path, inlet="near", outlet="Far") == pytest.approx(0.5) and flux(
        path
    ) == pytest.approx(2)


def test_every_piece_of_a_vtu_file(tmp_path):
    path, pieces = tmp_path / "m.vtu", []
    for shift in range(3):
        points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) + np.array([shift, 0.0, 0])
        meshio.write_points_cells(
            path, points, [("triangle", [[0, 1, 2], [0, 2, 3]])], binary=False
        )
        pieces += re.findall(r"(?s)<Piece.*</Piece>", text := path.read_text())
    path.write_text(text.replace(pieces[-1], "".join(pieces)))
    assert flux(path) == pytest.approx(1 / 3)
    path.write_text(re.sub(r'(Name="types"[^>]*>\s*)5', r"\g<1>6", text))
    with pytest.raises(ValueError, match="would be left out"):
        read_mesh(path)
