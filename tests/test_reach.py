"""No figure is sure of what no run has been near."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.surrogate.extent import Extent

X = np.random.default_rng(0).standard_normal((3000, 3))
NORMAL = lq.Law(dict.fromkeys("ab", stats.norm()))


def bent(u):
    return u + 0.3 * np.maximum(u - 3.5, 0) ** 2


def ridge(x):
    return bent(0.8 * x[:, 0] + 0.6 * x[:, 1])


def is_flagged(estimate):
    return estimate.needs_runs and any("beyond the runs" in own for own in estimate.warnings)


def holds(estimate, truth):
    figure = estimate.summary().iloc[-1]
    return figure.low <= truth <= figure.high


@pytest.mark.parametrize(("runs", "dim"), [(30, 1), (30, 5), (40, 30), (60, 100), (300, 10)])
def test_points_of_the_runs_own_law_are_hardly_beyond_them(rng, runs, dim):
    mixing = rng.standard_normal((dim, dim))
    extent = Extent(rng.standard_normal((runs, dim)) @ mixing)
    assert extent.overshoots(rng.standard_normal((2000, dim)) @ mixing).mean() < 0.15


def test_an_overshoot_is_in_the_runs_deviations_whatever_the_units(rng):
    runs, units = rng.standard_normal((400, 20)), np.geomspace(1e-100, 1e100, 20)
    point = np.eye(20)[:1] * (runs[:, 0].max() + 2 * runs[:, 0].std())
    assert Extent(runs).overshoots(point) == pytest.approx(1.5)
    assert Extent((runs + 7) * units).overshoots((point + 7) * units) == pytest.approx(1.5)


@pytest.fixture(scope="module")
def of_the_mean():
    return lq.learn(ridge, NORMAL)


@pytest.mark.parametrize(
    ("question", "truth"),
    [
        ({"above": bent(4.75)}, stats.norm.sf(4.75)),
        ({"at_most": bent(4.75)}, stats.norm.cdf(4.75)),
        ({"quantile": stats.norm.cdf(4.75)}, bent(4.75)),
        ({"shortfall": stats.norm.cdf(4.75)}, stats.norm.expect(bent, lb=4.75, conditional=True)),
    ],
)
def test_a_tail_beyond_the_runs_is_widened(of_the_mean, question, truth, tmp_path):
    asked = of_the_mean.answer(**question)
    assert is_flagged(asked) and holds(asked, truth)
    asked.save(tmp_path / "asked.npz")
    assert lq.load(tmp_path / "asked.npz").answer().warnings == asked.warnings


def test_a_question_within_their_reach_is_not(of_the_mean):
    asked = of_the_mean.answer(above=1)
    assert not asked.warnings and asked.summary().rule_error.item() < 1e-3


def shifted(x):
    return x + np.array([0, 0, 6])


def kept_together(x):
    return np.column_stack([x[:, 0], x[:, 0] + x[:, 1] / 10, x[:, 2]])


def constant(x, value=1.0):
    return np.column_stack([x[:, :2], np.full(len(x), value)])


@pytest.mark.parametrize(
    ("f", "learned", "other"),
    [
        (lambda x: x[:, 0] + np.maximum(x[:, 2] - 4.5, 0), X, shifted(X)),
        (lambda x: x[:, 2] + np.maximum(np.abs(x[:, 0] - x[:, 1]) - 0.6, 0), kept_together(X), X),
        (lambda x: (5 + x[:, 0]) * x[:, 2], constant(X), constant(X, 0.8)),
    ],
)
def test_other_inputs_beyond_the_runs_widen_the_mean(f, learned, other):
    found = lq.learn(f, learned, 40).on(other, population=True)
    assert is_flagged(found) and holds(found, f(other).mean())
    assert abs(found.mean - f(other).mean()) > 0.3


def test_a_curve_and_several_limits_are_widened_too():
    def f(x):
        level = x[:, 0] + np.maximum(x[:, 2] - 4.5, 0)
        return {"a": level, "b": x[:, 1], "line": np.outer(level, np.linspace(1, 2, 5))}

    moved = lq.learn(f, X, 40, axes={"line": np.arange(5)}).on(shifted(X), population=True)
    truth, line = f(shifted(X)), moved.only("line").answer()
    assert is_flagged(line) and (np.abs(line.mean - truth["line"].mean(0)) < line.rule_error).all()
    both = moved.answer(above={"a": 1, "b": 1}, joint="all")
    assert holds(both, np.mean((truth["a"] > 1) & (truth["b"] > 1)))
    assert any("P(a > 1 and b > 1)" in warning for warning in both.warnings)


def test_a_learner_runs_the_rows_that_the_answer_rests_on():
    table = pd.DataFrame(np.vstack([X, shifted(X[:60])]))

    def f(x):
        return x[:, 0] + 20 * (x[:, 2] > 4.5)

    (learner := lq.Learner(table)).tell(X[:60], f(X[:60]))
    assert (learner.ask(10)[:, 2] > 4.5).sum() >= 3
