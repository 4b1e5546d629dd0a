"""The surrogate on its own, against textbook formulas and known functions."""

from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from speed.alone import kinked

from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import as_samples
from learnquad.surrogate import fitting
from learnquad.surrogate.cheap import relevance
from learnquad.surrogate.covariance import Covariance, Terms
from learnquad.surrogate.from_runs import surrogates_of
from learnquad.surrogate.likelihood import restricted_loss
from learnquad.surrogate.points import Points
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.process import Process
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.response import is_needed, response_sizes
from learnquad.surrogate.scales import Bounds, candidate_scales
from learnquad.surrogate.surrogate import Surrogate

X = np.random.default_rng(0).standard_normal((2000, 3))
INPUTS = TableInputs(as_samples(X))
PRIOR = Prior.of(INPUTS)


def fit(f, runs=60):
    return Surrogate(PRIOR, X[:runs], f(X[:runs]))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture
def points(rng):
    return Points(rng.normal(size=(25, 3)), *rng.normal(size=(2, 25, 2)), rng.normal(size=25))


@pytest.fixture
def covariance(rng):
    return Covariance(rng.normal(scale=0.5, size=3), rng.normal(scale=0.5, size=8))


def test_the_named_terms_make_materns_kernels(points, covariance):
    left, right, terms = points[:10], points[10:], covariance.terms
    assert terms == pytest.approx(Terms(*np.exp(covariance.shape[:7]), covariance.shape[7]))
    apart = (left.features[:, None] - right.features) * np.exp(covariance.log_rates)
    r = np.linalg.norm(apart, axis=2)

    def matern(order, s=terms.stretch * r):
        return 2 ** (1 - order) / special.gamma(order) * s**order * special.kv(order, s)

    rough = terms.jagged * matern(0.5) + terms.kinked * matern(1.5) + terms.curved * matern(2.5)
    growth = np.exp(terms.growth * np.add.outer(left.extremity, right.extremity))
    trends = (
        terms.trend * left.linear @ right.linear.T + terms.bend * left.squares @ right.squares.T
    )
    expected = growth * (np.exp(-(r**2) / 2) + rough) + trends
    np.testing.assert_allclose(covariance(left, right), expected)
    np.testing.assert_allclose(covariance.variance(points), np.diag(covariance(points, points)))


def test_the_loss_is_that_of_the_contrasts_under_a_normal_law(rng):
    values, contrasts = rng.normal(size=6), np.diff(np.eye(6), axis=0)

    def offset(matrix):
        reduced, differences = contrasts @ matrix @ contrasts.T, contrasts @ values
        factor = differences @ np.linalg.solve(reduced, differences) / 5
        density = stats.multivariate_normal(cov=factor * reduced).logpdf(differences)
        return restricted_loss(matrix.copy(), values)[0] + density

    assert np.ptp([offset(np.cov(rng.normal(size=(6, 20)))) for _ in range(3)]) < 1e-9


@pytest.mark.parametrize("count", [20, 600])
def test_the_process_solves_the_kriging_equations(points, covariance, rng, count):
    runs = Points(rng.normal(size=(count, 3)), *rng.normal(size=(2, count, 2)), np.zeros(count))
    new, values = points[:5], rng.normal(size=count)
    matrix = np.pad(
        covariance(runs, runs) + np.diag(covariance.noise(runs)), (0, 1), constant_values=1
    )
    matrix[-1, -1] = 0
    sides = np.vstack([covariance(runs, new), np.ones(5)])
    weights = np.linalg.solve(matrix, sides)
    left = covariance(new, new) + np.diag(covariance.noise(new)) - sides.T @ weights
    factor = values @ np.linalg.inv(matrix)[:-1, :-1] @ values / (count - 1)

    process = Process(covariance, runs, values)
    np.testing.assert_allclose(process.mean(new), values @ weights[:-1])
    np.testing.assert_allclose(process.posterior(new), factor * left)
    expected = values @ weights[:-1], np.sqrt(factor * np.diag(left))
    np.testing.assert_allclose(process.predict(new), expected)


