import sys

import numpy as np
import pytest
import torch
from commands import succeed

import learnquad as lq
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.levy import LevyField
from learnquad.samples.sobol import sobol_normal
from learnquad.transport import Transport

pytestmark = pytest.mark.slow

Z = np.random.default_rng(0).standard_normal((3000, 2))
BANANA = np.column_stack([Z[:, 0], Z[:, 0] ** 2 + 0.5 * Z[:, 1]])
BRIEF = {"epochs": 2, "epoch_steps": 10, "batch_size": 64, "keep": "last", "calibrate": False}
FLOWS = {
    "acf": ("acf", {}),
    "acf-mmd": ("acf", {"loss": "mmd", "joint": False, "init_scale": 1.0}),
    "cfm": ("cfm", {"ode_steps": 6}),
    "otcfm": ("otcfm", {"ode_steps": 6}),
}


@pytest.fixture(scope="module", params=FLOWS)
def trained(request):
    model, options = FLOWS[request.param]
    return lq.fit(
        BANANA,
        model,
        epochs=4,
        epoch_steps=120,
        batch_size=128,
        learning_rate=1e-2,
        weight_decay=0,
        accelerator="cpu",  # As after loading. A GPU rounds otherwise.
        **options,
    )


def test_learns_what_the_gaussian_fit_cannot(trained):
    x = trained.generate(sobol_normal(4096, 2, seed=1))
    assert np.corrcoef(x[:, 0] ** 2, x[:, 1])[0, 1] > 0.6
    np.testing.assert_allclose(np.cov(x.T), np.cov(BANANA.T), atol=0.1)


def test_inverse(trained):
    np.testing.assert_allclose(trained.normalize(trained.generate(Z[:50])), Z[:50], atol=1e-3)


def test_untuned_is_the_papers_rule_and_tuning_keeps_its_weights(trained):
    grid, plain, tuned = lq.smolyak(2, 4), trained.rule(4, tune=False), trained.rule(4)
    np.testing.assert_allclose(plain.nodes, trained.generate(grid.nodes), atol=1e-13)
    assert np.array_equal(plain.weights, grid.weights) and np.array_equal(
        tuned.weights, grid.weights
    )
    assert np.array_equal(trained.rule(4, tune=False).nodes, plain.nodes)


def test_a_stored_map_gives_the_same_rules(trained, tmp_path):
    trained.save(tmp_path / "map.npz")
    assert np.array_equal(Transport.load(tmp_path / "map.npz").rule(3).nodes, trained.rule(3).nodes)


def test_the_same_nodes_in_a_new_process(tmp_path):
    transport = lq.fit(BANANA, "otcfm", accelerator="cpu", **BRIEF)
    transport.save(tmp_path / "map.npz")
    script = "import learnquad as lq; lq.Transport.load('map.npz').rule(3).save('rule.csv')"
    succeed("-c", script, program=[sys.executable], cwd=tmp_path)
    assert np.array_equal(lq.Rule.load(tmp_path / "rule.csv").nodes, transport.rule(3).nodes)


def test_log_determinant_of_the_coupling_flow(rng):
    flow = lq.fit(rng.gamma(2, size=(300, 3)), "acf", learning_rate=0.05, **BRIEF).flow
    point = torch.tensor(rng.standard_normal((1, 3)))
    jacobian = torch.autograd.functional.jacobian(flow.normalize, point).squeeze()
    assert flow.transform(point, reverse=False)[1].item() == pytest.approx(jacobian.logdet().item())


@pytest.mark.parametrize("model", ["acf", "cfm", "otcfm"])
def test_a_seed_repeats_also_across_an_interruption(tmp_path, model):
    def interrupt(record):
        if record["epoch"] == 2:
            raise TimeoutError

    options, epochs = BRIEF | {"epochs": 3}, []
    with pytest.raises(TimeoutError):
        lq.fit(BANANA, model, checkpoint=tmp_path / "c.npz", on_epoch=interrupt, **options)
    resumed = lq.fit(
        BANANA, model, checkpoint=tmp_path / "c.npz", on_epoch=epochs.append, **options
    )
    assert [record["epoch"] for record in epochs] == [2, 3]
    assert np.array_equal(resumed.generate(Z), lq.fit(BANANA, model, **options).generate(Z))
    assert not np.allclose(
        resumed.generate(Z), lq.fit(BANANA, model, seed=1, **options).generate(Z)
    )


def test_a_checkpoint_of_another_training_is_refused(tmp_path):
    lq.fit(BANANA, checkpoint=tmp_path / "c.npz", **BRIEF)
    with pytest.raises(ValueError, match="other samples or settings"):
        lq.fit(BANANA[::-1], checkpoint=tmp_path / "c.npz", **BRIEF)


def test_training_leaves_the_global_generators_alone():
    before = torch.get_rng_state()
    lq.fit(BANANA, "otcfm", **BRIEF)
    assert torch.equal(before, torch.get_rng_state())


def test_affine_is_the_gaussian_fit():
    expected = BANANA.mean(axis=0) + Z @ np.linalg.cholesky(np.cov(BANANA.T, bias=True)).T
    np.testing.assert_allclose(lq.fit(BANANA, "affine").generate(Z), expected, atol=1e-10)


def test_default_coupling_flow_on_bigamma_is_inside_the_band_and_tuning_gains_more():
    flux = Flux(LevyField("bigamma"), read_mesh("coarse"))
    x = flux.field.sample(100_000)
    transport, truth = lq.fit(x), flux(x).mean()
    assert transport.kept_epoch > 0
    for tune, bound in ((False, 1.45e-3), (True, 5e-5)):
        estimate = lq.integrate(flux, transport.rule(4, tune))
        assert abs(estimate.mean - truth) < min(bound, estimate.rule_error)


def test_tuning_to_exact_moments():
    field = LevyField("gamma")
    rule = lq.fit(field.sample(3000), "affine").rule(3, moments=field)
    assert "exact moments" in rule.method
    assert lq.integrate(lambda x: np.exp(x[:, 0] / 10), rule).mean == pytest.approx(
        0.9**-5, abs=1e-3
    )


def test_tuning_says_when_it_did_not_converge(monkeypatch):
    monkeypatch.setattr("learnquad.rules.tuning.nodes._MAX_STEPS", 0)
    assert any("did not converge" in w for w in lq.fit(BANANA, "affine").rule(4).warnings)


def test_a_diverging_loss_stops_the_training():
    with pytest.raises(ValueError, match="learning rate"):
        lq.fit(BANANA, "cfm", learning_rate=1e12, **BRIEF)


def test_nodes_that_are_not_finite_are_refused():
    transport = lq.fit(BANANA, **BRIEF)
    next(transport.flow.parameters()).data.fill_(torch.nan)
    with pytest.raises(ValueError, match="not finite"):
        transport.rule(2, tune=False)


@pytest.mark.parametrize(
    "options", [{"model": "glow"}, {"activation": "sine"}, {"epochs": 0}, {"widht": 3}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        lq.fit(BANANA, **options)


def test_tuning_a_large_grid_in_blocks_changes_nothing(monkeypatch):
    monkeypatch.setattr("learnquad.rules.tuning.nodes._MAX_STEPS", 4)
    transport = lq.fit(BANANA, "affine")
    whole = transport.rule(4).nodes
    monkeypatch.setattr("learnquad.rules.tuning.loss._NODES_AT_A_TIME", 7)
    np.testing.assert_allclose(transport.rule(4).nodes, whole, atol=1e-6)
