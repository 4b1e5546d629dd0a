"""A program written against the internals of 0.2.0 gets the figures of the code behind them."""

import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
from commands import succeed
from learnquad.approximation.surrogate.covariance import Covariance
from learnquad.approximation.surrogate.ensemble import Surrogate
from learnquad.approximation.surrogate.member import Member, searched
from learnquad.approximation.surrogate.scales import Bounds, OutputScale
from learnquad.estimates.distribution import TableDistribution
from learnquad.estimates.failures import FailureModel
from learnquad.estimates.response import responds
from learnquad.estimates.table_fit import OutputFit, Table
from learnquad.learning.ledger import Ledger
from learnquad.reports.answers import answers, in_words

import learnquad as lq
from learnquad.estimates.aim import Aim
from learnquad.estimates.sensitivity import effects
from learnquad.learning.selection import next_rows, spread_rows
from learnquad.learning.stopping import Stopping
from learnquad.rules.compression.space import Space
from learnquad.rules.null_rules.rule_error import compressed_rows, held_out_rows
from learnquad.samples.table import as_samples
from learnquad.surrogate.points import Points

X = np.random.default_rng(0).standard_normal((400, 3))
Y = np.maximum(X[:, 0] + np.sin(X[:, 1]), -1)
RUNS = np.arange(40)


@pytest.fixture(scope="module")
def table():
    return Table(as_samples(X))


@pytest.fixture(scope="module")
def fit(table):
    return OutputFit(table, X[RUNS], Y[RUNS], RUNS)


@pytest.fixture(scope="module")
def learner():
    (learner := lq.Learner(X)).tell(X[RUNS], Y[RUNS])
    return learner


def test_an_estimates_fits_give_its_figures(learner):
    estimate = learner.estimate()
    (fit,) = estimate.fits
    law = fit.distribution
    assert isinstance(fit, OutputFit) and isinstance(law, TableDistribution)
    assert (law.mean, law.std, law.mean_error) == (estimate.mean, estimate.std, estimate.rule_error)
    assert (law.std_interval, law.unknown_share) == (estimate.std_interval, 0)
    assert law.quantile_interval(0.9) == estimate.quantile_interval(0.9)
    assert law.probability_interval(-1, True) == estimate.probability_interval(above=-1)
    assert Aim(0, "above", 1).figure(law)[0] == law.probability(1, True) == estimate.probability(1)
    assert Aim(0, "below", 1).figure(law)[0] == estimate.probability(below=1)
    assert Aim(0, "quantile", 0.9).threshold(law) == law.quantile(0.9) == estimate.quantile(0.9)
    assert law.shares @ law.cautious_chances(1, True) == pytest.approx((Y > 1).mean(), abs=0.02)
    assert np.array_equal(fit.table.x[fit.places], fit.x) and len(fit.table.samples) == 400
    assert np.array_equal(learner.fits[0].mean(X), estimate.predict(X))
    assert np.array_equal(estimate.complete(X[:2].tolist()), X[:2])
    assert replace(law, values=law.values + 1).mean == pytest.approx(law.mean + 1)


def test_an_estimate_takes_its_old_arguments(learner, fit):
    estimate = learner.estimate()
    assert replace(estimate, advice="mine").quantile(0.7) == estimate.quantile(0.7)
    doubled = replace(estimate, fits=[replace(fit, values=2 * fit.values)])
    assert doubled.quantile(0.7) == pytest.approx(2 * estimate.quantile(0.7), rel=0.05)
    mirrored = replace(estimate, complete=lambda x: -np.asarray(x))
    assert np.array_equal(mirrored.predict(X), estimate.predict(-X))
    by_hand = pickle.loads(pickle.dumps(lq.LearnedEstimate(1, 2, 3, 4, 5, [], Y, Y)))
    assert (by_hand.fits, by_hand.std) == ([], 2)


def test_a_fit_made_by_hand(fit, table, learner):
    own = learner.fits[0]
    assert (
        OutputFit(table, own.x, own.values, own.places).distribution.mean == learner.estimate().mean
    )
    assert fit.leaving(-1).sketch.mean == pytest.approx((Y > -1).mean(), abs=0.05)
    groups = [[0], [1], [2]]
    assert responds(fit, groups, fit.response(groups)).tolist() == [True, True, False]
    assert sorted(fit.held_out.value) == sorted(fit.values)
    assert table.rule_on(RUNS).weights @ X[RUNS] == pytest.approx(X.mean(axis=0))
    model = FailureModel(table, X[RUNS], X[RUNS, 0] > 1)
    for failing in (model, lambda x: model(x)):
        share = replace(fit, failing=failing).distribution.unknown_share
        assert share == pytest.approx((X[40:, 0] > 1).mean(), abs=0.05)


