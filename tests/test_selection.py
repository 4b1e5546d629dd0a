"""Which rows are asked for, how many, and when the asking ends."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import learnquad as lq
from learnquad.learning.stopping import Stopping

X = np.random.default_rng(0).standard_normal((1500, 2))


def wavy(x):
    return x[:, 0] + np.abs(x[:, 1]) / 4


def started(f=wavy, table=X, runs=25, **options):
    (learner := lq.Learner(table, **options)).tell(table[:runs], f(table[:runs]))
    return learner


@pytest.mark.parametrize("aim", [{"above": 0.5}, {"below": 0.5}, {"quantile": 0.125}])
def test_runs_go_to_the_threshold(rng, aim):
    def diamond(x):  # Below 0.5 on an eighth of the square
        return np.abs(x).sum(axis=1)

    square = rng.uniform(-1, 1, (1500, 2))
    aimed, plain = (diamond(started(diamond, square, 40, **own).ask(20)) for own in (aim, {}))
    assert np.mean(np.abs(aimed - 0.5) < 0.15) > 0.5 > np.mean(np.abs(plain - 0.5) < 0.15)


def test_the_first_batch_is_the_compressed_rule(rng):
    x, weights = rng.gamma(2, size=(500, 2)).round(1), rng.random(500) * (np.arange(500) % 7 > 0)
    rule = lq.compress(x, 25, seed=3, weights=weights)
    assert np.array_equal(lq.Learner(x, 3, weights=weights).ask(25), rule.inputs)


def test_some_runs_check_at_random_where_the_surrogate_is_sure():
    def first_batches(**aim):
        return [started(table=X[:800], seed=seed, **aim).ask(10)[0] for seed in range(6)]

    firsts = np.array(first_batches(above=0.0))
    assert len(np.unique(firsts, axis=0)) >= 5 and np.abs(wavy(firsts)).max() > 0.3
    assert len(np.unique(first_batches(), axis=0)) == 1


def test_for_a_mean_runs_go_where_none_has_been():
    table = X[np.argsort(X[:, 0] > 0, kind="stable")]
    assert (started(lambda x: np.sin(2 * x).prod(axis=1), table, 80).ask(10)[:, 0] > 0).sum() >= 7


def test_for_a_mean_runs_follow_the_weights():
    learner = started(weights=np.where(X[:, 0] > 0, 1, 1e-3))
    assert learner.ask(10)[:, 0].min() > -0.3


def test_pending_rows_keep_later_ones_away():
    line = np.random.default_rng(0).uniform(size=(1000, 1))
    learner = started(lambda x: np.abs(np.sin(9 * x[:, 0])), line, runs=14)
    one_by_one = np.vstack([learner.ask(1) for _ in range(6)])
    assert pdist(one_by_one).min() > 0.012 and learner.rows_left == 1000 - 14 - 6


def test_rows_like_failed_ones_are_avoided():
    learner = started(lambda x: np.where(x[:, 0] > 0.5, np.nan, wavy(x)), runs=50)
    assert learner.ask(20)[:, 0].max() < 0.8


def test_while_nothing_varies_the_rows_are_spread_out():
    asked = started(lambda x: np.zeros(len(x))).ask(15)
    assert min(pdist(asked).min(), cdist(asked, X[:25]).min()) > 0.7


def test_the_first_rule_is_finished_after_an_interruption():
    whole, resumed = lq.Learner(X).ask_rows(20, start=20), lq.Learner(X)
    resumed.tell_rows(whole[:14], wavy(X[whole[:14]]))
    assert resumed.ask_rows(6, start=20).tolist() == whole[14:].tolist()


@pytest.mark.parametrize("side", ["above", "below"])
def test_the_history_ends_at_the_answer(side):
    found = lq.learn(wavy, X, runs=35, **{side: 1.0})
    share = np.mean(wavy(X) > 1 if side == "above" else wavy(X) < 1)
    assert found.history.estimate.iloc[-1] == found.probability(**{side: 1.0})
    assert found.history.estimate.iloc[-1] == pytest.approx(share, abs=0.01)
    assert found.history.runs.iloc[-1] == 35 and found.history.runs.is_monotonic_increasing


def test_a_table_beyond_the_sketchs_size(rng):
    x = rng.standard_normal((45_000, 2))
    weights, asked = np.exp(x[:, 0] / 2), []
    found = lq.learn(lambda x: asked.append(x) or wavy(x), x, above=2.0, weights=weights)
    truth = np.average(wavy(x) > 2, weights=weights)
    low, high = found.probability_interval(above=2)
    assert low <= truth <= high and found.status == "tolerance" and len(found.values) == 45_000
    assert high - low < found.probability_sampling_error(above=2)
    assert found.history.estimate.iloc[-1] == found.probability(above=2)
    assert len(np.unique(np.vstack(asked), axis=0)) == found.runs
    assert np.mean(np.abs(wavy(np.vstack(asked[1:])) - 2) < 0.05) > 0.3


@pytest.mark.slow
def test_on_a_large_table_every_line_of_the_history_is_the_whole_tables(rng):
    x = rng.standard_normal((120_000, 2))
    y, limit = x.sum(axis=1), np.sort(x.sum(axis=1))[-25]
    rare = lq.learn(lambda x: x.sum(axis=1), x, runs=40, above=limit)
    assert 120_000 * rare.history.estimate.to_numpy() == pytest.approx(24, abs=1)
    found = lq.learn(wavy, x, runs=60)
    lines = found.history
    assert (np.abs(lines.estimate - wavy(x).mean()) < 1.5 * lines.rule_error).all()
    assert lines.rule_error.iloc[-2] < y.std() / np.sqrt(30_000) / 4
    assert lines.iloc[-1, 2:].tolist() == [found.mean, found.rule_error]


@pytest.mark.parametrize(("aim", "runs"), [({}, 30), ({"above": 0.0}, 60)])
def test_no_small_error_is_believed_early(aim, runs):
    assert runs <= lq.learn(lambda x: x[:, 0], X[:300], **aim).runs < 1.25 * runs + 3


def test_a_population_is_learned_better_than_by_100_000_random_runs():
    found = lq.learn(lambda x: np.abs(x[:, 0]) + np.abs(x[:, 1]), X[:500], population=True)
    assert found.status == "tolerance" and found.sampling_error == 0
    assert found.rule_error < 1.96 * found.std / np.sqrt(100_000) * 1.001


def test_the_first_batch_grows_with_the_inputs_and_the_budget():
    assert [Stopping().start(dim, 1) for dim in (1, 10, 200)] == [20, 40, 60]
    assert [Stopping(runs=runs).start(10, 1) for runs in (40, 200, 2000)] == [24, 60, 100]


def test_batches_fill_the_workers_and_keep_to_the_budget():
    assert Stopping().batch(100, False, multiple=8) % 8 == 0
    assert Stopping().start(dim=3, multiple=7) % 7 == 0
    assert [Stopping(runs=runs).batch(100, False, 1) for runs in (104, 130, 200)] == [4, 30, 25]


def test_a_tail_takes_smaller_batches():
    assert [lq.Learner(X, above=own).questions.about_tails for own in (1, None)] == [True, False]
    assert Stopping().batch(100, about_tails=True, multiple=1) == 15
