"""The inputs' shares of the variance: exact on switches, and no surer than the runs allow."""

import itertools

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.estimates.sensitivity import effects
from learnquad.reports.answers import answers, remarks_on


def remarks(estimate):
    return " ".join(remarks_on(answers(estimate)["y"]))


def shapley_by_groups(x, y):
    def explained(known):
        return pd.Series(y).groupby([0 * y, *x.T[list(known)]]).transform("mean").var() / y.var(
            ddof=1
        )

    shares, orders = np.zeros(x.shape[1]), list(itertools.permutations(range(x.shape[1])))
    for order in orders:
        shares[list(order)] += np.diff([explained(order[:k]) for k in range(len(order) + 1)])
    return shares / len(orders)


@pytest.mark.parametrize("rows", ["factorial", "drawn"])
@pytest.mark.parametrize(
    "f", [lambda x: 1.0 * (x[:, 0] != x[:, 1]), lambda x: x[:, 0] * x[:, 2] ** 2 + x[:, 1]]
)
def test_switches_have_exact_shares_once_every_row_is_run(rng, rows, f):
    x = np.array(list(itertools.product([0, 1], [0, 1], [0, 1, 2], [0, 1])), dtype=float)
    x = x if rows == "factorial" else x[rng.integers(len(x), size=900)]
    table = lq.learn(f, x, runs=30).sensitivity()
    assert table.shapley.tolist() == pytest.approx(shapley_by_groups(x, f(x)), abs=1e-6)
    assert (table.shapley_high - table.shapley_low).max() < 1e-6
    assert table.responds.iloc[[0, 1, 3]].tolist() == [True, True, False]


def test_a_category_with_many_levels_beside_a_number(rng):
    steps, levels = rng.standard_normal(20), rng.integers(20, size=4000)
    x = np.column_stack([levels, rng.standard_normal(4000)])
    main, _ = effects(x, steps[levels] + x[:, 1], np.ones(2))
    assert main[0] == pytest.approx(steps[levels].var() / (steps[levels].var() + 1), abs=0.02)


def test_clear_shares_are_ranked_and_equal_ones_are_not(rng):
    x = rng.standard_normal((4000, 3))
    (learner := lq.Learner(x)).tell(x[:25], x[:25] @ [2, 1, 1])
    found = learner.estimate()
    table, exact = found.sensitivity(), np.array([4, 1, 1]) / 6
    assert ((table.shapley_low < exact) & (exact < table.shapley_high)).all()
    assert (table.main_high - table.main_low).max() < 0.08 and found.unexplained_share < 1e-6
    assert "order of x1" not in remarks(found) and "do not show the order of" in remarks(found)


def test_what_the_surrogate_cannot_explain_is_said_and_supports_no_ranking(rng):
    x = rng.uniform(-1, 1, (2000, 12))
    (learner := lq.Learner(x)).tell(x[:50], np.cos(9 * x[:50]).sum(axis=1))
    found = learner.estimate()
    table = found.sensitivity()
    assert found.unexplained_share > 0.3 and found.noise_share == 0
    assert table.shapley.sum() + found.unexplained_share == pytest.approx(1)
    assert ((table.shapley_low <= 1 / 12) & (table.shapley_high >= 1 / 12)).mean() > 0.8
    assert "no ranking" in remarks(found) and "correlation" not in remarks(found)
