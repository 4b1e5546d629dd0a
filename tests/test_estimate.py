import numpy as np
import pytest
from scipy import signal

import learnquad as lq


@pytest.fixture(scope="module")
def skewed():
    x = np.random.default_rng(0).gamma(2, size=(5000, 2))
    return x, lq.compress(x, 150)


def test_mean_spread_and_quantiles_of_vector_outputs(skewed):
    def f(x):
        return np.column_stack([np.sqrt(x).sum(axis=1), np.log1p(x.prod(axis=1))])

    x, rule = skewed
    estimate, levels = lq.integrate(f, rule), [0.1, 0.5, 0.9]
    assert (np.abs(estimate.mean - f(x).mean(axis=0)) < estimate.rule_error).all()
    np.testing.assert_allclose(estimate.std, f(x).std(axis=0), rtol=0.01)
    np.testing.assert_allclose(
        estimate.quantile(levels), np.quantile(f(x), levels, axis=0), atol=0.08
    )
    np.testing.assert_allclose(
        estimate.sampling_error, 1.96 * f(x).std(0) / np.sqrt(5000), rtol=0.2
    )


def test_scalar_outputs_give_floats_whatever_their_offset_and_unit(skewed):
    values = np.sin(skewed[1].nodes[:, 0])
    plain, moved = (lq.integrate(v, skewed[1]) for v in (values, 1e200 * (values + 1e6)))
    assert isinstance(plain.mean, float) and isinstance(plain.quantile(0.5), float)
    for name in ("std", "rule_error", "sampling_error"):
        assert getattr(moved, name) == pytest.approx(1e200 * getattr(plain, name), rel=1e-3)


@pytest.mark.parametrize("persistence", [0, 0.95])
@pytest.mark.slow
def test_sampling_error_covers_the_true_mean_of_a_time_series(rng, persistence):
    ratios = []
    for _ in range(60):
        noise = rng.standard_normal((3200, 2))
        x = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=0)[200:]
        estimate = lq.integrate(lambda x: x[:, 0] + x[:, 1] ** 2, lq.compress(x, 14))
        ratios.append(abs(estimate.mean - 1) / estimate.sampling_error)
    assert np.mean(np.array(ratios) <= 1) >= 0.88
    assert np.median(ratios) > 0.2  # 0.34 for an exact 95 % half-width


def test_a_negative_variance_is_never_returned_in_silence():
    with pytest.warns(RuntimeWarning, match="negative variance"):
        estimate = lq.integrate(lambda x: (x**2).sum(axis=1), lq.smolyak(4, 2))
    assert estimate.mean == pytest.approx(4) and np.isnan(estimate.std)
    assert any("negative variance" in warning for warning in estimate.warnings)
    with pytest.raises(ValueError, match="negative weights"):
        estimate.quantile(0.5)


def test_runs_counts_every_call():
    sizes = []
    estimate = lq.integrate(lambda x: sizes.append(len(x)) or x[:, 0], lq.smolyak(1, 4))
    assert sizes == [estimate.runs] == [7]


def test_warns_of_atoms_boundaries_and_nodes_out_of_range(rng):
    x = np.column_stack(
        [rng.standard_normal(3000), rng.exponential(size=3000) * (rng.random(3000) < 0.5)]
    )
    warnings = lq.integrate(lambda x: x[:, 0], lq.fit(x, "affine").rule(3, tune=False)).warnings
    for phrase in ("outside the samples' range", "atoms", "hard boundary"):
        (warning,) = [warning for warning in warnings if phrase in warning]
        assert "x2" in warning and "x1" not in warning


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x[0], "one row per node"),
        (lambda x: np.where(np.arange(len(x)) == 3, np.nan, 1), "node 3"),
        (lambda x: x[:, 0] * 1j, "real numbers"),
    ],
)
def test_bad_outputs(skewed, f, message):
    with pytest.raises(ValueError, match=message):
        lq.integrate(f, skewed[1])
