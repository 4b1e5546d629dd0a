"""What the manual's Python examples print, against figures that are computed here."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import CHECKOUT
from scipy import integrate, stats

from learnquad.darcy import FlowCell
from learnquad.levy import LevyField

pytestmark = pytest.mark.slow

SITE = pd.read_csv(CHECKOUT / "examples/site.csv")[["wind (m/s)", "wave (m)"]].to_numpy()
LOAD = 0.05 * SITE[:, 0] ** 2 + 4 * SITE[:, 1]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a page's examples. Returns the arguments of each print, and the variables."""
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(page):
        printed = []
        variables = {"__name__": "page", "print": lambda *values: printed.append(values)}
        for block in re.findall("```python\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL):
            exec(block, variables)
        return printed, variables

    return run


@pytest.mark.parametrize(("page", "limits"), [("README.md", [40]), ("docs/notebooks.md", [40, 60])])
def test_summaries(follow, page, limits):
    [(summary,)], _ = follow(page)
    truths = [(limit < LOAD).mean() for limit in limits]
    assert summary.iloc[: len(limits), 1].tolist() == pytest.approx(truths, abs=1e-3)


def test_the_api(follow):
    printed, variables = follow("docs/api.md")
    probability, quantile, _, mean, summed, centre, roots, fluxes, flux = (p[0] for p in printed)
    assert probability == pytest.approx((LOAD > 50).mean(), abs=1e-3)
    assert quantile == pytest.approx(np.quantile(LOAD, 0.99, method="inverted_cdf"), rel=1e-3)
    assert [mean, summed] == pytest.approx([LOAD.mean(), np.hypot(*SITE.T).mean()], rel=1e-3)
    assert (np.abs(centre - np.median(SITE, axis=0)) < SITE.std(axis=0) / 2).all()
    assert roots == {} and printed[6][1] == pytest.approx(np.sqrt(SITE).mean(axis=0), rel=1e-3)
    field, mesh = variables["field"], variables["mesh"]
    conductivities = np.exp(field.log_conductivity(variables["x"], mesh.centroids))
    solved = FlowCell(mesh, "scipy").flux(conductivities)
    assert fluxes == pytest.approx(solved[:3]) and abs(flux - solved.mean()) < 3 * stats.sem(solved)


def test_laws(follow):
    (probability, _), _, (mean, rule_error, sampling_error) = follow("docs/laws.md")[0]

    def failing(z, correlation=0.3):
        strength = np.log(stats.gumbel_r(150, 15).isf(stats.norm.sf(z)) / 400) / 0.1
        return stats.norm.pdf(z) * stats.norm.cdf(
            strength, correlation * z, (1 - correlation**2) ** 0.5
        )

    assert probability == pytest.approx(integrate.quad(failing, -8, 12, epsabs=0)[0], rel=0.15)

    squares = (LevyField("poisson").sample(100_000, seed=1) ** 2).sum(axis=1)
    assert abs(mean - squares.mean()) < 3 * stats.sem(squares) and rule_error + sampling_error < 0.1


def test_a_fitted_law(follow):
    *_, (mean, (fit_low, fit_high), (low, high)) = follow("docs/measurements.md")[0]
    assert low <= fit_low < mean < fit_high <= high and 50 < high - low < 250
