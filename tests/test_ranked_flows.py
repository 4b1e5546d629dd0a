"""Flows that are told which columns matter, and how they are judged."""

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import cdist

import learnquad as lq
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.training.judging import flow_score, moment_error
from learnquad.levy import LevyField
from learnquad.transport.density import density_scores
from learnquad.transport.discrepancy import sliced_mmd
from learnquad.transport.paths import UniformPath

Z = np.random.default_rng(0).standard_normal((8000, 3))
# The last column matters most, and the others depend on it.
X = np.column_stack([Z[:, 0] + Z[:, 2] ** 2, Z[:, 1] - Z[:, 2], np.exp(Z[:, 2] / 3)])
SHORT = {"epochs": 3, "epoch_steps": 120, "batch_size": 128, "learning_rate": 1e-2}
FLOWS = {
    "acf": ("acf", {"weight_decay": 0}),
    "acf-raw": ("acf", {"triangular": False, "weight_decay": 0, "init_scale": 1.0}),
    "cfm": ("cfm", {"width": 32}),
    "cfm-raw": ("cfm", {"width": 32, "contrast": 1, "balanced": False}),
    "otcfm": ("otcfm", {"width": 32}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FLOWS)
def test_every_flow_learns_inverts_and_is_stored(name, tmp_path):
    model, options = FLOWS[name]
    options = options | {"accelerator": "cpu"}  # As after loading. A GPU rounds otherwise.
    transport = lq.fit(X[:5000], model, importance=[0.3, 0.2, 1], **SHORT, **options)
    scores, draws = density_scores(transport, X[5000:])
    assert scores.learned > 0.3
    np.testing.assert_allclose(np.cov(draws.T), np.cov(X[:5000].T), atol=0.05)
    np.testing.assert_allclose(transport.normalize(transport.generate(Z[:50])), Z[:50], atol=5e-3)
    transport.save(tmp_path / "map.npz")
    assert np.array_equal(
        lq.Transport.load(tmp_path / "map.npz").generate(Z[:9]), transport.generate(Z[:9])
    )
    if "raw" not in name:  # The first Gaussian coordinate alone gives the important column.
        moved = transport.generate(Z[:500] * [1, -1, 0]) - transport.generate(Z[:500])
        assert moved[:, 2].std() < 0.1 * X[:, 2].std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "model", "options"),
    [("gamma", "acf", {}), ("bigamma", "acf", {"loss": "mmd"}), ("bigamma", "cfm", {})],
)
def test_the_untuned_rule_is_inside_the_band_and_the_law_is_learned(law, model, options):
    flux = Flux(LevyField(law), read_mesh("coarse"))
    x, grid = flux.field.sample(100_000), lq.smolyak(9, 4)
    transport, values = lq.fit(x, model, importance=flux.field.amplitudes, **options), flux(x)
    error = grid.weights @ flux(transport.generate(grid.nodes)) - values.mean()
    assert abs(error) < 1.96 * values.std() / np.sqrt(1e5)
    assert 0.6 < density_scores(transport, flux.field.sample(100_000, 1))[0].kurtosis_share < 1.4


def test_the_likelihood_is_that_of_the_map():
    transport = lq.fit(
        X, importance=[1, 2, 3], epochs=1, epoch_steps=20, learning_rate=0.03, keep="last"
    )
    whitening, step = transport.samples.whitening, 1e-5 * np.eye(3)
    slopes = (transport.generate(Z[0] + step) - transport.generate(Z[0] - step)) / 2e-5
    expected = np.linalg.slogdet(slopes @ whitening.projection)[1] - stats.norm.logpdf(Z[0]).sum()
    assert transport.negative_log_likelihood(transport.generate(Z[:1]))[0] == pytest.approx(
        expected
    )


def test_the_gaussian_velocity_is_the_regression_on_scaled_gaussian_data():
    generator = torch.Generator().manual_seed(0)
    z, other = torch.randn(2, 200_000, 1, generator=generator)
    x, time = 0.6 * z + 0.8 * other, torch.full((len(z),), 0.3)
    path = UniformPath(torch.tensor([2.5]), torch.tensor([0.6]), 0.0)
    fit = np.linalg.lstsq((0.7 * z + 0.3 * 2.5 * x).numpy(), (2.5 * x - z).numpy())
    loss = path.losses(lambda points, _: 0 * points, z, x, time).mean()
    assert loss.item() == pytest.approx(fit[1][0] / len(z), rel=1e-3)


def test_sliced_mmd_is_the_sum_over_pairs():
    a, b = Z[:40, :1], X[40:80, :1]
    apart = ~np.eye(40, dtype=bool)
    expected = (2 * cdist(a, b) - cdist(a, a) - cdist(b, b))[apart].mean()
    # One axis and one random direction, which in one dimension is the same line
    assert sliced_mmd(torch.tensor(a), torch.tensor(b)).mean().item() == pytest.approx(2 * expected)


def test_scores_of_the_gaussian_fit():
    transport = lq.fit(X, "affine")
    scores, draws = density_scores(transport, X[:3000])
    a, b = (transport.samples.whitening.whiten(points) for points in (draws[:2048], X[:3000]))
    expected = 2 * cdist(a, b).mean() - cdist(a, a).mean() - cdist(b, b).mean()
    assert scores.energy_distance == pytest.approx(expected, rel=0.25)
    assert scores.nll == pytest.approx(-stats.norm.logpdf(b).sum(axis=1).mean())
    assert abs(scores.skewness_share) < 0.01 and scores.learned == 0
    assert flow_score(moment_error(transport), scores) == pytest.approx(
        100 * moment_error(transport)
    )
    assert density_scores(lq.fit(Z, "affine"), Z)[0].kurtosis_share is None


def test_a_flow_that_kept_the_gaussian_fit_says_so():
    rule = lq.fit(Z, epochs=1, epoch_steps=5).rule(2)
    assert "kept the Gaussian fit" in rule.method
    assert any("kept the Gaussian fit" in w for w in lq.integrate(rule.points[:, 0], rule).warnings)


def test_std_keeps_the_columns_own_scales():
    ranking = lq.fit(Z * [2, 5, 1], "affine", importance="std").ranking
    np.testing.assert_allclose(ranking.scales, [5, 2, 1], rtol=0.03)
