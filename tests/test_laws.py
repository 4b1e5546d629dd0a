"""Named laws and their TOML files, against SciPy and closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.laws.margins import Margin
from learnquad.surrogate.ensemble import Ensemble

SCORES = np.array([-5.6, -2.345, -0.001, 0.777, 3.21, 5.6])


@pytest.mark.parametrize(
    "law",
    [
        *(stats.lognorm(1.5, scale=4), stats.gumbel_r(2, 3), stats.beta(0.5, 3), stats.t(3)),
        *(stats.truncnorm(0, 2), stats.poisson(40), stats.binom(9, 0.2), stats.randint(-3, 900)),
        stats.rv_discrete(values=([0.5, 2.25, 7], [0.2, 0.7, 0.1])),
    ],
)
def test_a_margin_has_scipys_quantiles(law):
    expected = np.where(SCORES < 0, law.ppf(stats.norm.cdf(SCORES)), law.isf(stats.norm.sf(SCORES)))
    margin = Margin.of("x", law)
    np.testing.assert_allclose(margin(SCORES), expected, rtol=1e-4)
    low, high = law.support()
    assert low <= margin(np.array([-40.0])) <= margin(np.array([40.0])) <= high


def test_scipys_new_distributions_and_a_long_discrete_tail():
    assert Margin.of("x", stats.Normal(mu=2, sigma=3))(SCORES) == pytest.approx(2 + 3 * SCORES)
    assert Margin.of("x", stats.zipf(4)).moments[0] == pytest.approx(stats.zipf(4).mean())


def test_the_copula_of_two_lognormals_has_its_closed_form():
    laws = {"a": stats.lognorm(0.8), "k": 3, "b": stats.lognorm(0.5)}
    x = lq.Law(laws, {("b", "a"): -0.4}).sample(200_000)
    exact = np.log1p(-0.4 * np.sqrt(np.expm1(0.8**2) * np.expm1(0.5**2))) / (0.8 * 0.5)
    assert np.corrcoef(np.log(x[:, [0, 2]]).T)[0, 1] == pytest.approx(exact, abs=0.004)
    assert set(x[:, 1]) == {3}


@pytest.mark.parametrize("other", [stats.bernoulli(0.3), stats.poisson(1), stats.expon()])
def test_both_kinds_of_correlation_are_reached(other):
    laws = {"a": stats.bernoulli(0.4), "b": other}
    pearson = lq.Law(laws, [[1, 0.5], [0.5, 1]]).sample(200_000)
    spearman = lq.Law(laws, rank_correlation={("a", "b"): -0.5}).sample(200_000)
    assert np.corrcoef(pearson.T)[0, 1] == pytest.approx(0.5, abs=0.007)
    assert stats.spearmanr(spearman).statistic == pytest.approx(-0.5, abs=0.007)


@pytest.mark.parametrize(
    ("laws", "correlation", "cause"),
    [
        ({"a": stats.norm(0, -1)}, None, "impossible parameters"),
        ({"a": stats.gamma}, None, "one number for each parameter"),
        ({"a": "normal"}, None, "SciPy distribution"),
        ({"a": stats.expon(), "b": stats.expon()}, {("a", "b"): -0.7}, "from -0.645 to 1.000"),
        ({"a": stats.norm(), "b": stats.cauchy()}, {("a", "b"): 0.1}, "rank correlation instead"),
        ({"a": stats.norm(), "b": 2}, {("a", "b"): 0.1}, "constant"),
        ({"a": stats.norm()}, {("a", "c"): 0.1}, "names 'c'"),
        (dict.fromkeys("abcd", stats.norm()), {("a", "b"): 0.9, ("b", "c"): 0.9}, "among a, b, c "),
    ],
)
def test_what_is_impossible_is_refused_with_its_cause(laws, correlation, cause):
    with pytest.raises(ValueError, match=cause):
        lq.Law(laws, correlation)


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform", "beta"]
)
def test_a_family_has_the_mean_and_spread_that_it_was_given(load, family):
    bounds = "lower = 10\nupper = 90" * (family == "beta")
    law = load(f"[inputs.x]\nlaw = '{family}'\nmean = 40\ncov = 0.25\n{bounds}")
    x = law.sample(200_000)
    assert [x.mean(), x.std()] == pytest.approx([40, 10], rel=0.01)
    assert law.describe().loc["x", ["mean", "std"]].tolist() == pytest.approx([40, 10])


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("law='lognormal', log_mean=1, log_std=0.5", stats.lognorm(0.5, scale=np.e)),
        ("law='weibull', shape=2, scale=3, lower=1", stats.weibull_min(2, 1, 3)),
        ("law='triangular', lower=1, mode=2, upper=5", stats.triang(0.25, 1, 4)),
        ("law='exponential', rate=4", stats.expon(0, 0.25)),
        ("law='normal', mean=1, std=2, truncate=[17, inf]", stats.truncnorm(8, np.inf, 1, 2)),
        ("law='scipy.poisson', mu=3", stats.poisson(3)),
        ("law='discrete', values=[1, 0], probabilities=[0.7, 0.3]", stats.bernoulli(0.7)),
    ],
)
def test_the_other_ways_to_give_a_law(load, entry, expected):
    quantiles = load(f"inputs.x = {{{entry}}}", "utf-16").describe().iloc[0, -3:]
    assert quantiles.tolist() == pytest.approx(expected.ppf([0.01, 0.5, 0.99]), rel=1e-5)


def test_a_cut_and_the_laws_own_bound_give_it_a_variance(load):
    law = load("inputs.x = {law='scipy.pareto', b=1.5, truncate=[-inf, 5]}")
    assert law.describe()["std"].item() == pytest.approx(stats.truncpareto(1.5, 5).std(), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("inputs.x = {law='lognormal', mean=-1, std=1}", "mean must be above 0"),
        ("inputs.x = {law='beta', mean=0.5, std=0.6}", "std must be below 0.5"),
        ("inputs.x = {law='normal', mean=0, cov=0.1}", "needs std"),
        ("inputs.x = {law='normal', mean=0, std=1, lower=0}", "add truncate"),
        ("inputs.x = {law='normal', mean='1,5', std=1}", "mean must be a finite number"),
        ("inputs.x = {law='uniform', lower=0, upper=1, truncate=[2, 3]}", "nothing of the law"),
        ("inputs.x = {law='gauss', mean=0, std=1}", "must be one of normal"),
        ("[inputs.x]\nmean = 1,5", "not valid TOML.*line 2"),
        ("[x]\nlaw = 'normal'", r"section \[inputs.NAME\]"),
    ],
)
def test_a_faulty_file_names_its_fault(load, text, cause):
    with pytest.raises(ValueError, match=f"inputs.toml: .*{cause}"):
        load(text)


def test_a_table_is_joined_with_every_row_equally_likely(load, tmp_path, rng):
    table = pd.DataFrame(
        {"a": rng.random(37), "b": rng.random(37), "soil": ["x", "y", "y"] * 12 + ["x"]}
    )
    table.to_csv(tmp_path / "site.csv", index=False)
    law = load("inputs.k = 2\n[table]\npath = 'site.csv'\ncolumns = ['a', 'b', 'soil']")
    assert law.names == ["k", "a", "b", "soil"] and "37 measured rows" in repr(law)
    counts = pd.DataFrame(law.sample(74_000)[:, 1:]).value_counts()
    assert set(counts.index) == set(table.itertuples(index=False, name=None))
    assert stats.chisquare(counts).pvalue > 0.001


def test_the_manuals_file_is_read(load):
    page = (Path(__file__).parents[1] / "docs/laws.md").read_text()
    assert load(page.split("```toml\n")[1].split("```")[0]).names == ["strength", "load", "area"]
    assert load(page.split("```toml\n")[2].split("```")[0]).names == ["wave", "period"]


@pytest.mark.slow
def test_beyond_the_runs_that_a_search_sees_the_moments_are_those_of_the_whole_fit(monkeypatch):
    """A poor brief model may cost time, but must not move the figures."""
    abridged = Ensemble.abridged

    def too_high(ensemble):
        (member,) = (brief := abridged(ensemble)).members
        return replace(brief, members=[replace(member, centre=member.centre + 0.1)])

    monkeypatch.setattr(Ensemble, "abridged", too_high)
    x = np.random.default_rng(0).normal(scale=1.5, size=(450, 2))
    learner = lq.Learner(lq.Law({"a": stats.norm(), "b": stats.norm()}))
    learner.tell(x, np.sin(x[:, 0]) + x[:, 1])
    found = learner.estimate()
    assert abs(found.mean) < 2 * (found.rule_error + found.sampling_error) < 0.01
    assert found.std == pytest.approx(np.sqrt(1 + (1 - np.exp(-2)) / 2), rel=3e-3)


def test_gev_has_the_engineers_sign_and_loguniform_its_ends(load):
    text = "inputs.a = {law='gev', location=10, scale=2, shape=%s}"
    for shape in (0.2, -0.2):
        expected = 10 + 2 / shape * ((-np.log(0.99)) ** -shape - 1)
        assert load(text % shape).describe()["99 %"].item() == pytest.approx(expected)
    found = load("inputs.a = {law='loguniform', lower=1e-9, upper=1e-5}").describe()
    assert found["median"].item() == pytest.approx(1e-7)


@pytest.mark.parametrize(
    ("law", "levels"),
    [
        (stats.rv_discrete(values=([0.1, 1, 4, 8], [0.25] * 4)), [0.1, 1, 4, 8]),
        (stats.binom(2, 0.5, loc=0.1), [0.1, 1.1, 2.1]),
        (stats.bernoulli(0.5, 0.3), [0.3, 1.3]),
    ],
)
def test_discrete_values_keep_every_digit(law, levels):
    assert np.unique(lq.Law({"a": law}).sample(999)).tolist() == levels


def test_no_draw_falls_into_a_gap():
    steps = stats.rv_histogram(([3, 0, 7], [0, 1, 10, 11]), density=False)
    x = (law := lq.Law({"a": steps})).sample(10**6)
    assert not ((x > 1.001) & (x < 9.999)).any()
    assert law.describe()["mean"].item() == pytest.approx(steps.mean(), rel=1e-4)


def test_a_variance_is_judged_by_the_tail_and_not_by_scipys_formula():
    laws = {"a": stats.invweibull(1.5), "b": stats.invweibull(2.5), "c": stats.lognorm(2)}
    assert lq.Law(laws).describe()["std"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("ends", [[5, 6.5], [115, np.inf]])
def test_a_cut_may_lie_far_out(load, ends):
    law = load(f"inputs.a = {{law='normal', mean=60, std=1.2, truncate={ends}}}")
    exact = stats.truncnorm(*(np.array(ends) - 60) / 1.2, 60, 1.2)
    assert law.describe().iloc[0, -3:].tolist() == pytest.approx(exact.ppf([0.01, 0.5, 0.99]))


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("distribution='normal', mean=1, std=1", "Use law ="),
        ("law='normal', mean=1, std=1, unit='kN'", "unknown key unit"),
        (f"law='normal', std=1, mean={10**400}", "mean must be a finite"),
        ("law='loguniform', lower=0, upper=1", "lower must be above 0"),
    ],
    ids=range(4),
)
def test_a_faulty_entry_names_its_fault(load, entry, cause):
    with pytest.raises(lq.InputError, match=cause):
        load(f"inputs.a = {{{entry}}}")


def test_a_heavy_tail_is_named_if_the_output_follows_it():
    law = lq.Law({"a": stats.pareto(1.3), "b": stats.norm()})
    found = lq.learn(lambda x: {"sum": x.sum(axis=1), "calm": x[:, 1]}, law, 25)
    (warning,) = [own for own in found.warnings if "heavy tail" in own]
    assert warning.startswith("sum follows the heavy tail of a") and "not even exist" in warning


def test_a_share_allows_for_the_few_draws_that_carry_a_variance():
    law = lq.Law({"a": stats.bernoulli(0.002), "b": stats.norm(), "c": stats.lognorm(1.5)})
    found = lq.learn(lambda x: x @ [30, 1, 0.1], law, 60, seed=1).sensitivity()
    variances = np.array([900 * 0.002 * 0.998, 1, stats.lognorm(1.5).var() / 100])
    shares = variances / variances.sum()
    assert ((found.shapley_low < shares) & (shares < found.shapley_high)).all()


def test_students_copula_has_its_joint_tail_and_leaves_the_rest_independent(load):
    inputs = "".join(f"inputs.{name} = {{law='normal', mean=0, std=1}}\n" for name in "abc")
    law = load(
        inputs + "rank_correlation.a.b = 0.5\ncopula = {law='student', degrees_of_freedom=3}"
    )
    x, limit = law.sample(400_000), stats.norm.isf(0.01)
    assert stats.spearmanr(x[:, 0], x[:, 1]).statistic == pytest.approx(0.5, abs=0.005)
    assert stats.kstest(x[:, 1], "norm").pvalue > 0.01
    assert abs(np.corrcoef(x[:, 0] ** 2, x[:, 2] ** 2)[0, 1]) < 0.01
    rho = np.sin(np.pi / 2 * stats.kendalltau(x[:, 0], x[:, 1]).statistic)
    assert (x[:, :2] > limit).all(axis=1).mean() == pytest.approx(both(rho, 0.01), rel=0.07)

    found = lq.learn(lambda x: {"a": x[:, 0], "b": x[:, 1]}, law, 30, above=4, joint="all")
    assert found.summary().estimate.iloc[-1] == pytest.approx(both(rho, stats.norm.sf(4)), rel=0.1)


def both(rho, share):
    """Of two Student's variables with 3 degrees of freedom. One given the other has 4."""
    limit = stats.t(3).isf(share)
    first = stats.t(3).isf(share * (np.arange(2000) + 0.5) / 2000)
    spread = np.sqrt((3 + first**2) * (1 - rho**2) / 4)
    return share * stats.t(4).sf((limit - rho * first) / spread).mean()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"copula": "student", "correlation": {("a", "b"): 0.5}}, "needs degrees_of_freedom"),
        ({"copula": "student", "degrees_of_freedom": 4}, "have a correlation"),
        ({"degrees_of_freedom": 4}, "Name that too"),
        ({"copula": "clayton"}, "gaussian, student"),
        ({"weights": [1, 2]}, "rows of a table"),
    ],
)
def test_a_setting_that_cannot_count_is_refused(options, cause):
    with pytest.raises(lq.InputError, match=cause):
        lq.Law(dict.fromkeys("ab", stats.norm()), **options)
