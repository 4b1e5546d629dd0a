"""One contract for `compress` and `fit`."""

import numpy as np
import pandas as pd
import pytest

import learnquad as lq

X = np.random.default_rng(0).gamma(3, size=(600, 2))
AWKWARD = {
    "one column": X[:, :1],
    "one-dimensional array": X[:, 0],
    "constant": np.column_stack([X[:, 0], np.full(600, 0.1), X[:, 1]]),
    "sum": np.column_stack([X, X.sum(axis=1)]),
    "offset": X + np.array([1e8, 0]),
    "scales": X * [1e-6, 1e6],
    "duplicates": np.repeat(X[:40], 15, axis=0),
    "integers": X.astype(int),
}


def tuned(model, **settings):
    def make(samples, **options):
        return lq.fit(
            samples, model, epochs=1, epoch_steps=20, keep="last", **settings, **options
        ).rule(3)

    return make


MAKERS = {
    "compress": lambda samples, **options: lq.compress(samples, 25, **options),
    "acf": tuned("acf"),
    "cfm": tuned("cfm", ode_steps=1, width=16),
}


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.slow
def test_awkward_samples_work(maker, name):
    x = AWKWARD[name].reshape(600, -1).astype(float)
    spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)

    def f(points):
        return np.exp(-((points - x.mean(axis=0)) / spread).sum(axis=1) / 5)

    estimate = lq.integrate(f, rule := MAKERS[maker](AWKWARD[name]))
    assert estimate.mean == pytest.approx(f(x).mean(), abs=1e-2)
    if len(rule) == 3:  # A grid in one dimension
        assert np.isnan(estimate.rule_error)
        assert "cannot estimate its rule error" in " ".join(estimate.warnings)
    else:
        assert abs(estimate.mean - f(x).mean()) <= estimate.rule_error < f(x).std()
    assert 0 < estimate.sampling_error < f(x).std()
    if name == "constant":
        assert (rule.nodes[:, 1] == 0.1).all()
    if name == "sum":
        np.testing.assert_allclose(rule.nodes[:, 2], rule.nodes[:, :2].sum(axis=1), atol=1e-10)


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.slow
def test_shifting_and_rescaling_carry_over_to_the_nodes(maker):
    factor, shift = np.array([1e-6, 3e6]), np.array([1e-2, -7e7])
    plain, moved = MAKERS[maker](X), MAKERS[maker](X * factor + shift)
    np.testing.assert_allclose((moved.nodes - shift) / factor, plain.nodes, atol=1e-3)
    np.testing.assert_allclose(moved.weights, plain.weights, atol=1e-6)


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("value", [np.nan, np.inf, "text"])
def test_a_bad_value_names_its_column(maker, value):
    table = pd.DataFrame({"good": X[:, 0], "depth": [*X[1:, 1], value]})
    with pytest.raises(ValueError, match="'depth'"):
        MAKERS[maker](table)


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.slow
def test_missing_rows_can_be_dropped(maker):
    rule = MAKERS[maker](np.vstack([X, [np.nan, 1e9]]), drop_missing=True)
    assert np.array_equal(rule.nodes, MAKERS[maker](X).nodes)


@pytest.mark.parametrize("shape", [(1, 3), (5, 2), (12, 30)])
def test_few_rows_are_their_own_rule_but_too_few_for_a_flow(rng, shape):
    x = rng.random(shape)
    estimate = lq.integrate(lambda x: np.abs(x - 0.5).sum(axis=1), lq.compress(x, 200))
    assert (estimate.mean, estimate.rule_error) == (pytest.approx(np.abs(x - 0.5).sum(1).mean()), 0)
    with pytest.raises(ValueError, match=r"too few.*x1"):
        lq.fit(x)
