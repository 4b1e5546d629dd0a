"""Outputs of two values: where their runs go, and what their odds add up to."""

from dataclasses import replace

import numpy as np
import pytest

import learnquad as lq
from learnquad.answers.files import StoredEstimate

X = np.random.default_rng(3).standard_normal((3000, 3))


def margin(x):
    return x[:, 0] + x[:, 1] / 2 - 1.4


def flag(x):
    return np.where(margin(x) > 0, 7.0, -1.0)


def told(values):
    (learner := lq.Learner(X)).tell(X[: len(values)], values)
    return learner


@pytest.mark.parametrize("aim", [{}, {"above": 0}, {"below": 0}])
def test_runs_go_to_the_edge_and_count_the_rows_beyond_it(aim):
    asked = []
    found = lq.learn(lambda x: asked.append(x) or flag(x), X, runs=90, **aim)
    # From the third batch on, since the last may find every row at the edge settled
    assert np.mean(np.abs(margin(np.vstack(asked[2:]))) < 0.1) > 0.5
    assert found.probability(above=0) == pytest.approx(np.mean(margin(X) > 0), rel=0.02)
    assert found.mean == pytest.approx(8 * found.probability(above=0) - 1)
    assert found.probability(below=0) == pytest.approx(1 - found.probability(above=0))


def test_odds_far_from_the_edge_add_nothing_up():
    found, is_far = told(flag(X[:100])).estimate(), margin(X) < -1
    assert np.sum(found.values[is_far] + 1) / 8 < 0.1  # Rows, of 1,910
    assert abs(found.mean - flag(X).mean()) < found.rule_error


def test_a_stored_flag_whose_odds_are_a_regressions_is_fitted_again(tmp_path):
    """As in version 1 of the format."""
    told(flag(X[:100])).estimate().save(path := tmp_path / "flag.npz")
    fresh, stored = lq.load(path), StoredEstimate.read(path)
    (own,) = stored.surrogates
    old = replace(own.known_fit, members=[own.known_fit.plain], weights=np.ones(1))
    replace(stored, surrogates=[replace(own, known_fit=old)]).write(path)
    assert lq.load(path).probability(above=0) == pytest.approx(fresh.probability(above=0))


def test_a_coins_odds_are_left_as_they_are(rng):
    tosses = 1.0 * (rng.random(150) < 0.1)
    found = told(tosses).estimate()
    assert found.values[150:] == pytest.approx(found.predict(X[150:]))
    assert found.mean == pytest.approx(found.values.mean())


def test_a_flag_among_means_draws_only_its_own_part_of_the_check_runs(monkeypatch):
    counts, draw_rows = [], lq.learning.selection.draw_rows
    monkeypatch.setattr(
        lq.learning.selection, "draw_rows", lambda *own: counts.append(own[1]) or draw_rows(*own)
    )
    told(np.column_stack([flag(X[:60]), np.sin(X[:60])])).ask(40)
    assert counts[0] == 0.2 * 40 / 4
