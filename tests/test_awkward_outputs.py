"""Codes, jumps, levels and poles: the intervals hold, and the runs are not wasted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from trials.awkward_trials import ALL_KINDS, RUNS, awkward

import learnquad as lq
from learnquad.answers.for_reports import answers_of
from learnquad.estimates.caveats import caveats
from learnquad.reports.tables import output_table
from learnquad.surrogate.wild_runs import wild_runs

X = np.random.default_rng(1).standard_normal((2000, 3))


def smooth(x):
    return np.tanh(x[:, 0]) + x[:, 1] / 2 + x[:, 2] ** 2 / 5


def told(f, runs=100, table=X, **options):
    (learner := lq.Learner(table, **options)).tell(table[:runs], f(table[:runs]))
    return learner.estimate()


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def said(estimate, words):
    return any(words in warning for warning in estimate.warnings)


@pytest.mark.slow
def test_the_benchmarks_kinds_on_a_small_table():
    x = np.random.default_rng(2).gamma(4, size=(1500, 4))
    trials = [awkward(x, kind, seed) for seed, kind in enumerate(ALL_KINDS)]
    results = pd.DataFrame(row for trial in trials for row in trial)
    assert results.groupby("figure").held.mean().min() >= 0.9 and not results["far outside"].any()
    aimed = results[results.figure == "probability"]
    assert (aimed.found / aimed.truth - 1).abs().median() < 0.03
    of_plain_sampling = 2 * 1.96 * np.sqrt(aimed.truth * (1 - aimed.truth) / RUNS)
    assert (aimed.width / of_plain_sampling).median() < 1


@pytest.mark.parametrize("code", [-999.0, 1e30])
def test_a_code_is_named_and_does_not_bend_a_probability(code):
    def f(x):
        return np.where(x[:, 1] - x[:, 0] > 2.3, code, smooth(x))

    found, truth = lq.learn(f, X, runs=100, below=-1.0), np.mean(f(X) < -1)
    assert said(found, f"--failed={code:g}") and holds(found.probability_interval(below=-1), truth)
    assert found.probability(below=-1) == pytest.approx(truth, rel=0.2)
    declared = told(f, failed=[code])
    assert not said(declared, "--failed") and declared.failed_share == pytest.approx(0.05, abs=0.03)
    assert declared.mean == pytest.approx(smooth(X).mean(), abs=1e-3)


def test_one_wild_run_leaves_room_for_others():
    def f(x):
        return np.where(x[:, 0] == X[np.argmin(np.abs(smooth(X[:100]))), 0], 1e4, smooth(x))

    found, truth = told(f, above=1.5), np.mean(smooth(X) > 1.5)
    assert found.probability(1.5) == pytest.approx(truth, abs=0.015)
    assert found.probability_interval(1.5)[1] > truth + 3 / 100
    assert said(found, "few rows may carry")
    assert told(smooth, above=1.5).warnings == []


@pytest.mark.parametrize(("companion", "wild"), [(3, []), (4, [0])])
def test_a_far_run_is_wild_only_if_none_of_its_three_nearest_is_far(companion, wild):
    ensemble = told(smooth, 30)._outputs[0].surrogate.ensemble
    best, misses, far_sides = ensemble.members[0], 2.0 * (np.arange(30) == 0), np.zeros(30)
    nearest = np.argsort(best.covariance.squared_distances(best.points, best.points)[0])
    far_sides[nearest[[0, companion]]] = 1
    assert wild_runs(ensemble, misses, far_sides).tolist() == wild


def test_an_interval_that_the_runs_contradict_is_named():
    found = told(smooth, above=0.5)
    (output,) = found._outputs

    def warnings_if_runs_are_missed_by(miss):
        own, doubted = output.outcomes, replace(output)
        runs = replace(own.runs, predicted=own.runs.values - miss, deviations=np.full(100, 0.3))
        deviations = 0.3 * own.is_open
        vars(doubted)["outcomes"] = replace(own, runs=runs, deviations=deviations, rival=None)
        return " ".join(caveats([doubted], ["y"], 100, found.aims))

    assert found.warnings == [] and not warnings_if_runs_are_missed_by(0)
    assert "for: P(y > 0.5)" in warnings_if_runs_are_missed_by(1)


@pytest.mark.parametrize("side", ["above", "below"])
def test_a_threshold_on_a_level_in_mid_range(side):
    def idling(x):
        return np.sign(smooth(x)) * np.maximum(np.abs(smooth(x)) - 0.6, 0)

    found, y = lq.learn(idling, X, runs=90, **{side: 0.0}), idling(X)
    truth = np.mean(y > 0 if side == "above" else y < 0)
    assert found.probability(**{side: 0}) == pytest.approx(truth, rel=0.08)
    assert holds(found.probability_interval(**{side: 0}), truth)
    assert found.quantile(0.4) == 0 and found.quantile_interval(0.4) == (0, 0)


def test_the_last_level_that_runs_share_is_no_ceiling():
    def f(x):
        return np.round(x[:, 0])

    found = told(f, 150, X[np.argsort(X[:, 0] > 2.5, kind="stable")][:, :2])
    assert found.probability_interval(above=2.5)[1] > np.mean(f(X) > 2.5) > 0
    assert found.quantile_interval(0.9995)[1] == np.inf


def test_the_ranks_never_take_a_quantile_from_a_scale_that_is_exact():
    levels = np.linspace(0.005, 0.995, 199) + 0.5 / len(X)  # Between two rows, so no tie decides
    truths = np.quantile(X.sum(axis=1), levels, method="inverted_cdf")
    for runs in (30, 60, 150):
        found = told(lambda x: x.sum(axis=1), runs)
        assert found.quantile(levels) == pytest.approx(truths, abs=1e-4)


def test_runs_that_all_gave_zero_bound_nothing():
    found = told(lambda x: np.zeros(len(x)), 60)
    assert found.probability_interval(above=10)[1] == pytest.approx(3 / 60, rel=0.05)
    assert found.probability_interval(above=-10)[0] == pytest.approx(1 - 3 / 60, rel=0.005)
    assert (found.rule_error, found.std_interval[1]) == (np.inf, np.inf)
    assert found.quantile_interval(0.5) == (0, 0) and said(found, "no error bar")
    lines = output_table("y", *answers_of(found).outputs)
    assert ("mean", "0", "not available", "not available") in lines


def test_a_rough_positive_output_has_no_negative_quantile():
    def f(x):
        scatter = x[:, 1] * 1e4 % 1
        return np.where(x[:, 0] < -0.8, 1 + scatter, 2 + 30 * scatter)

    found = told(f, 150)
    assert found.quantile(0.03) >= 1 and found.quantile_interval(0.001)[0] == 0
    assert holds(found.quantile_interval(0.03), np.quantile(f(X), 0.03))


def test_a_pole_widens_the_mean_and_is_named():
    def f(x):
        return 1 / np.abs(x[:, 0] + x[:, 1] - 1)

    found = told(f, 150)
    assert said(found, "few rows may carry") and holds(found.std_interval, f(X).std())
    assert abs(found.mean - f(X).mean()) < found.rule_error


def test_each_output_has_its_own_missing_runs():
    def f(x):
        often, seldom = (np.ma.masked_where(x[:, 0] > edge, x[:, 1]) for edge in (-0.5, 1.5))
        return {"all": smooth(x), "often": often, "seldom": seldom, "none": np.nan * x[:, 0]}

    found = told(f, 70)
    assert found.mean[0] == pytest.approx(smooth(X).mean(), abs=1e-3) and found.rule_error[0] < 0.01
    assert np.isnan([found.mean, found.quantile(0.5)]).tolist() == [[False, True, False, True]] * 2
    shares = [found.only(name).failed_share for name in found.names]
    assert shares == pytest.approx([0, 0.69, 0.07, 1], abs=0.05)
    assert said(found, "gave no value for seldom")


def test_a_quantile_is_not_guessed_from_where_runs_fail():
    found = told(lambda x: np.where(x[:, 0] < -1, np.nan, x[:, 0] + 1), 60)
    assert found.quantile(0.05) >= 0 and found.quantile_interval(0.05)[0] == -np.inf


@pytest.mark.parametrize("rate", [0, 0.1])
def test_stray_failures_are_cleared(rng, rate):
    calls = []

    def f(x):
        fails = (rng.random(len(x)) < rate) | ((np.arange(len(x)) == 3) & (not calls))
        return calls.append(1) or np.where(fails, np.nan, smooth(x))

    found = lq.learn(f, X, runs=150, tolerance=1e-3)
    assert found.status == "tolerance" and found.failed_share == 0 and said(found, "stray")
    assert abs(found.mean - smooth(X).mean()) < found.rule_error


def test_one_failure_in_a_small_region_is_not_taken_for_stray():
    def f(x):
        return np.where(x[:, 0] > 1.7, np.nan, smooth(x))

    table = X[
        np.argsort((X[:, 0] > 1.7) & (np.arange(2000) != np.argmax(X[:, 0] > 2)), kind="stable")
    ]
    (learner := lq.Learner(table)).tell(table[:100], f(table[:100]))
    assert np.isnan(f(table[:100])).sum() == 1
    learner.tell(batch := learner.ask(10), f(batch))
    assert np.isnan(f(batch)).any() and learner.estimate().failed_share > 0.02


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.column_stack([smooth(x), np.ones(len(x))]),
        lambda x: np.where(x[:, 0] > 1.7, np.nan, smooth(x)),
        lambda x: (x[:, 0] + 0.3) - x[:, 0],
    ],
    ids=["constant flag", "failing region", "rounding"],
)
def test_it_does_not_wait_for_what_runs_cannot_mend(f):
    found = lq.learn(f, X)
    assert (found.status, found.runs) == ("stalled", 63) and found.warnings


def test_an_event_is_searched_for_only_while_nothing_else_is_asked():
    beside = lq.learn(lambda x: np.column_stack([x[:, 0], 0 * x[:, 0]]), X, above=1.0)
    alone = lq.learn(lambda x: 0 * x[:, 0], X[:150], above=1.0)
    assert (beside.status, beside.runs) == ("stalled", 60) and alone.runs > 100


def test_rounding_has_no_shares():
    found = told(lambda x: (x[:, 0] + 0.3) - x[:, 0], 30)
    assert not found.has_sensitivity() and not found.sensitivity().to_numpy().any()


def test_a_mistake_that_shows_late_keeps_the_runs():
    with pytest.raises(lq.LearningError, match="the outputs are load") as caught:
        lq.learn(lambda x: {"load": smooth(x)}, X, above={"lode": 1})
    ((x, y),) = caught.value.batches
    assert len(x) == 20 and np.array_equal(y["load"], smooth(x))