def test_residuals_are_those_of_leaving_each_run_out(points, covariance, rng):
    values = rng.normal(size=25)
    whole, rest = Process(covariance, points, values), Process(covariance, points[1:], values[1:])
    mean, deviation = rest.predict(points[:1])
    assert whole.residuals[0] == pytest.approx(values[0] - mean[0])
    assert whole.deviations[0] ** 2 / whole.factor == pytest.approx(deviation[0] ** 2 / rest.factor)


def test_slopes_are_the_gradients_of_the_prediction(points, rng):
    smooth = Terms(0.3, jagged=-40, kinked=0, curved=0, trend=-40, bend=-40, noise=0, growth=0.3)
    covariance, coefficients = Covariance(rng.normal(size=3), np.array(smooth)), rng.normal(size=25)

    def moved(step):
        there = Points(points.features + step, points.linear, points.squares, points.extremity)
        return covariance(there, points) @ coefficients

    expected = np.transpose([(moved(step) - moved(-step)) / 2e-4 for step in 1e-4 * np.eye(3)])
    np.testing.assert_allclose(covariance.slopes(points, coefficients), expected, atol=1e-3)


def test_noise_is_told_from_ignorance(rng):
    noisy = fit(lambda x: x[:, 0] + rng.normal(0, 0.3, len(x)), 150).ensemble.predict(X[200:])
    assert rms(noisy.noise) == pytest.approx(0.3, rel=0.2)
    assert (noisy.noise <= noisy.deviation).all()
    exact = fit(lambda x: np.sin(x[:, 0]) * x[:, 1], 40).ensemble.predict(X[200:])
    assert rms(exact.noise) < 0.2 * rms(exact.deviation)


@pytest.mark.parametrize(
    ("f", "share"),
    [
        (lambda x: np.exp(x.sum(axis=1)), 1e-3),
        (lambda x: -np.exp(x.sum(axis=1)), 1e-3),
        (lambda x: np.maximum(x.sum(axis=1), 0), 5e-3),
        (lambda x: np.minimum(x.sum(axis=1), 0), 5e-3),
        (lambda x: np.abs(x.sum(axis=1)) - 1, 0.03),
    ],
    ids=["logarithm", "negative", "floor", "ceiling", "oblique kink"],
)
def test_what_each_kind_of_member_is_for(f, share):
    assert np.abs(fit(f).mean(X) - f(X)).mean() < share * f(X).std()


def test_a_weighted_sum_of_skewed_inputs_is_found():
    x = np.random.default_rng(0).exponential(size=(2000, 5))
    weights = np.linspace(1, 0.4, 5)
    y, prior = np.tanh(x @ weights / weights.sum()), Prior.of(TableInputs(as_samples(x)))
    surrogate = Surrogate(prior, x[:60], y[:60])
    assert np.abs(surrogate.mean(x) - y).mean() < 2e-4 * y.std()
    found = surrogate.ensemble.members[0].encoding.indices[:5, 0] / x.std(axis=0)
    np.testing.assert_allclose(found / found[0], weights, rtol=0.01)


def fit_no_weighted_sum(monkeypatch, seed):
    """The members' numbers of indices, and how many sums were tried."""
    x = np.random.default_rng(seed).exponential(size=(2000, 5))
    y = np.log1p(x[:, 0]) * np.cos(x[:, 1]) + np.sqrt(x[:, 2])
    tried = Mock(wraps=fitting.ridge_weights)
    monkeypatch.setattr(fitting, "ridge_weights", tried)
    monkeypatch.setattr(fitting, "_LEAST_WEIGHT", 0)
    ensemble = fitting.fit_ensemble(Prior.of(TableInputs(as_samples(x))), x[:60], y[:60])
    return {member.encoding.indices.shape[1] for member in ensemble.members}, tried.call_count


