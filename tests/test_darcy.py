import tracemalloc

import meshio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from speed.peers import ScikitFemCell

from learnquad.darcy import FlowCell, Mesh, read_mesh, solve_darcy
from learnquad.levy import LevyField

BACKENDS = ("numba", "scipy")
# Mapped nodes at levels 1 to 4, then the means over the four laws' published samples
PUBLISHED = {
    48: [1.001324901, 1.020380468, 1.025087032, 1.025297903,
          1.022134858, 1.687887054, 1.695743695, 1.025333708],
    798: [1.001326390, 1.020657113, 1.025826748, 1.026256561,
          1.022963545, 1.689342577, 1.697277392, 1.026161297],
    8510: [1.001326292, 1.020672879, 1.025869400, 1.026313879,
          1.023012152, 1.689427435, 1.697368326, 1.026209851],
}  # fmt: skip


def with_holes():
    mesh = read_mesh("medium")
    distances = np.linalg.norm(mesh.centroids[:, None] - [(-0.4, 0.3), (0.4, -0.3)], axis=2)
    return Mesh(mesh.points, mesh.triangles[distances.min(axis=1) > 0.25])


def rough(rng, mesh, contrast, count=3):
    return contrast ** rng.uniform(-0.5, 0.5, (count, len(mesh.triangles)))


@pytest.mark.parametrize(
    ("name", "triangles", "boundary"),
    [("coarse", 48, 16), ("medium", 798, 64), ("fine", 8510, 200)],
)
def test_built_in_meshes(name, triangles, boundary):
    mesh = read_mesh(name)
    assert (len(mesh.triangles), mesh.boundary.sum()) == (triangles, boundary)
    assert mesh.areas.sum() == pytest.approx(4)
    quality = 4 * np.sqrt(3) * mesh.areas / (mesh.side_vectors**2).sum(axis=(1, 2))
    assert quality.min() > 0.6


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "make", [lambda: read_mesh("coarse"), lambda: read_mesh("fine"), with_holes]
)
def test_flux_equals_the_saddle_point_of_scikit_fem(rng, make, backend):
    mesh = make()
    conductivity = rough(rng, mesh, 1e3)
    expected = ScikitFemCell(mesh).flux(conductivity)
    np.testing.assert_allclose(FlowCell(mesh, backend).flux(conductivity), expected, rtol=1e-10)


@pytest.mark.parametrize("make", [lambda: read_mesh("fine"), with_holes])
@pytest.mark.parametrize(("contrast", "tolerance"), [(1e6, 1e-10), (1e10, 1e-6)])
def test_backends_agree_at_high_contrast(rng, make, contrast, tolerance):
    mesh = make()
    two_valued = np.where(
        rng.random((4, len(mesh.triangles))) < [[0.1], [0.4], [0.6], [0.9]], contrast, 1
    )
    conductivity = np.concatenate([rough(rng, mesh, contrast, 7), two_valued])
    fluxes = [FlowCell(mesh, backend).flux(conductivity) for backend in BACKENDS]
    np.testing.assert_allclose(*fluxes, rtol=tolerance)


@pytest.mark.parametrize("contrast", [1e3, 1e12, 1e100])
def test_kernel_gives_the_means_of_layers_at_any_contrast(contrast):
    axis = np.linspace(-1, 1, 9)
    points = np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
    corner = np.arange(81).reshape(9, 9)[:-1, :-1].reshape(-1, 1)
    mesh = Mesh(points, np.concatenate([np.add(corner, [0, 1, 10]), np.add(corner, [0, 10, 9])]))
    across, along = np.where(np.abs(mesh.centroids.T) < 0.5, contrast, 1)
    expected = [2 / (1 + 1 / contrast), (1 + contrast) / 2]
    np.testing.assert_allclose(FlowCell(mesh).flux([across, along]), expected, rtol=1e-13)


@given(st.integers(0, 1000), st.floats(1e-8, 1e8))
def test_flux_is_homogeneous_and_between_the_means(seed, factor):
    cell = FlowCell(read_mesh("coarse"))
    (a,), shares = rough(np.random.default_rng(seed), cell.mesh, 100, 1), cell.mesh.areas / 4
    flux, scaled = cell.flux([a, factor * a])
    assert scaled == pytest.approx(factor * flux, rel=1e-12)
    assert 1 / (shares @ (1 / a)) <= flux <= shares @ a


@pytest.mark.parametrize("backend", BACKENDS)
def test_any_inlet_and_outlet_agree_with_the_full_solve(rng, backend):
    mesh = read_mesh("medium")
    for inlet, outlet in [
        ("bottom", "right"),
        (["left", "right"], "top"),
        (["left", "right"], ["top", "bottom"]),
    ]:
        cell, (a,) = FlowCell(mesh, backend, inlet=inlet, outlet=outlet), rough(rng, mesh, 1e3, 1)
        assert cell.flux([a])[0] == pytest.approx(
            cell.solve(a).edge_flux[cell.outlet].sum(), rel=1e-10
        )


