import meshio
import numpy as np
import pytest

from learnquad.darcy import FlowCell, read_mesh

COARSE = read_mesh("coarse")
POINTS, TRIANGLES = np.pad(COARSE.points, ((0, 0), (0, 1))), COARSE.triangles
CONDUCTIVITY = np.random.default_rng(0).lognormal(size=(1, 48))
FORMATS = [
    ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ("b.msh", {"file_format": "gmsh22", "binary": True}),
    ("c.msh", {"file_format": "gmsh", "binary": False}),
    ("d.msh", {"file_format": "gmsh", "binary": True}),
    ("a.vtk", {"binary": False}),
    ("b.vtk", {"binary": True}),
    ("a.vtu", {}),
    ("a.xdmf", {}),
    ("a.mesh", {}),
    ("a.inp", {}),
]


def saved(path, points=POINTS, cells=(("triangle", TRIANGLES),), **options):
    meshio.write_points_cells(path, points, list(cells), **options)
    return path


def assert_is_the_coarse_mesh(path, tolerance=1e-10):
    expected = FlowCell(COARSE, "scipy").flux(CONDUCTIVITY)
    np.testing.assert_allclose(
        FlowCell(read_mesh(path), "scipy").flux(CONDUCTIVITY), expected, rtol=tolerance
    )


@pytest.mark.parametrize(("name", "options"), FORMATS)
def test_formats(tmp_path, name, options):
    assert_is_the_coarse_mesh(saved(tmp_path / name, **options))


@pytest.mark.parametrize(("name", "options"), FORMATS)
@pytest.mark.parametrize("share", [0, 0.2, 0.6, 0.9])
def test_truncated_files_are_refused(tmp_path, name, options, share):
    path = saved(tmp_path / name, **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=name):
        read_mesh(path)


@pytest.mark.parametrize("suffix", ["msh", "vtk", "vtu", "xdmf", "mesh", "inp", "ply", "unknown"])
def test_garbage_is_refused(tmp_path, rng, suffix):
    (path := tmp_path / f"noise.{suffix}").write_bytes(rng.bytes(3000))
    with pytest.raises(ValueError, match="noise"):
        read_mesh(path)


@pytest.mark.parametrize(
    ("points", "triangles"),
    [
        (POINTS, TRIANGLES[:, ::-1]),
        (POINTS, np.where(np.arange(48)[:, None] % 2, TRIANGLES, TRIANGLES[:, ::-1])),
        (np.vstack([[-9, 9, 4], POINTS]), TRIANGLES + 1),
        (POINTS[:, [0, 2, 1]], TRIANGLES),
        (POINTS[:, [2, 0, 1]] + 5, TRIANGLES),
        (POINTS * 1e-9, TRIANGLES),
        (POINTS * 100 + [4e5, 5e6, 30], TRIANGLES),
    ],
    ids=["clockwise", "mixed", "unused point", "xz", "yz", "tiny", "map coordinates"],
)
def test_the_same_mesh_in_disguise(tmp_path, points, triangles):
    assert_is_the_coarse_mesh(saved(tmp_path / "m.vtu", points, [("triangle", triangles)]), 1e-9)


def test_second_order_triangles_use_their_corners_and_say_so(tmp_path, caplog):
    points = np.vstack([POINTS, np.pad(COARSE.edge_midpoints, ((0, 0), (0, 1)))])
    cells = np.hstack([TRIANGLES, len(POINTS) + COARSE.triangle_edges[:, [2, 0, 1]]])
    assert_is_the_coarse_mesh(saved(tmp_path / "m.vtu", points, [("triangle6", cells)]))
    assert "corners" in caplog.text


def test_quads_are_split(tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0]]
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 5], [1, 5, 2]])]
    mesh = read_mesh(saved(tmp_path / "m.vtu", np.array(points, float), cells))
    assert FlowCell(mesh).flux(np.ones((1, 4))) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, [("triangle", TRIANGLES), ("tetra", [[0, 1, 2, 3]])], "3-D"),
        (POINTS + np.outer(POINTS[:, 0] ** 2, [0, 0, 1]), [("triangle", TRIANGLES)], "curved"),
        (POINTS, [("triangle", np.vstack([TRIANGLES, [0, 1, 2]]))], "area"),
        (POINTS, [("line", [[0, 1]])], "no triangles"),
        (
            np.vstack([POINTS, POINTS / 4 + [0, 3, 0]]),
            [("triangle", np.vstack([TRIANGLES, TRIANGLES + len(POINTS)]))],
            "Dirichlet",
        ),
        (POINTS @ [[1, 1, 0], [-1, 1, 0], [0, 0, 1]], [("triangle", TRIANGLES)], "no inlet"),
    ],
)
def test_unusable_meshes_are_refused_with_the_cause(tmp_path, points, cells, message):
    with pytest.raises(ValueError, match=message):
        FlowCell(read_mesh(saved(tmp_path / "m.vtu", points, cells)))


def test_an_unknown_group_lists_the_groups():
    with pytest.raises(ValueError, match=r"'west'.*left"):
        FlowCell(COARSE, inlet="west")


@pytest.mark.parametrize(
    ("name", "flux"),
    [
        ("geolayers_2d.msh", 0.0625),
        ("square.msh", 1),
        ("ex28.msh", 0.3),
        ("square_bin.msh", 1),
        ("rectangle_tri.mesh", 2),
        ("square-disc-p2.vtk", 0.772428286),
        ("square_triquad.mesh", 1),
    ],
)
def test_public_meshes(reference, name, flux):
    mesh = read_mesh(reference / "meshes" / name)
    assert FlowCell(mesh).flux(np.ones((1, len(mesh.triangles)))) == pytest.approx(flux, abs=1e-9)


def test_public_mesh_groups_and_a_solid(reference):
    mesh = read_mesh(reference / "meshes/geolayers_2d.msh")
    sides = {name.lower(): name for name in mesh.groups}
    cell = FlowCell(mesh, inlet=sides["top"], outlet=sides["bottom"])
    assert cell.flux(np.ones((1, len(mesh.triangles)))) == pytest.approx(16)
    with pytest.raises(ValueError, match="3-D"):
        read_mesh(reference / "meshes/box.msh")


def test_an_assemblys_set_is_not_its_parts_set_of_that_name(tmp_path):
    (tmp_path / "m.inp").write_text(
        "*Part, name=P\n*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPE4\n1,1,2,3,4\n"
        "*Nset, nset=A\n1,2\n*End Part\n*Assembly\n*Instance, name=Plate, part=P\n*End Instance\n"
        "*Nset, nset=A, instance=Plate\n1,4\n*Nset, nset=B\nA\n*Nset, nset=C\nPlate.A\n"
        "*End Assembly\n"
    )
    mesh = read_mesh(tmp_path / "m.inp")
    edges = {name: sorted(mesh.edges[own].ravel()) for name, own in mesh.groups.items()}
    assert edges == {"A": [0, 3], "B": [0, 3], "Plate.A": [0, 1], "C": [0, 1]}
