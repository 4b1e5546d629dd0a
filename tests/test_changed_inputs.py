"""Stored runs count for what they show of today's inputs, and never leave a study worse off."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _no_page(monkeypatch):
    monkeypatch.setattr(Campaign, "publish", lambda *_: None)


def slack(x):
    return x[:, 0] * x[:, 2] - x[:, 1]


def law(width):
    return lq.Law({"strength": stats.norm(5, 0.5), "load": stats.norm(10, 2), "width": width})


def table(width):
    x = np.random.default_rng(0).normal([5, 10, width], [0.5, 2, 0], (500, 3))
    return pd.DataFrame(x, columns=["strength", "load", "width"])


def test_a_folder_answers_for_each_value_and_keeps_the_runs_of_both(tmp_path):
    runs = [0]
    for width in (5, 3.5, 5):
        study = lq.learn(slack, law(width), below=0, folder=tmp_path)
        truth = stats.norm.sf((5 * width - 10) / np.hypot(0.5 * width, 2))
        assert study.probability(below=0) == pytest.approx(truth, rel=0.1)
        runs.append(study.runs)
    first, second, again = np.diff(runs)
    assert second <= lq.learn(slack, law(3.5), below=0).runs and again < first / 2
    assert f"{second} of the runs lie outside these inputs" in study.advice


def test_reused_runs_of_another_value_use_up_no_budget(tmp_path):
    lq.learn(slack, table(5), 20, folder=tmp_path / "old")
    reused = {"folder": tmp_path / "new", "reuse": tmp_path / "old/values.csv"}
    study = lq.learn(slack, table(3), 20, **reused)
    assert study.mean == pytest.approx(slack(table(3).to_numpy()).mean(), rel=1e-3)
    assert (study.runs, study.status) == (40, "budget")


def test_a_constant_that_differs_among_the_runs_is_an_input(rng, tmp_path):
    told = table(4).to_numpy()[:40] + np.outer(rng.choice([-1, -0.5, 0.5, 1], 40), [0, 0, 1])
    (learner := lq.Learner(table(4))).tell(told, slack(told))
    learner.estimate().save(tmp_path / "estimate.npz")
    found = lq.load(tmp_path / "estimate.npz")
    for width in (4, 4.7):
        truth = slack(table(width).to_numpy()).mean()
        assert found.on(table(width)).mean == pytest.approx(truth, abs=0.01)
    assert found.sensitivity().shapley["width"] < 1e-9


def test_a_rounded_constant_is_the_same():
    learner, rows = lq.Learner(table(0.1)), table(0.1).to_numpy()[:20].astype(np.float32)
    learner.tell(rows, slack(rows))
    assert not learner.estimate().advice


def test_runs_of_another_regime_are_left_out():
    def f(x):
        return np.where(x[:, 2] > 4, 50 * np.sin(40 * x[:, 0]), slack(x))

    fresh, lent = lq.Learner(table(3)), lq.Learner(table(3))
    lent.tell(table(5)[:60], f(table(5).to_numpy()[:60]))
    for learner in (fresh, lent):
        for count in (20, 10):
            learner.tell(batch := learner.ask(count), f(batch))
    found = lent.estimate()
    assert (found.mean, found.rule_error) == (fresh.estimate().mean, fresh.estimate().rule_error)
    assert "60 of the runs" in found.advice and "not used" in found.advice


@pytest.mark.parametrize(("shift", "knee"), [(8, 6), (2, 4)])
def test_a_moved_law_gets_runs_where_it_now_lies(tmp_path, shift, knee):
    def f(x):
        return x[:, 1] + np.maximum(x[:, 0] - knee, 0) ** 2

    def moved(mean):
        return lq.Law({"a": stats.norm(mean), "b": stats.norm()})

    old = lq.learn(f, moved(0), folder=tmp_path)
    new = lq.learn(f, moved(shift), folder=tmp_path)
    past = shift - knee
    truth = (1 + past**2) * stats.norm.cdf(past) + past * stats.norm.pdf(past)
    assert new.mean == pytest.approx(truth, abs=min(3 * new.rule_error, 2e-3)) and not new.warnings
    assert new.runs - old.runs <= lq.learn(f, moved(shift)).runs


def after_runs_on_a_plane(seed):
    """The history and the true mean, where the told runs all lie short of a bend."""

    def bent(x):
        return x[:, 0] + 0.5 * np.maximum(x[:, 1] - 1.8, 0) ** 2

    rows = np.random.default_rng(seed).normal(size=(4000, 3))
    told = rows[rows[:, 1] < 0][:35] * 0.999
    (learner := lq.Learner(rows, population=True)).tell(told, bent(told))
    loop = Loop(learner, Stopping(tolerance=0.01))
    while len(batch := loop.next_rows()):
        learner.tell_rows(batch, bent(rows[batch]))
    return loop.history.lines, bent(rows).mean()


def test_a_batch_that_refutes_the_last_claim_is_not_the_last():
    lines, _ = after_runs_on_a_plane(0)
    (first, second), (before, last) = lines[:2], lines[-2:]
    assert abs(second.estimate - first.estimate) > first.rule_error and second.rule_error < 0.01
    assert abs(last.estimate - before.estimate) <= before.rule_error


def test_a_mean_allows_for_a_knee_between_the_runs():
    studies = map(after_runs_on_a_plane, range(20))
    misses = [abs(lines[-1].estimate - truth) / lines[-1].rule_error for lines, truth in studies]
    assert max(misses) < 3 and np.less(misses, 1).mean() >= 0.9


def test_a_sketchs_own_error_refutes_nothing(rng):
    """A mean curve is judged between batches on some of the rows and points."""
    rows = rng.normal(size=(50_000, 2))
    times = np.linspace(0, 1, 400)
    found = lq.learn(lambda x: x[:, :1] * np.exp(3 * times) + x[:, 1:] + 9 * times**8, rows)
    assert found.status == "tolerance" and found.runs < 80
