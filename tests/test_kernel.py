"""The covariance's parts and their search, against differences, SciPy and sampling."""

import numpy as np
import pytest
from scipy import optimize, stats

from learnquad.surrogate import covariance as covariances
from learnquad.surrogate.censoring import Censored
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.kernel.parameters import PARAMETERS, Parameter
from learnquad.surrogate.kernel.parts import PARTS, Polynomial
from learnquad.surrogate.likelihood import restricted_loss
from learnquad.surrogate.newton import Trial, minimize
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process
from learnquad.surrogate.search import most_probable, starts_from


def points_at(x):
    return Points(x, x, x**2, np.zeros(len(x)))


def differences(function, at, step=1e-6):
    steps = step * np.eye(len(at))
    return np.array([(function(at + own) - function(at - own)) / (2 * step) for own in steps])


def assert_gradient(covariance, points, values):
    def trial(vector):
        return covariance._at(vector).trial(points, values)

    expected = differences(lambda vector: trial(vector).loss, covariance._vector)
    np.testing.assert_allclose(trial(covariance._vector).slopes()[0], expected, 1e-4, 1e-6)


def test_the_gradient_of_the_posterior_by_every_parameter(rng):
    linear, (extremity, noisiness, slack) = rng.normal(size=(25, 2)), rng.exponential(size=(3, 25))
    features = np.column_stack([linear, linear @ rng.normal(size=(2, 2))])
    points = Points(features, linear, linear**2, extremity, noisiness, slack)
    rates, rough_rates, turns = rng.normal(scale=0.5, size=(3, 4))
    further = {"rough_rates": rough_rates, "turns": turns}
    covariance = Covariance(rates, rng.normal(scale=0.5, size=8), further=further)
    assert_gradient(covariance, points, rng.normal(size=25))


def test_the_curvature_is_fishers_information_on_average(rng):
    """For a matrix A + t D, at t = 0, with the factor unknown too."""
    matrix, slope = np.cov(rng.normal(size=(60, 200))), np.diag(rng.exponential(size=60))
    contrasts = np.diff(np.eye(60), axis=0)
    relative = np.linalg.solve(contrasts @ matrix @ contrasts.T, contrasts @ slope @ contrasts.T)
    information = (np.trace(relative @ relative) - np.trace(relative) ** 2 / 59) / 2

    def curvature(values):
        found = restricted_loss(matrix.copy(), values)
        return found.curvature(found.by_entry(), (slope @ found.coefficients)[:, None])

    draws = rng.multivariate_normal(np.zeros(60), matrix, 1000)
    assert np.mean([curvature(own) for own in draws]) == pytest.approx(information, rel=0.08)


def test_a_new_term_is_one_class_and_one_parameter(monkeypatch, rng):
    class Waves(Polynomial):
        name = "waves"

        @staticmethod
        def terms(points):
            return np.sin(40 * points.linear)

    monkeypatch.setattr(covariances, "PARTS", [*PARTS, Waves])
    monkeypatch.setitem(PARAMETERS, "waves", Parameter(-4, spread=8, low=-30, high=8, stride=2.5))
    x = rng.normal(size=(200, 2))
    y, runs, start = np.sin(40 * x[:, 0]) + x[:, 1], points_at(x[:30]), Covariance.initial(2)
    start.further["waves"] = np.array([-4.0])
    assert_gradient(start, runs, y[:30])
    process = Process(start.fitted(runs, y[:30], steps=24), runs, y[:30])
    np.testing.assert_allclose(process.mean(points_at(x)), y, atol=0.01)


@pytest.mark.parametrize("high", [2.0, 0.5])
def test_newtons_search_ends_where_scipys_does(high):
    def objective(x):
        def slopes():
            return 100 * optimize.rosen_der(x), 100 * optimize.rosen_hess(x)

        return Trial(100 * optimize.rosen(x), slopes) if x[1] < 3 else None

    start, bounds = np.array([-1.2, 1.0]), (np.full(2, -2.0), np.array([high, 9]))
    theirs = optimize.minimize(optimize.rosen, start, bounds=np.transpose(bounds))
    assert minimize(objective, start, bounds, np.ones(2), 60) == pytest.approx(theirs.x, abs=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_reaches_the_peak_where_quick_waves_are_smooth(seed):
    """From the first start alone, they are taken for noise or for roughness."""
    x = np.random.default_rng(seed).normal(size=(500, 2))
    runs, y = points_at(x[:70]), np.sin(12 * x[:, 0]) + x[:, 1]
    found = most_probable(starts_from(Covariance.initial(2)), runs, y[:70])
    assert np.median(np.abs(Process(found, runs, y[:70]).mean(points_at(x)) - y)) < 1e-3


def test_runs_that_show_only_a_side_act_as_they_do_on_rejected_draws(rng):
    x, new = np.linspace(-2, 2, 9)[:, None], points_at(np.array([[-1.25], [0.25], [2.3]]))
    sides = np.array([0, -1, -1, 0, 0, 0, 0, 1, 1.0])
    values = np.array([0.3, -0.5, -0.5, 0, 0.6, -0.2, 0.5, 1, 1])
    covariance, points = Covariance.initial(1).with_short_lengths(), points_at(x)
    found = Censored.begun(covariance, points, values, sides).settled(40)

    exact = Process(covariance, points[np.flatnonzero(sides == 0)], values[sides == 0])
    others = points_at(np.vstack([x[sides != 0], new.features]))
    law = exact.mean(others), exact.posterior(others) * found.process.factor / exact.factor
    draws = stats.multivariate_normal(*law).rvs(400_000, rng)
    kept = draws[(sides[sides != 0] * (draws[:, :4] - values[sides != 0]) > 0).all(axis=1), 4:]
    means, deviations = found.process.predict(new)
    assert (np.abs(means - kept.mean(axis=0)) < 0.1 * kept.std(axis=0)).all()
    assert deviations == pytest.approx(kept.std(axis=0), rel=0.1)
