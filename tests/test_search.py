"""A rare event is not settled before runs have looked for other ways into it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.laws.far_ends import FarEnds
from learnquad.laws.near_event import near_event

pytestmark = pytest.mark.slow

BEYOND = stats.norm.sf


def normal(dim, **others):
    return lq.Law({f"x{place}": stats.norm() for place in range(dim)} | others)


def holds(estimate, truth):
    figure = estimate.summary().iloc[-1]
    return figure.low <= truth <= figure.high


@pytest.mark.parametrize("dim", [1, 2, 6, 40])
def test_a_few_corners_try_every_end_and_nearly_every_pair(dim):
    def ends_after(runs):
        safe = np.ones(len(runs), bool)
        return FarEnds(normal(dim)._source, 4, 4.2, lambda x: np.ones(len(x), bool), runs, safe)

    points = ends_after(np.zeros((1, dim))).points()
    scores, (first, second) = np.hstack([points, -points]), np.triu_indices(2 * dim)
    is_tried = (scores[:, first] + scores[:, second] > 4 * np.sqrt(2)).any(axis=0)
    assert (scores > 4).any(axis=0).all() and len(points) <= 16
    assert is_tried[second != first + dim].mean() > 0.985
    assert np.abs(points).max() < 4.21 and not len(ends_after(points).points())


def test_pairs_are_given_up_where_each_would_take_a_run():
    def ends_after(runs):
        safe = np.ones(len(runs), bool)
        return FarEnds(normal(20)._source, 4, 4.2, lambda x: (x**2).sum(1) < 50, runs, safe)

    points = ends_after(np.zeros((1, 20))).points()
    assert (np.hstack([points, -points]) > 4).any(axis=0).all() and len(points) <= 40
    assert not len(ends_after(points).points()) and not ends_after(points).has_tried_pairs


def test_the_far_ends_of_correlated_inputs_are_their_own():
    law = lq.Law({"a": stats.lognorm(0.3), "b": stats.uniform(), "c": 2}, {("a", "b"): 0.7})
    runs = np.array([[1, 0.5, 2]])
    ends = FarEnds(law._source, 4, 4.2, lambda x: np.ones(len(x), bool), runs, np.array([True]))
    scores = np.log(ends.points()[:, 0]) / 0.3
    assert ends.open_columns == [0, 1] and [scores.min(), scores.max()] == pytest.approx(
        [-4.2, 4.2], abs=0.2
    )


@pytest.mark.parametrize("stuck", [0, 1])
def test_a_rare_level_gets_a_run(stuck):
    shares = np.where(np.arange(3) == stuck, 1e-4, (1 - 1e-4) / 2)
    law = normal(3, valve=stats.rv_discrete(values=(range(3), shares)))
    found = lq.learn(lambda x: x[:, :3].sum(1) / 3**0.5 + 4 * (x[:, 3] == stuck), law, above=4.5)
    assert holds(found, BEYOND(4.5) + 1e-4 * BEYOND(0.5)) and found.summary().low.item() > 1e-5
    assert "every named level" in found.advice and "--any" in found.advice


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_draws_find_a_rare_level_between_common_ones(correlation):
    valve = stats.rv_discrete(values=(range(3), [0.5 - 5e-7, 1e-6, 0.5 - 5e-7]))
    law = lq.Law({"valve": valve, "load": stats.norm()}, {("valve", "load"): correlation})

    def excess(x):
        return x[:, 1] + 5 * (x[:, 0] == 1) - 5.5

    # Given the level, the valve's normal score is 0.
    of_scores = np.prod(law._source.root, axis=1).sum()
    truth = BEYOND(5.5) + 1e-6 * BEYOND(0.5 / np.sqrt(1 - of_scores**2))
    assert drawn_probability(law, excess) == pytest.approx(truth, rel=0.1)


def test_the_draws_count_a_point_with_two_rare_levels_once():
    valve = stats.rv_discrete(values=(range(3), [0.495, 0.01, 0.495]))
    law = lq.Law({"a": valve, "b": valve})
    both = drawn_probability(law, lambda x: (x == 1).all(axis=1) - 0.5, 2**19)
    assert both == pytest.approx(1e-4, rel=0.1)


def test_the_draws_find_a_rare_label(rng):
    rows = pd.DataFrame(rng.normal(size=(20_000, 4))).add_prefix("x")
    rows["soil"] = np.where(np.arange(len(rows)) < 2, "peat", "sand")
    law = lq.Law({"load": stats.norm()}, table=rows)
    peat = law._source.columns.column_names.index("soil=peat")
    found = drawn_probability(law, lambda x: x[:, 0] + 3 * x[:, peat] * (1 + x[:, 1] ** 2) - 6)
    truth = BEYOND(6) + BEYOND(3 - 3 * rows.x0[:2] ** 2).sum() / len(rows)
    assert found == pytest.approx(truth, rel=0.1)


def drawn_probability(law, excess, count=2**15):
    draws = near_event(law._source, [excess], 0)(count)
    return draws.shares @ (excess(draws.x) > 0)


def test_a_rare_label_of_a_measured_table_is_a_level_too(rng):
    rows = pd.DataFrame({"soil": ["sand"] * 999 + ["peat"], "depth": rng.random(1000)})
    law = lq.Law({"load": stats.norm()}, table=rows)
    labels = [law._source.columns.decode(own.point[None])[0, 1] for own in law._source.levels(1e-4)]
    assert sorted(labels) == ["peat", "sand"] and len(law._source.levels(1e-2)) == 1


@pytest.mark.parametrize(
    ("hidden", "truth"),
    [
        (lambda x: np.where(x[:, 2] < -3.9, -1, 9), BEYOND(3.9)),
        (lambda x: 50 * (3.9 - (x[:, 2] - x[:, 3]) / 2**0.5), BEYOND(3.9)),
    ],
    ids=["cliff", "other unit"],
)
def test_a_second_way_to_fail_is_found(hidden, truth):
    def f(x):
        return np.minimum(4.6 - (x[:, 0] + x[:, 1]) / 2**0.5, hidden(x))

    found = lq.learn(f, normal(5), 100, below=0, tolerance="10%")
    assert holds(found, truth + BEYOND(4.6)) and found.probability(below=0) > 5 * BEYOND(4.6)


def test_a_cliffs_edge_may_lie_well_before_the_runs_that_fell(rng):
    x = np.vstack([rng.normal(0, 1.5, (50, 2)).clip(-3), [[-4.3, -1], [-4.4, 0], [-4.3, 1]]])
    (learner := lq.Learner(normal(2), below=0)).tell(x, np.where(x[:, 0] < -3.8, -1, 9 + x[:, 1]))
    assert holds(learner.estimate(), BEYOND(3.8))


@pytest.mark.parametrize("stored", [False, True])
def test_an_exception_at_a_corner_is_a_failed_run(stored, tmp_path, monkeypatch):
    def f(x):
        if ((x[:, 1] > 4.2) & (x[:, 2] > 4.2)).any():
            raise ArithmeticError("diverged")
        return x[:, 0]

    monkeypatch.setattr(Campaign, "publish", lambda *_: None)
    found = lq.learn(f, normal(3), above=4, folder=tmp_path if stored else None)
    assert found.probability(4) == pytest.approx(BEYOND(4), rel=0.1)
    assert "runs failed" in found.warnings[0]


def test_one_at_any_other_run_still_ends_the_call():
    calls = []

    def f(x):
        calls.append(len(x))
        return x[:, 0] if len(calls) == 1 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        lq.learn(f, normal(3), above=4)
    assert calls == [16, 4, 1]


def told(f, x, **question):
    (learner := lq.Learner(normal(x.shape[1]), **question)).tell(x, f(x))
    return learner.estimate()


def test_an_answer_names_the_inputs_that_were_not_searched(rng):
    x = np.column_stack([np.linspace(-6, 6, 60), rng.permutation(np.linspace(-3, 3, 60))])
    asked = told(lambda x: x[:, 0], x).answer(above=4)
    assert asked.needs_runs and re.search("far ends and rare levels of .*x1", asked.warnings[0])


def test_a_far_failure_that_the_surrogate_does_not_count_is_told(rng):
    x = np.vstack([2 * rng.standard_normal((60, 3)), [[-7, -7, 7]]])
    found = told(lambda x: np.where(x.prod(axis=1) == 343, 4.5, x[:, 0]), x, above=4)
    assert any("another way into the event. It may begin" in own for own in found.warnings)


def margins(x):
    return {"a": x[:, 0] + np.sin(2 * x[:, 1]) / 2, "b": x[:, 1] + np.sin(2 * x[:, 2]) / 2}


def test_all_aims_runs_where_the_limits_meet():
    def f(x):
        return {"a": x[:, 0] + np.maximum(x[:, 1] - 2.5, 0), "b": x[:, 1]}

    truth = stats.norm.expect(lambda b: BEYOND(5.5 - b), lb=3)
    found = lq.learn(f, normal(2), above=3, joint="all")
    both = found.summary().iloc[-1]
    assert both.name == "P(a > 3 and b > 3)" and both.name in set(found.history.figure)
    assert both.estimate == pytest.approx(truth, rel=0.1) and both.rule_error < 0.11 * truth
    (learner := lq.Learner(normal(2), above=3, joint="all")).tell(x := learner.ask(20), f(x))
    assert (np.abs(np.array(list(f(learner.ask(12)).values())) - 3).max(axis=0) < 0.7).sum() >= 2


@pytest.mark.parametrize("joint", ["any", "all"])
def test_several_limits_on_a_table_are_aimed_at_too(rng, joint):
    x = rng.standard_normal((3000, 3))
    beyond = np.array(list(margins(x).values())) > 1.5
    found = lq.learn(margins, x, above=1.5, joint=joint)
    assert holds(found, getattr(beyond, joint)(axis=0).mean()) and not found.answer().needs_runs
    assert found.summary().index[-1] in set(found.history.figure)


def test_joint_needs_limits_before_any_run():
    with pytest.raises(lq.InputError, match="give those limits"):
        lq.learn(None, normal(2), joint="any")
    with pytest.raises(lq.InputError, match="any, all"):
        lq.learn(None, normal(2), above=1, joint="both")
