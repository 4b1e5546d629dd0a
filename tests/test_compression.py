import numpy as np
import pandas as pd
import pytest
from cases.sample_tables import sample_tables
from hypothesis import given
from hypothesis import strategies as st

import learnquad as lq
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.reference import true_mean
from learnquad.levy import LAWS, LevyField
from learnquad.rules.integrands import Integrands, gains_over_monte_carlo
from learnquad.samples.table import as_samples

TABLES = ["banana", "mixture", "heavy tails", "half zeros", "wind and waves", "eight schools"]


@given(st.integers(1, 300), st.integers(1, 12), st.integers(1, 60), st.integers(0, 99))
def test_positive_weights_on_actual_samples(rows, dim, nodes, seed):
    x = np.random.default_rng(seed).exponential(size=(rows, dim))
    rule = lq.compress(x, nodes, seed)
    assert 1 <= len(rule) <= nodes
    assert (rule.weights > 0).all() and rule.weights.sum() == pytest.approx(1, abs=1e-14)
    assert set(map(tuple, rule.nodes)) <= set(map(tuple, x))
    if nodes > dim + 1:
        np.testing.assert_allclose(rule.weights @ rule.nodes, x.mean(axis=0), rtol=1e-8)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_beats_monte_carlo_with_an_error_bar_that_holds(request, name):
    if name in TABLES[4:]:
        request.getfixturevalue("reference")
    table = sample_tables()[name]
    rule, samples = lq.compress(table, 200), as_samples(table)
    assert min(gains_over_monte_carlo(rule, samples).values()) >= 5
    functions = Integrands(samples)
    estimate = lq.integrate(functions, rule)
    ratios = estimate.rule_error / np.maximum(np.abs(estimate.mean - functions.means), 1e-16)
    assert np.mean(ratios >= 1) >= 0.9
    assert np.median(ratios[functions.families == "kink"]) <= 10


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.slow
def test_mean_flux_from_181_runs(law):
    flux = Flux(LevyField(law), read_mesh("coarse"))
    x = flux.field.sample(20_000)
    rule = lq.compress(x, 181, importance=flux.field.amplitudes)
    assert abs(lq.integrate(flux, rule).mean - flux(x).mean()) < 1e-4


@pytest.mark.slow
def test_exact_moments_remove_the_sampling_error():
    flux = Flux(LevyField("poisson"), read_mesh("coarse"))
    x, truth = flux.field.sample(20_000), true_mean(flux).mean
    rule = lq.compress(x, 400, importance=flux.field.amplitudes, moments=flux.field)
    estimate = lq.integrate(flux, rule)
    assert "exact moments" in rule.method
    assert abs(estimate.mean - truth) < 2e-5 < abs(flux(x).mean() - truth) / 10
    assert abs(estimate.mean - truth) < estimate.rule_error + estimate.sampling_error < 2e-4


def test_moments_of_the_wrong_law_are_refused():
    with pytest.raises(ValueError, match="follow that law"):
        lq.compress(LevyField("gamma").sample(2000), 60, moments=LevyField("gaussian"))


def test_weighted_samples(rng):
    x = rng.standard_normal((5000, 2))
    weights = np.exp(x[:, 0]) * (x[:, 1] > -1)
    rule = lq.compress(x, 60, weights=weights)
    assert (rule.nodes[:, 1] > -1).all()
    expected = np.average(np.cos(x.sum(axis=1)), weights=weights)
    assert lq.integrate(lambda x: np.cos(x.sum(axis=1)), rule).mean == pytest.approx(
        expected, abs=1e-3
    )


def test_importance_spends_the_nodes_on_what_matters(rng):
    table = pd.DataFrame(rng.standard_normal((4000, 12))).add_prefix("c")

    def f(x):
        return np.cos(np.outer(x[:, 5], [1, 1.5, 2]) + x[:, 2:3])

    errors = [
        np.abs(
            lq.integrate(f, lq.compress(table, 80, importance=i)).mean - f(table.to_numpy()).mean(0)
        ).max()
        for i in (None, {"c2": 30, "c5": 30})
    ]
    assert errors[1] < errors[0] / 10


def test_a_seed_repeats(rng):
    x = rng.standard_normal((6000, 3))
    first, again, other = (lq.compress(x, 30, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.nodes, again.nodes) and np.array_equal(first.weights, again.weights)
    assert not np.array_equal(first.nodes, other.nodes)


@pytest.mark.parametrize(
    "options",
    [
        {"nodes": 0},
        {"nodes": 2.5},
        {"weights": [1, 2]},
        {"weights": -np.ones(9)},
        {"importance": [1]},
        {"importance": {"z": 1}},
        {"moments": "exact"},
    ],
)
def test_bad_arguments_are_named(rng, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        lq.compress(rng.random((9, 2)), **options)
