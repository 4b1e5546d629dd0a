"""The inputs' shares of the variance: exact on switches, and no surer than the runs allow."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.answers.for_reports import answers_of
from learnquad.estimates.sensitivity.importance import Effects, with_intervals
from learnquad.estimates.sensitivity.input_groups import Players, Responses
from learnquad.estimates.sensitivity.shapley import effects_of
from learnquad.reports.remarks import remarks_on


def remarks(estimate):
    return " ".join(remarks_on(*answers_of(estimate).outputs))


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
    main = effects_of(
        x, steps[levels] + x[:, 1], Players.of(["a", "b"]), Responses(*np.ones((2, 2)))
    ).main
    assert main[0] == pytest.approx(steps[levels].var() / (steps[levels].var() + 1), abs=0.02)


def told(x, f, runs=100):
    (learner := lq.Learner(x)).tell(x[:runs], f(x[:runs]))
    return learner.estimate()


def test_bystanders_get_no_share_of_an_interaction(rng):
    found = told(rng.standard_normal((4000, 6)), lambda x: x[:, 0] * x[:, 1] + x[:, 2])
    table, exact = found.sensitivity(), np.array([1, 1, 2, 0, 0, 0]) / 4
    assert table.shapley.iloc[3:].max() < 0.01 and not table.shapley_low.iloc[3:].any()
    assert ((table.shapley_low <= exact) & (exact <= table.shapley_high)).all()


def test_a_share_that_the_rows_do_not_resolve_may_belong_to_any_input(rng):
    # Each of ten inputs has a tenth. Only seven are searched, and they cannot explain it all.
    x = rng.uniform(-1, 1, (3000, 10))
    table = told(x, lambda x: (x[:, :5] * x[:, 5:]).sum(axis=1), runs=200).sensitivity()
    assert ((table.shapley_low < 0.1) & (table.shapley_high > 0.1)).all()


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


def test_an_exact_fit_whose_shares_round_past_1_has_finite_errors():
    shares = np.array([0.25, 0.75])
    players = SimpleNamespace(members=[[0], [1]])
    found = with_intervals(Effects(shares, shares, 0 * shares), players, -2e-16, 0.0, 30, 100)
    assert found["shapley_rule_error"].tolist() == [0, 0]