@pytest.mark.parametrize("contrast", [10, 9e5, 1e9])
@pytest.mark.parametrize(
    ("make", "sides"),
    [(lambda: read_mesh("coarse"), {"inlet": "top", "outlet": "left"}), (with_holes, {})],
)
def test_the_batched_pressure_is_that_of_the_full_solve(rng, make, sides, contrast):
    cell = FlowCell(mesh := make(), **sides)
    conductivity = rough(rng, mesh, contrast)
    expected = [cell.solve(own).pressure for own in conductivity]
    np.testing.assert_allclose(cell.pressure(conductivity), expected, atol=1e-8)


def test_converges_on_a_manufactured_solution():
    """u = sin(x + 1) exp(y / 2) and a = exp(x), with Neumann data at the top and the bottom."""

    def pressure(p):
        return np.sin(p[:, 0] + 1) * np.exp(p[:, 1] / 2)

    def flux(p):
        gradient = np.column_stack([np.cos(p[:, 0] + 1) * np.exp(p[:, 1] / 2), pressure(p) / 2])
        return -np.exp(p[:, :1]) * gradient

    mesh, errors = read_mesh("coarse").refined(), []
    for _ in range(3):
        mesh = mesh.refined()
        solution = solve_darcy(
            mesh,
            np.exp(mesh.centroids[:, 0]),
            mesh.boundary & np.isclose(np.abs(mesh.edge_midpoints[:, 0]), 1),
            dirichlet=pressure,
            neumann=lambda p: -np.sign(p[:, 1]) * flux(p)[:, 1],
            source=lambda p: flux(p)[:, 0] + 0.75 * np.exp(p[:, 0]) * pressure(p),
        )
        everywhere = pressure(mesh.edge_midpoints)[mesh.triangle_edges] - solution.pressure[:, None]
        squares = [
            (everywhere**2).mean(axis=1),
            ((solution.velocity - flux(mesh.centroids)) ** 2).sum(axis=1),
            (solution.pressure - pressure(mesh.centroids)) ** 2,
        ]
        errors.append(np.sqrt(squares @ mesh.areas))
    rates = np.log2(errors[-2] / errors[-1])
    np.testing.assert_allclose(rates, [1, 1, 2], atol=0.1)


def test_each_triangle_conserves_mass(rng):
    mesh = with_holes()
    source = rng.standard_normal(len(mesh.triangles))
    left = mesh.boundary & (mesh.edge_midpoints[:, 0] < -0.999)
    solution = solve_darcy(mesh, rough(rng, mesh, 1e4, 1), left, neumann=0.3, source=source)
    np.testing.assert_allclose(solution.outflow.sum(axis=1), source * mesh.areas, atol=1e-12)


@pytest.mark.parametrize("triangles", PUBLISHED)
@pytest.mark.slow
def test_gives_the_reference_fluxes_of_the_published_files(reference, triangles):
    folder = reference / "paper"
    mesh = read_mesh(folder / f"mesh-{triangles}-nodes.txt")
    cell, conductivity = FlowCell(mesh), LevyField("bigamma").conductivity_at(mesh.centroids)

    def flux(table):
        return cell.stream(table.filter(regex="^z").to_numpy(), conductivity)

    nodes = pd.read_csv(folder / "mapped_nodes_A2_bigamma_CFM.csv")
    results = [rows.weight @ flux(rows) for _, rows in nodes.groupby("k")]
    for law in ("norm", "pois", "gamma", "bigamma"):
        results.append(flux(pd.read_csv(folder / f"modes_A2_L_{law}_N_10000.csv")).mean())
    np.testing.assert_allclose(results, PUBLISHED[triangles], atol=1e-8, rtol=0)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_bad_conductivity_names_the_sample(backend, value):
    conductivity = np.ones((700, 798))
    conductivity[613, 5] = value
    with pytest.raises(ValueError, match=r"[Ss]ample 613"):
        FlowCell(read_mesh("medium"), backend).flux(conductivity)


def test_streaming_holds_one_chunk_at_a_time_and_ignores_the_threads():
    mesh, field = read_mesh("medium"), LevyField("gamma")
    x, conductivity = field.sample(20_000), field.conductivity_at(mesh.centroids)
    expected, cell = FlowCell(mesh, threads=1).stream(x, conductivity), FlowCell(mesh, threads=2)
    tracemalloc.start()
    fluxes = cell.stream(x, conductivity)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(fluxes, expected)
    assert peak < 8 * len(x) * len(mesh.triangles) / 4


def test_writes_the_solution_for_paraview(tmp_path):
    mesh = read_mesh("coarse")
    FlowCell(mesh).solve(np.full(48, 3.0)).write_vtu(tmp_path / "flow.vtu")
    data = {
        name: arrays[0] for name, arrays in meshio.read(tmp_path / "flow.vtu").cell_data.items()
    }
    np.testing.assert_allclose(data["conductivity"], 3)
    np.testing.assert_allclose(data["pressure"], (1 - mesh.centroids[:, 0]) / 2)
    np.testing.assert_allclose(data["flux"], np.tile([1.5, 0, 0], (48, 1)), atol=1e-12)
