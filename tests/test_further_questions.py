"""Several limits, limits together, shortfalls and groups, against counting and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from trials.question_trials import shortfall

import learnquad as lq

X = np.random.default_rng(0).standard_normal((2000, 3))
TIMES = np.linspace(0, 1, 12)


def simulate(x):
    load, wear = x[:, 0] + x[:, 1] ** 2 / 2, np.exp(x[:, 0] / 3 + x[:, 2] / 4)
    return {"load": load, "wear": wear, "trips": np.floor(np.maximum(x[:, 0] + 1, 0))}


Y = pd.DataFrame(simulate(X))


def holds(interval, truth):
    return np.all((interval[0] - 1e-12 <= truth) & (truth <= interval[1] + 1e-12))


def told(x, y, **options):
    (learner := lq.Learner(x, **options)).tell(x, y)
    return learner.estimate()


@pytest.fixture(scope="module")
def study():
    return lq.learn(simulate, X, runs=70, above={"load": [2, 3], "wear": 1.5})


def test_several_thresholds_are_aimed_at_and_answered(study):
    assert study.summary().index.tolist() == ["P(load > 2)", "P(load > 3)", "P(wear > 1.5)"]
    assert set(study.history.figure) == set(study.summary().index)
    truth = [(Y.load > limit).mean() for limit in (2, 3)]
    np.testing.assert_allclose(study.only("load").probability(above=[2, 3]), truth, atol=1e-3)
    assert holds(study.only("load").probability_interval(above=[2, 3]), truth)


def test_a_list_for_several_outputs_still_has_one_threshold_for_each(study):
    each = [study.only(name).probability(limit) for name, limit in zip(Y, (1, 2, 0), strict=True)]
    assert study.probability([1, 2, 0]).tolist() == each
    assert study.answer(quantile=[0.9, 0.5, None]).summary().output.tolist() == ["load", "wear"]
    with pytest.raises(ValueError, match="only"):
        study.probability([1, 2])


def test_at_least_counts_the_threshold_itself(study):
    trips = study.only("trips")
    assert (Y.trips >= 2).mean() > 5 * (Y.trips > 2).mean()
    assert holds(trips.probability_interval(at_least=2), (Y.trips >= 2).mean())
    assert trips.probability(at_least=2) == pytest.approx((Y.trips >= 2).mean(), abs=0.04)
    assert trips.probability(at_most=0) == pytest.approx((Y.trips == 0).mean(), abs=0.06)
    low, high = trips.probability_sampling_interval(at_most=0)
    assert low < trips.probability(at_most=0) < high < low + 0.06


def test_a_fixed_rule_takes_the_same_thresholds():
    rule = lq.Rule([[1.0], [2.0], [3.0]], [0.2, 0.3, 0.5])
    found = lq.integrate(lambda x: x[:, 0], rule)
    np.testing.assert_allclose(found.probability(at_least=[2, 3]), [0.8, 0.5])
    assert (found.probability(at_most=2), found.probability(below=2)) == (0.5, 0.2)


@given(
    st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=4, max_size=12),
    st.sampled_from([0.1, 0.3, 0.5, 0.75, 0.9]),
)
def test_with_every_row_run_the_figures_are_those_of_counting(values, level):
    y = np.array(values, dtype=float)
    found, (a, b) = told(np.arange(len(y))[:, None], {"a": y[:, 0], "b": y[:, 1]}), y.T
    assert found.only("a").shortfall(level) == pytest.approx(shortfall(a, level), abs=1e-9)
    limits = {"at_least": {"a": 1}, "below": {"b": 0}}
    assert found.probability_any(**limits) == pytest.approx(((a >= 1) | (b < 0)).mean())
    assert found.probability_all(**limits) == pytest.approx(((a >= 1) & (b < 0)).mean())


@pytest.mark.parametrize("level", [0.05, 0.95])
def test_a_shortfall_lies_in_its_interval(study, level):
    load, truth = study.only("load"), shortfall(Y.load.to_numpy(), level)
    low, high = load.shortfall_interval(level)
    assert low <= truth <= high < low + 0.1


def test_a_shortfalls_sampling_interval_holds_the_exponential_laws(rng):
    """Beyond any quantile, that law has a mean excess of 1."""
    tables = (rng.exponential(size=400) for _ in range(60))
    ends = np.array([told(x[:, None], x).shortfall_sampling_interval(0.95) for x in tables])
    truth = 1 - np.log(0.05)
    assert ((ends[:, 0] < truth) & (truth < ends[:, 1])).mean() > 0.9
    assert np.median(ends[:, 1] - ends[:, 0]) < 1.6
    assert told(X[:50], X[:50, 0]).shortfall_sampling_interval(0.99)[1] == np.inf


@pytest.mark.parametrize(("kind", "combine"), [("any", np.any), ("all", np.all)])
def test_limits_across_outputs(study, kind, combine):
    limits = {"above": {"load": 2, "wear": 1.5}}
    truth = combine([Y.load > 2, Y.wear > 1.5], axis=0).mean()
    assert getattr(study, f"probability_{kind}")(**limits) == pytest.approx(truth, abs=1e-3)
    assert holds(getattr(study, f"probability_{kind}_interval")(**limits), truth)
    exact = stats.binomtest(round(2000 * truth), 2000).proportion_ci()
    found = getattr(study, f"probability_{kind}_sampling_interval")(**limits)
    np.testing.assert_allclose(found, exact, atol=3e-3)


def test_two_limits_on_one_output_make_a_band(study):
    found = study.probability_all(above={"load": 0}, at_most={"load": 2})
    assert found == pytest.approx(Y.load.between(0, 2).mean(), abs=3e-3)


def test_where_runs_fail_both_limits_may_be_passed():
    def failing(x):
        return {
            name: np.where(x[:, 0] > 1.2, np.nan, simulate(x)[name]) for name in ("load", "wear")
        }

    found = lq.learn(failing, X, runs=50)
    truth = ((Y.load > 2) & (Y.wear > 1.6)).mean()
    low, high = found.probability_all_interval(above={"load": 2, "wear": 1.6})
    assert low <= truth <= high and high > (X[:, 0] > 1.2).mean() / 2


@pytest.mark.slow
def test_both_limits_allow_for_a_rough_event_that_follows_the_other():
    """Only about eight runs pass the smooth limit, too few to show how wrong the rough fit is."""
    held = 0
    for seed in range(10):
        x = np.random.default_rng(seed).standard_normal((2000, 3))
        rough = np.where(x[:, 0] > 1, 1, np.sin(30 * x[:, 1])) + 0.1 * x[:, 2]
        (learner := lq.Learner(x)).tell(x[:50], {"smooth": x[:50, 0], "rough": rough[:50]})
        interval = learner.estimate().probability_all_interval(above={"smooth": 1, "rough": 0.7})
        held += holds(interval, ((x[:, 0] > 1) & (rough > 0.7)).mean())
    assert held >= 8


@pytest.mark.slow
def test_outputs_that_share_their_noise(rng):
    """Independent noise would give a quarter."""

    def noisy(x):
        noise = rng.standard_normal(len(x))
        return {"a": noise + x[:, 0] / 10, "b": noise - x[:, 0] / 10}

    found = lq.learn(noisy, X[:300], runs=120, noisy=True)
    low, high = found.probability_all_interval(above={"a": 0, "b": 0})
    assert 0.3 < low < stats.norm.sf(np.abs(X[:300, 0]) / 10).mean() < high


@pytest.mark.slow
def test_far_tails_of_a_law():
    law = lq.Law({"u": stats.norm(), "v": stats.norm()})
    aims = {"at_least": {"a": [3.5, 4.5], "b": 3.0}, "shortfall": {"a": 1 - 1e-5}}
    found = lq.learn(lambda x: {"a": x[:, 0], "b": x[:, 1]}, law, **aims)
    tail, rows = stats.norm.sf, found.summary()
    truth = [tail(3.5), tail(4.5), tail(3), stats.norm.pdf(stats.norm.isf(1e-5)) / 1e-5]
    np.testing.assert_allclose(rows.estimate, truth, rtol=0.06)
    assert found.runs < 60 and abs(rows.estimate.iloc[-1] - truth[-1]) < 0.02
    limits = {"above": {"a": 3.5, "b": 3.0}}
    assert found.probability_all(**limits) == pytest.approx(tail(3.5) * tail(3), rel=0.1)
    assert found.probability_any(**limits) == pytest.approx(tail(3.5) + tail(3), rel=0.1)
    wider = found.on(lq.Law({"u": stats.norm(0.5), "v": stats.norm()}))
    assert wider.only("a").probability(at_least=4.5) == pytest.approx(tail(4), rel=0.1)


def test_another_law_goes_by_its_names():
    table = pd.DataFrame(X[:200, :3], columns=["u (m)", "v", "w"])
    found = lq.learn(lambda x: x[:, 0] + 2 * x[:, 1] + 4 * x[:, 2], table, runs=20)
    laws = {"v": stats.norm(0.1, 0.5), "w": 0.2, "u": stats.norm(0, 0.3)}
    other = found.on(lq.Law(laws, {("u", "v"): 0.8}))
    assert (other.mean, other.std) == pytest.approx((1, (0.09 + 1 + 0.48) ** 0.5), rel=0.01)
    with pytest.raises(ValueError, match="those that were learned"):
        found.on(lq.Law({"u": 0, "v": 0, "x": 0}))


@pytest.mark.slow
def test_a_curve_takes_every_question():
    def swing(x):
        return {"swing": np.maximum(x[:, :1] + TIMES * x[:, 1:2], -1), "last": x[:, 2]}

    x, found = X[:500], lq.learn(swing, X[:500], runs=40, axes={"swing": TIMES}, shortfall=0.9)
    curves, own = swing(x)["swing"], found.only("swing")
    truth = np.array([shortfall(values, 0.9) for values in curves.T])
    assert holds(own.shortfall_interval(0.9), truth)
    np.testing.assert_allclose(own.shortfall(0.9), truth, atol=0.1)
    assert found.summary().loc["90 % expected shortfall of swing", "axis"].tolist() == [*TIMES]
    at_most = own.probability(at_most=[0, 1])
    np.testing.assert_allclose(at_most, [(curves <= t).mean(axis=0) for t in (0, 1)], atol=0.04)
    both = found.probability_all(above={"swing": 1, "last": 0})
    assert both == pytest.approx(((curves.max(axis=1) > 1) & (x[:, 2] > 0)).mean(), abs=0.02)
    shares = own.sensitivity(groups={"both": [0, 1]}).shapley
    assert shares["both"] > 0.93


def test_a_group_is_one_player_and_not_the_sum_of_its_inputs(rng):
    """Of a + b c d, with signs that are equally likely, the product has half of the variance."""
    signs = np.array(np.meshgrid(*[[-1.0, 1.0]] * 4)).reshape(4, -1).T
    table = pd.DataFrame(np.tile(signs, (4, 1)), columns=["a", "b (m)", "c", "d"])
    found = told(table, (table.a + table.iloc[:, 1:].prod(axis=1)).to_numpy())
    shares = found.sensitivity(groups={"pair": ["b", "c"]})
    assert shares.shapley.to_dict() == pytest.approx({"pair": 1 / 4, "a": 1 / 2, "d": 1 / 4})
    assert shares.main["pair"] == pytest.approx(0, abs=1e-9)
    whole = found.sensitivity(groups={"product": ["b", "c", "d"]})
    assert whole.main["product"] == pytest.approx(1 / 2)


def test_a_groups_share_has_both_errors(study):
    asked = (
        study.only("wear").answer(groups={"used": [0, 2]}).summary().loc["share of used in wear"]
    )
    assert asked.low < 1 <= asked.high and asked.estimate > 0.98
    assert 0 < asked.rule_error < 0.05 and 0 < asked.sampling_error < 0.05


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda own: own.answer(above={"lod": 1}), "'lod'; the outputs are load"),
        (lambda own: own.answer(above={"load": []}), "list"),
        (lambda own: own.answer(abov=1), "not abov"),
        (lambda own: own.answer(quantile=0.9, joint="any"), "give those limits"),
        (lambda own: own.answer(joint="some"), "any, all"),
        (lambda own: own.answer(groups={"g": [0], "h": [0, 1]}), "twice"),
        (lambda own: own.answer(groups={"g": ["wind"]}), "no column"),
        (lambda own: own.probability_any(quantile=0.9), "not as quantile"),
        (lambda own: own.probability(above=1, at_most=2), "either"),
        (lambda own: own.probability(above={"load": 1}), "only"),
        (lambda own: own.shortfall(1), "below 1"),
    ],
)
def test_mistakes_name_their_fix(study, mistake, words):
    with pytest.raises(lq.InputError, match=words):
        mistake(study)
