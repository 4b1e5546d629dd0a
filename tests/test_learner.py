"""The surrogate's answers, against the table's own figures and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import learnquad as lq

X = np.random.default_rng(0).gamma(3, size=(3000, 3))


def smooth(x):
    return np.sqrt(x[:, 0]) * np.log1p(x[:, 1])


def told(samples, f, runs=60, **options):
    learner, nodes = (
        lq.Learner(samples, **options),
        lq.compress(samples, runs, weights=options.get("weights")).inputs,
    )
    learner.tell(nodes, f(nodes))
    return learner.estimate()


def inside(value, interval):
    return np.all((interval[0] <= value) & (value <= interval[1]))


@pytest.fixture(scope="module")
def estimate():
    return told(X, smooth)


def test_every_figure_is_within_its_interval_and_the_interval_is_narrow(estimate):
    y, levels = smooth(X), [0.05, 0.5, 0.95]
    assert abs(estimate.mean - y.mean()) < estimate.rule_error < y.std() / 300
    assert inside(y.std(), estimate.std_interval) and np.ptp(estimate.std_interval) < y.std() / 50
    quantiles = np.quantile(y, levels, method="inverted_cdf")
    np.testing.assert_allclose(estimate.quantile(levels), quantiles, atol=y.std() / 50)
    assert inside((y > 4).mean(), estimate.probability_interval(above=4))
    assert estimate.probability(below=4) == pytest.approx((y < 4).mean(), abs=2e-3)
    assert np.std(estimate.predict(X * 1.01) - smooth(X * 1.01)) < y.std() / 50
    assert estimate.validation().r2["y"] > 0.99 and isinstance(estimate.quantile(0.5), float)


@pytest.mark.slow
def test_the_intervals_of_quantiles_hold():
    levels, held, widths = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), [], []
    for seed in range(12):
        x = np.random.default_rng(seed).gamma(3, size=(3000, 3))
        low, high = told(x, smooth).quantile_interval(levels)
        truth = np.quantile(smooth(x), levels, method="inverted_cdf")
        held += list((low <= truth) & (truth <= high))
        widths += list((high - low) / smooth(x).std())
    assert np.mean(held) >= 0.9
    # From as many random runs, the median's interval is 0.6 standard deviations wide.
    assert max(widths) < 0.6 and np.median(widths) < 0.03


def test_sampling_errors_are_those_of_independent_rows(estimate):
    y, p = smooth(X), (smooth(X) > 3).mean()
    assert estimate.sampling_error == pytest.approx(1.96 * y.std() / np.sqrt(3000), rel=0.15)
    assert estimate.probability_sampling_error(above=3) == pytest.approx(
        1.96 * np.sqrt(p * (1 - p) / 3000), rel=0.2
    )
    expected = np.quantile(y, 0.5 + np.array([-1, 1]) * 0.98 / np.sqrt(3000))
    np.testing.assert_allclose(estimate.quantile_sampling_interval(0.5), expected, rtol=0.01)
    squares = (y - y.mean()) ** 2
    assert estimate.std_sampling_error == pytest.approx(
        0.98 * squares.std() / y.std() / np.sqrt(3000), rel=0.2
    )
    assert told(X, smooth, 20, population=True).sampling_error == 0


def test_the_sampling_error_of_a_series(rng):
    x = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((20_000, 1)), axis=0)
    expected = 1.96 * np.sqrt(1.9 / 0.1 / 20_000)
    assert told(x, lambda x: x[:, 0], 15).sampling_error == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(("factor", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_and_offsets_do_not_matter(factor, offset):
    found, y = (
        told(X * [1e-100, 1e100, 1], lambda x: factor * smooth(x * [1e100, 1e-100, 1]) + offset),
        smooth(X),
    )
    assert abs((found.mean - offset) / factor - y.mean()) < found.rule_error / factor < y.std() / 50
    assert found.std / factor == pytest.approx(y.std(), rel=0.02)


def test_several_named_outputs_with_weights():
    def f(x):
        return {"a": smooth(x), "event": x[:, 2] > 4, "hinge": np.maximum(x[:, 0] - 4, 0)}

    weights = np.exp(-X[:, 2] / 3)
    found, y = told(X, f, 80, weights=weights), pd.DataFrame(f(X)).astype(float)
    assert found.names == list(y) and found.quantile([0.2, 0.99]).shape == (2, 3)
    assert (np.abs(found.mean - np.average(y, 0, weights)) < found.rule_error).all()
    assert found.quantile([0.2, 0.99])[:, 1].tolist() == [0, 1] and found.quantile(0.2)[2] == 0
    assert inside(
        np.average(y > 0, 0, weights)[1:], np.array(found.probability_interval(above=0))[:, 1:]
    )


def test_with_every_row_run_the_figures_are_exact():
    x = np.repeat(X[:30], 2, axis=0)
    found = lq.learn(smooth, x, runs=50)
    assert (found.status, found.runs, found.rule_error) == ("all rows", 30, 0)
    assert found.mean == pytest.approx(smooth(x).mean(), rel=1e-14)
    assert found.quantile_interval(0.7) == (np.quantile(smooth(x), 0.7, method="inverted_cdf"),) * 2


def test_runs_outside_the_table_and_in_any_order(rng):
    elsewhere = pd.DataFrame(rng.gamma(3, size=(50, 3)), columns=["a", "b", "c"])
    means = []
    for runs in (elsewhere, elsewhere[::-1][["c", "a", "b"]]):
        learner = lq.Learner(pd.DataFrame(X, columns=["a", "b", "c"]))
        learner.tell(runs, smooth(runs[["a", "b"]].to_numpy()))
        means.append((found := learner.estimate()).mean)
    assert means[0] == means[1] and abs(means[0] - smooth(X).mean()) < found.rule_error


def test_an_event_that_no_run_hit_is_not_called_impossible():
    found = told(X, lambda x: x[:, 0] > 99)
    assert found.mean == 0 and found.probability_interval(above=0.5)[1] == pytest.approx(
        3 / 60, rel=0.1
    )
    assert any("same value" in warning for warning in found.warnings)


@pytest.mark.slow
def test_error_bars_allow_for_noise_and_rare_events(rng):
    noisy, rare, learned = [], [], []
    for seed in range(10):
        rule = lq.compress(X, 100, seed)
        y = smooth(X)[:, None] + 0.3 * rng.standard_normal((3000, 20))
        ridges = X @ rng.standard_normal((3, 20))
        for held, values in ((noisy, y), (rare, ridges > np.quantile(ridges, 0.99, axis=0))):
            found = lq.integrate(values[rule.rows], rule)
            held += list(np.abs(found.mean - values.mean(axis=0)) <= found.rule_error)
        (learner := lq.Learner(X)).tell(rule.nodes, y[rule.rows, :2])
        learned += list(
            np.abs((found := learner.estimate()).mean - y[:, :2].mean(0)) <= found.rule_error
        )
    assert min(np.mean(noisy), np.mean(rare), np.mean(learned)) >= 0.9


@pytest.mark.parametrize("dim", [1, 2, 6])
def test_the_bar_for_pure_noise_is_near_its_closed_form(rng, dim):
    rule = lq.compress(rng.standard_normal((3000, dim)), 100)
    bars = lq.integrate(rng.standard_normal((len(rule), 400)), rule).rule_error
    assert 1.65 < np.sqrt(np.mean(bars**2)) / np.linalg.norm(rule.weights - 1 / 3000) < 3.5


@pytest.mark.slow
def test_effects_of_ishigamis_function(rng):
    def f(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    table = told(rng.uniform(-np.pi, np.pi, (10_000, 4)), f, 200).sensitivity()
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
    total = first + second + joint
    np.testing.assert_allclose(table.main * total, [first, second, 0, 0], atol=0.03 * total)
    np.testing.assert_allclose(
        table.shapley * total, [first + joint / 2, second, joint / 2, 0], atol=0.03 * total
    )
    assert table.responds.tolist() == [True, True, True, False]


def test_repeated_rows_do_not_feign_an_effect(rng):
    x = np.repeat(rng.uniform(-1, 1, (2500, 2)), 4, axis=0)
    table = told(x, lambda x: x.prod(axis=1), 30).sensitivity()
    np.testing.assert_allclose(table[["main", "shapley"]], [[0, 0.5]] * 2, atol=0.05)


def test_heavy_tails_lose_nothing_against_the_rule(rng):
    x = rng.pareto(2.2, (4000, 8)) * (rng.random((4000, 8)) < 0.4)

    def f(x):
        return x.sum(axis=1) ** 2 + np.tanh(x[:, 0])

    assert abs(told(x, f, 120).mean - f(x).mean()) < lq.integrate(f, lq.compress(x, 120)).rule_error


def test_effects_of_a_linear_function_of_correlated_gaussians(rng):
    covariance, slopes = np.array([[1, 0.3, 0.8], [0.3, 2, 0], [0.8, 0, 1]]), np.array([1, 0.7, 0])
    table = told(
        rng.multivariate_normal([0] * 3, covariance, 10_000), lambda x: x @ slopes, 40
    ).sensitivity()

    def explained(known):
        across = (covariance @ slopes)[list(known)]
        return (
            across
            @ np.linalg.solve(covariance[np.ix_(known, known)], across)
            / (slopes @ covariance @ slopes)
        )

    expected = np.zeros(3)
    for order in itertools.permutations(range(3)):
        expected[list(order)] += np.diff([0, *(explained(order[:k]) for k in (1, 2, 3))]) / 6
    np.testing.assert_allclose(table.shapley, expected, atol=0.03)
    assert table.shapley["x3"] > 0.1 and table.responds.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X[:5, :2], np.ones(5), r"shape \(n, 3\)"),
        (X[:5], np.ones(4), "one row per"),
        (X[:2] * np.inf, [1, 2], "finite"),
        (X[:2], ["a", "b"], "real numbers"),
        (X[:2], np.ones((2, 2)), "earlier ones"),
    ],
)
def test_bad_runs_are_refused_and_nothing_is_lost(x, y, message):
    (learner := lq.Learner(X)).tell(X[10:13], [1, 2, 3])
    with pytest.raises(ValueError, match=message):
        learner.tell(x, y)
    assert learner.runs == 3


@pytest.mark.slow
def test_three_batches_settle_a_smooth_mean():
    """Over several tables, since the width of the bar varies widely from one to the next."""
    errors, bars = [], []
    for seed in range(8):
        x = np.random.default_rng(seed).exponential(size=(2000, 2))
        learner = lq.Learner(x)
        for _ in range(3):
            batch = learner.ask(15)
            learner.tell(batch, np.sqrt(1 + batch.sum(axis=1)))
        estimate = learner.estimate()
        errors.append(abs(estimate.mean - np.sqrt(1 + x.sum(axis=1)).mean()))
        bars.append(estimate.rule_error)
    assert np.less(errors, bars).sum() >= 7 and np.median(bars) < 5e-4 and max(errors) < 1e-3
