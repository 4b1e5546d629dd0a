import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.reference import true_mean
from learnquad.experiment.studies.discretisation import mesh_errors, truncation_errors
from learnquad.levy import LAWS, LevyField

pytestmark = pytest.mark.slow

CASES = [(law, modes, scale, 48) for law in LAWS for modes in (9, 25) for scale in (1000, 2000)]
CASES += [(law, 9, 1000, 798) for law in LAWS] + [("bigamma", 9, 1000, 8510)]


@pytest.mark.parametrize(("law", "modes", "scale", "triangles"), CASES)
def test_agrees_with_the_independent_values(reference, law, modes, scale, triangles):
    table = pd.read_csv(reference / "expected_flux.csv", index_col=[0, 1, 2, 3])
    expected = table.loc[law, modes, scale, triangles]
    mesh = read_mesh(reference / f"paper/mesh-{triangles}-nodes.txt")
    own = true_mean(
        Flux(LevyField(law, modes, scale), mesh),
        1e-5,
        max_solves=30_000 if triangles > 1000 else 60_000,
    )
    assert abs(own.mean - expected["mean"]) < 4 * np.hypot(
        own.standard_error, expected.standard_error
    )
    if scale == 1000:
        assert own.standard_error <= 1e-5
        assert own.std == pytest.approx(expected.std_of_flux, rel=0.05)


def test_agrees_with_a_sparse_grid_on_the_gaussian_law():
    flux = Flux(LevyField("gaussian"), read_mesh("coarse"))
    expected = lq.integrate(lambda z: flux(z * flux.field.std), lq.smolyak(9, 5)).mean
    assert true_mean(flux).mean == pytest.approx(expected, abs=3e-7)


def test_finite_elements_are_of_second_order_and_more_modes_help():
    errors = mesh_errors(LevyField("bigamma"), seed=0)
    assert np.polyfit(np.log(errors.triangles), np.log(errors.error), 1)[0] == pytest.approx(
        -1, abs=0.1
    )
    # The largest omitted mode shrinks fivefold and then fourfold, so the error must at least halve.
    assert (np.diff(np.log2(truncation_errors(LevyField("bigamma"), seed=0).error)) < -1).all()
