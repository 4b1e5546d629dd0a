"""Runs that were made with another value of a constant say nothing about today's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq

pytestmark = pytest.mark.slow


def slack(x):
    return x[:, 0] * x[:, 2] - x[:, 1]


def law(width):
    return lq.Law({"strength": stats.norm(5, 0.5), "load": stats.norm(10, 2), "width": width})


def table(width):
    x = np.random.default_rng(0).normal([5, 10, width], [0.5, 2, 0], (500, 3))
    return pd.DataFrame(x, columns=["strength", "load", "width"])


def test_a_folder_answers_for_each_value_and_keeps_the_runs_of_both(tmp_path, caplog):
    for width in (5, 3.5):
        study = lq.learn(slack, law(width), below=0, folder=tmp_path)
        truth = stats.norm.sf((5 * width - 10) / np.hypot(0.5 * width, 2))
        assert study.probability(below=0) == pytest.approx(truth, rel=0.1)
    assert caplog.text.count("another value of width") == 1
    stored = set((tmp_path / "values.csv").read_text().splitlines())
    again = lq.learn(slack, law(5), below=0, folder=tmp_path)
    assert again.probability(below=0) == pytest.approx(stats.norm.sf(15 / 10.25**0.5), rel=0.1)
    assert stored <= set((tmp_path / "values.csv").read_text().splitlines())


def test_reused_runs_do_not_stand_in_for_a_changed_column(tmp_path):
    lq.learn(slack, table(5), folder=tmp_path / "old")
    study = lq.learn(slack, table(3), folder=tmp_path / "new", reuse=tmp_path / "old/values.csv")
    assert study.mean == pytest.approx(slack(table(3).to_numpy()).mean(), rel=1e-3)


def test_a_learner_takes_a_rounded_constant_and_no_other():
    learner, rows = lq.Learner(table(0.1)), table(0.1).to_numpy()[:20]
    told = np.vstack([rows.astype(np.float32), rows * [1, 1, 2]])
    learner.tell(told, slack(told))
    assert learner.runs == 20
    assert learner.estimate().mean == pytest.approx(slack(table(0.1).to_numpy()).mean(), rel=1e-3)
