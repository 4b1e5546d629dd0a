"""Laws that depend on other inputs, as functions and as formulas."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.formulas import Formula

WAVE = stats.weibull_min(1.5, scale=2)
IN_A_FILE = """
inputs.period = {law="lognormal", log_mean="log(3 + wave)", log_std=0.1}
inputs."wave (m)" = {law="weibull", shape=1.5, scale=2}
"""


def period(wave):
    return stats.lognorm(0.1, scale=3 + wave)


def beyond(limit):
    return WAVE.expect(lambda wave: period(wave).sf(limit))


def test_a_function_and_a_formula_give_the_law_given_the_parent(load):
    x = lq.Law({"period": period, "wave": WAVE}).sample(20_000)
    assert load(IN_A_FILE).sample(20_000) == pytest.approx(x)
    levels = period(x[:, 1]).cdf(x[:, 0])
    assert stats.kstest(levels, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(levels, x[:, 1])[0, 1]) < 0.02
    assert load(IN_A_FILE).describe()["mean"].iloc[0] == pytest.approx(x[:, 0].mean(), rel=0.01)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform"])
@pytest.mark.parametrize("cut", ["", ", truncate=[0, 50]"])
def test_each_family_takes_formulas(load, family, cut):
    law = load(
        "inputs.a = {law='discrete', values=[1, 2]}\n"
        f"inputs.b = {{law='{family}', mean='10 if a > 1 else 4', cov='a^2 / 20'{cut}}}"
    )
    by_parent = pd.DataFrame(law.sample(40_000)).groupby(0)[1]
    assert [*by_parent.mean(), *by_parent.std()] == pytest.approx([4, 10, 0.2, 2], rel=0.03)


def test_a_chain_may_start_in_a_table_and_end_in_a_count():
    laws = {
        "n": lambda rate: stats.poisson(rate),
        "rate": lambda size, k=2: stats.expon(0, k * size),
    }
    x = lq.Law(laws, table=pd.DataFrame({"size": [1.0, 2.0, 6.0]})).sample(50_000)
    assert x.mean(axis=0) == pytest.approx([6, 6, 3], rel=0.03) and not (x[:, 0] % 1).any()


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_rare_event_is_found_and_asked_again_after_storing(load, tmp_path, in_a_file):
    law = load(IN_A_FILE) if in_a_file else lq.Law({"period": period, "wave": WAVE})
    found = lq.learn(lambda x: x[:, 0], law, above=15)
    found.save(tmp_path / "estimate.npz")
    assert found.probability(15) == pytest.approx(beyond(15), rel=0.08) and not found.warnings
    for stored in (lq.load(tmp_path / "estimate.npz"), pickle.loads(pickle.dumps(found))):
        assert stored.probability(18) == pytest.approx(beyond(18), rel=0.08)
    other = found.on(lq.Law({"wave": WAVE, "period": period}) if not in_a_file else law)
    assert other.probability(15) == pytest.approx(beyond(15), rel=0.08)


def test_a_function_that_cannot_be_stored_says_so(tmp_path):
    law = lq.Law({"a": stats.norm(), "b": lambda a: stats.norm(np.sin(9999 * a), 0.1)})
    (found := lq.learn(lambda x: x[:, 0], law, 20)).save(tmp_path / "estimate.npz")
    stored = lq.load(tmp_path / "estimate.npz")
    assert stored.mean == found.mean and not found.warnings
    for own in (stored, stored.answer(above=0)):
        assert sum("could not be stored" in warning for warning in own.warnings) == 1


def test_a_parent_too_far_out_for_a_law_is_drawn_in():
    source = lq.Law({"a": stats.norm(6, 1), "b": lambda a: stats.norm(0, a)})._source
    assert 0 < source.generate(np.array([[-7.0, 1.0]]))[0, 1] < 1


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ({"b": lambda c: stats.norm(c), "c": lambda b: stats.norm(b)}, "circle: '.' depends on"),
        ({"b": lambda b: stats.norm(b)}, "circle: 'b' depends on 'b'"),
        ({"b": lambda z: stats.norm(z)}, "depends on 'z'.*Choose from: a, b"),
        ({"b": lambda: stats.norm()}, "takes no input"),
        ({"b": lambda a: 2 * a}, "'b'.*must give a SciPy distribution"),
        ({"b": lambda a: stats.norm(math.exp(a))}, "It gets arrays"),
        ({"b": lambda a: stats.norm(0, 4.5 + a)}, "where a is -[45].*truncate"),
    ],
)
def test_a_faulty_function_is_refused(laws, cause):
    with pytest.raises(lq.InputError, match=cause):
        lq.Law({"a": stats.norm()} | laws)


def test_a_dependent_input_takes_no_correlation():
    with pytest.raises(lq.InputError, match="Keep one"):
        lq.Law({"wave": WAVE, "period": period}, {("wave", "period"): 0.5})


def test_a_formulas_impossible_parameter_is_named(load):
    with pytest.raises(lq.InputError, match=r"'b': where a is -.*std must be above 0"):
        load("inputs.a = {law='normal', mean=0, std=1}\ninputs.b = {law='gamma', mean=9, std='a'}")


@pytest.mark.parametrize(
    "text",
    [
        *("open('made', 'w')", "a.real", "[a][0]", "(lambda: a)()", "'a' * 9", "a; a", "1,5 * a"),
        *("exp(a, out=a)", "exp(a, a)", "a % 2", "1j * a", "a + " * 200 + "a", "9" * 400 + " * a"),
    ],
    ids=range(13),
)
def test_only_arithmetic_is_a_formula(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lq.InputError, match="is no formula"):
        Formula(text)({"a": 1.0})
    assert not list(tmp_path.iterdir())


def test_a_huge_power_costs_no_time():
    assert Formula("9^9^9^9 * a")({"a": 1.0}) == np.inf