@pytest.mark.parametrize("seed", [1, 2])
def test_an_output_that_is_no_weighted_sum_is_not_taken_for_one(monkeypatch, seed):
    """Though the sum may be more probable by chance."""
    indices, tried = fit_no_weighted_sum(monkeypatch, seed)
    assert indices == {0, 2}
    assert 1 <= tried <= 3


def test_a_sum_less_probable_than_the_plain_fit_is_given_up_at_once(monkeypatch):
    # Left to the searches, which of the two is more probable depends on the processor's rounding.
    improbability = fitting._improbability

    def against_sums(member):
        return improbability(member) + 1000 * (member.encoding.indices.shape[1] == 1)

    monkeypatch.setattr(fitting, "_improbability", against_sums)
    assert fit_no_weighted_sum(monkeypatch, seed=2) == ({0, 2}, 1)


def test_quick_waves_are_not_taken_for_noise():
    def f(x):
        return x[:, 0] + np.sin(10 * x[:, 1]) * np.tanh(x[:, 0] + 2)

    assert np.median(np.abs(fit(f, 150).mean(X) - f(X))) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, 13])
def test_a_search_does_not_stall_at_long_lengths(seed):
    """On these runs a single search can stall, and then errs by 0.035."""
    x = np.random.default_rng(seed).standard_normal((2000, 10))
    y, prior = kinked(x) - 3, Prior.of(TableInputs(as_samples(x)))
    assert np.abs(Surrogate(prior, x[:320], y[:320]).mean(x) - y).mean() < 0.02


def test_a_flags_edge_is_no_reason_for_short_lengths(monkeypatch):
    restarts = []
    monkeypatch.setattr(Covariance, "with_short_lengths", lambda own: restarts.append(1) or own)
    assert fit(lambda x: 1.0 * (x[:, 0] > x[:, 1])).ensemble and not restarts
    assert fit(lambda x: (x[:, 0] > x[:, 1]) + x[:, 2] / 9).ensemble and restarts


def test_a_censored_fit_is_unsure_also_among_the_runs_on_its_bound():
    def f(x):
        return np.maximum(x[:, 0] + np.sin(2 * x[:, 1]) - 0.8, 0)

    surrogate = fit(f, 100)
    best, beyond = surrogate.ensemble.members[0], 2 * X
    found = best.predict(beyond)
    assert len(best.process.points) < 60  # It is censored.
    assert (found.mean[surrogate.values[found.cells] == 0] > 0).sum() > 20
    assert (found.deviation[found.mean > 0] > 0).all()


def test_deviations_have_the_size_of_the_errors_and_grow_where_it_is_rough():
    def f(x):
        return x[:, 1] + np.where(x[:, 0] > 0.5, np.sin(9 * x[:, 1]) / 3, 0)

    found = fit(f, 120).ensemble.predict(X[120:])
    assert 0.5 < rms(found.mean - f(X[120:])) / rms(found.deviation) < 1.5
    rough, calm = X[120:, 0] > 1, X[120:, 0] < 0
    assert np.median(found.deviation[rough]) > 2 * np.median(found.deviation[calm])


def test_scales_lead_there_and_back():
    x = np.column_stack([X[:9, 0], np.exp(X[:9, 1])])
    ranges, values = np.array([x.min(axis=0), x.max(axis=0)]), np.maximum(X[:9, 2], 0)
    scales = list(candidate_scales(values, [1], ranges))
    assert [(s.side, s.cheap) for s in scales] == [(0, None), (1, None), (0, 1), (1, 1)]
    for scale in scales:
        np.testing.assert_allclose(scale.backward(scale.forward(values, x), x), values, atol=1e-12)
    assert len(list(candidate_scales(X[:9, 2], [], ranges))) == 1
    # With zeros the logarithm is shifted by the median of the rest, and so is the cheap model's.
    for least, count in ((-1.9, 4), (-2.1, 3)):
        own = candidate_scales(np.array([0.0, 1, 2, 3]), [0], np.array([[least], [5]]))
        assert len(list(own)) == count