def test_a_surrogate_and_a_member_fit_in_their_constructors(table, fit):
    surrogate = Surrogate(table.encoding, fit.x, fit.values, table.pool, [], table.ranges)
    assert np.array_equal(surrogate.predict(X).mean, fit.surrogate.predict(X).mean)
    assert np.allclose(
        surrogate.weights @ [m.held_out for m in surrogate.members], surrogate.held_out
    )
    start, bounds = Covariance.initial(3).rough(), Bounds.of(fit.values)
    member = Member(
        table.encoding, OutputScale(), bounds, fit.x, fit.values, start, 40, restart=True
    )
    mean, deviation, cells = member.predict(X)
    assert np.std(mean - Y) < 0.2 and deviation.shape == (400,) and (cells[RUNS] == RUNS).all()
    assert len(member.with_indices()[1].log_rates) > 3 and member.covariance.trend > 0
    assert len(searched(np.arange(900))) == 400


def test_a_ledger_and_the_choice_of_rows(table, fit, rng):
    ledger = Ledger(table)
    assert ledger.add(ledger.complete(X[[7, 3, 7]]), [1, np.nan, 3]).tolist() == [7, 3, 7]
    _, values, places, failed = ledger.distinct()
    assert (places.tolist(), failed.tolist(), values[1, 0]) == ([3, 7], [True, False], 2)
    assert (ledger.count, ledger.names, ledger.single) == (3, ["y"], True)
    free, pending = np.arange(400) >= 45, np.isin(np.arange(400), range(40, 45))
    chosen = next_rows([Aim(0, "above", 1)], [fit], free, pending, 9, rng)
    assert chosen.min() >= 45 and np.median(np.abs(Y[chosen] - 1)) < 0.2
    assert spread_rows(table, free, 9, rng).min() >= 45
    assert [Stopping(tolerance=t).is_met(Aim(0), fit, ["y"], True) for t in (1, 1e-9)] == [
        True,
        False,
    ]


def test_the_halves_of_a_rules_error_estimate_vanish_on_what_it_fits(table, rng):
    rule, space = lq.compress(X, 30), Space.of(table.samples, 30)
    parts = space.geometry, space.monomials, space.kernel, rng
    whole = compressed_rows(space.points, table.shares, rule.rows, rule.weights, *parts)
    local = held_out_rows(space.points[rule.rows], rule.weights, *parts)
    for rows in (whole, local):
        assert np.linalg.norm(rows @ rule.nodes) < 1e-9 < np.linalg.norm(rows @ Y[rule.rows])


@pytest.mark.draws
@pytest.mark.slow
def test_the_product_itself_uses_none_of_it(tmp_path):
    script = """
import pickle, sys, numpy as np, learnquad as lq
x = np.random.default_rng(0).normal(size=(200, 2))
found = pickle.loads(pickle.dumps(lq.learn(np.sin, x, runs=22, quantile=0.9))).on(x[:99])
lq.report(found, "page.html")
print([name for name in sys.modules if name.startswith("learnquad.deprecated")])
"""
    assert succeed("-c", script, program=[sys.executable], cwd=tmp_path).stdout == "[]\n"


@pytest.mark.slow
def test_the_words_for_json_are_those_for_its_estimate(tmp_path):
    found = lq.learn(lambda x: x[:, 0] + np.sin(x[:, 1]), X, runs=22, above=1.0, quantile=0.9)
    assert in_words(answers(found)) == lq.report(found, tmp_path / "page.html")


def test_effects_come_as_a_pair():
    main, shapley = effects(X, X[:, 0] * X[:, 1], np.array([1.0, 1, 0]))
    assert main.max() < 0.1 and shapley == pytest.approx([0.5, 0.5, 0], abs=0.05)


def test_a_covariances_loss_still_comes_with_its_gradient(rng):
    points = Points(*rng.normal(size=(3, 25, 3)), rng.normal(size=25))
    values, at = rng.normal(size=25), rng.normal(scale=0.5, size=11)

    def loss(p):
        return Covariance(p[:3], p[3:]).loss(points, values)

    slopes = [(loss(at + step)[0] - loss(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(11)]
    np.testing.assert_allclose(loss(at)[1], slopes, rtol=1e-5, atol=1e-7)