@pytest.mark.parametrize(
    ("values", "low", "high", "binary"),
    [
        ([2] * 7 + [3, 4], -np.inf, np.inf, False),
        ([2] * 8 + [4], 2, np.inf, False),
        ([2] * 8 + [3] + [4] * 8, 2, 4, False),
        ([2, 3, 4] * 8, -np.inf, np.inf, False),
        ([0, 1, 2] * 8, 0, np.inf, False),
        ([2, 2, 4, 4], 2, 4, True),
        ([0, 0, 0, 1], 0, 1, True),
        ([0] * 9, -np.inf, np.inf, False),
    ],
)
def test_bounds(values, low, high, binary):
    surrogate = Surrogate(PRIOR, X[: len(values)], np.array(values, dtype=float))
    assert (surrogate.bounds, surrogate.is_binary) == (Bounds(low, high), binary)


@given(st.lists(st.integers(-4, 4), min_size=1), st.integers(-10, 10), st.booleans())
def test_a_cut_parts_the_scores_as_its_limit_parts_the_values(values, halves, above):
    values, sign = np.array(values, dtype=float), 1 if above else -1
    ranks = Ranks.of(values)
    scores, cut = ranks.scored(values), ranks.cut(halves / 2, above)
    assert np.array_equal(sign * scores > sign * cut, sign * values > sign * halves / 2)
    assert np.array_equal(ranks.values_of(scores), values)


def test_a_noisy_prediction_is_the_mean_and_not_the_median():
    values = np.exp(2 * X[:300, 0] + 0.7 * X[-300:, 1])
    predicted = Surrogate(PRIOR, X[:300], values, noisy=True).mean(X)
    mean_factor = np.mean(values / np.exp(2 * X[:300, 0]))  # The median is a fifth less.
    assert np.median(predicted / np.exp(2 * X[:, 0])) == pytest.approx(mean_factor, rel=0.08)


def test_even_noise_has_one_roughness(rng):
    assert not np.ptp(
        fit(lambda x: x[:, 0] + rng.normal(size=len(x)), 150).ensemble.plain.roughness
    )


def test_too_few_or_too_extreme_values():
    assert fit(lambda x: x[:, 0], 2).ensemble is None and fit(lambda x: x[:, 0], 3).ensemble
    assert fit(lambda x: 0 * x[:, 0] + 7).mean(X[:2]).tolist() == [7, 7]
    with pytest.raises(ValueError, match="other units"):
        fit(lambda x: 1e160 * x[:, 0]).mean(X)


def test_held_out_runs_were_not_seen(rng):
    surrogate = fit(lambda x: rng.normal(size=len(x)), 18)
    value, predicted = surrogate.held_out
    assert sorted(value) == sorted(surrogate.values) and rms(value - predicted) > 0.9 * value.std()


def test_failed_runs_mark_their_region():
    failed = X[:80, 0] > 1
    (surrogate,) = surrogates_of(PRIOR, X[:80], np.where(failed, np.nan, X[:80, 1])[:, None])
    chances = surrogate.failure_chances(X)
    assert chances[X[:, 0] > 1.3].min() == 1 and chances[X[:, 0] < 0.5].mean() < 0.02
    assert np.array_equal(surrogate.failed_points, X[:80][failed])
    assert len(surrogate.x) == 80 - failed.sum()


def test_responses_are_total_effects():
    surrogate, groups = fit(lambda x: 2 * x[:, 0] + x[:, 1], 19), [[0], [1], [2], [0, 1]]
    sizes = response_sizes(surrogate, INPUTS.pool, groups)
    assert sizes == pytest.approx([0.8, 0.2, 0, 1], rel=0.15, abs=1e-6)
    assert is_needed(surrogate, groups).tolist() == [True, True, False, True]


def test_a_cheap_model_ranks_the_inputs():
    x = np.column_stack([X, X @ [1, 0.5, 0.5 / 16]])[:150]
    assert relevance(TableInputs(as_samples(x), [3])) == pytest.approx([1, 1, 0.25, 1], rel=0.15)
    assert relevance(INPUTS) is None and relevance(TableInputs(as_samples(x[:, 2:]), [1])) is None
