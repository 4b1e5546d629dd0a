"""Laws that are fitted to measurements, against the exact intervals of a normal sample."""

import json

import numpy as np
import pandas as pd
import pytest
from cases.few_measurements import LOADS, exact_intervals
from scipy import optimize, stats

import learnquad as lq
from learnquad.cli import main
from learnquad.estimates.aim import Aim
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.fit_error import FitError
from learnquad.estimates.reading import Reading
from learnquad.laws.fitting.families import FAMILIES, distribution
from learnquad.laws.fitting.posterior import Posterior

DATA = stats.norm(50, 5).rvs(20, random_state=0)
MEAN, STD, COUNT = DATA.mean(), DATA.std(ddof=1), len(DATA)
ENDS = np.array([0.025, 0.975])
OF_MEAN = stats.t(COUNT - 1, MEAN, STD / COUNT**0.5).ppf(ENDS)
OF_STD = STD * np.sqrt((COUNT - 1) / stats.chi2(COUNT - 1).isf(ENDS))
TRUE_LAWS = LOADS | {
    "exponential": stats.expon(0, 4),
    "beta": stats.beta(2, 5),
    "uniform": stats.uniform(3, 4),
    "loguniform": stats.loguniform(1, 100),
}


def of_quantile(level):
    factors = stats.nct(COUNT - 1, stats.norm.ppf(level) * COUNT**0.5).ppf(ENDS)
    return MEAN + STD * factors / COUNT**0.5


def of_probability(limit):
    def level(end):
        return optimize.brentq(lambda z: of_quantile(stats.norm.cdf(z))[end] - limit, 0, 6)

    return stats.norm.sf([level(0), level(1)])


def fit_ends(estimate):
    return estimate.summary()[["fit_low", "fit_high"]].to_numpy()


@pytest.fixture(scope="module")
def fit():
    return lq.fitted("normal", DATA)


@pytest.fixture(scope="module")
def study(fit):
    return lq.learn(lambda x: x[:, 0], lq.Law({"a": fit, "b": stats.norm()}), above=66)


def test_a_further_measurement_has_students_law(fit):
    scores = np.array([-3, -1, 0.5, 2, 3])
    exact = stats.t(COUNT - 1, MEAN, STD * (1 + 1 / COUNT) ** 0.5)
    assert stats.norm.ppf(exact.cdf(fit.margin(scores))) == pytest.approx(scores, abs=0.03)


def test_every_figure_has_its_exact_interval(study):
    assert study.fit_interval == pytest.approx(OF_MEAN, abs=0.25)
    assert study.total_interval == pytest.approx(OF_MEAN, abs=0.25)
    assert np.log(fit_ends(study)[0]) == pytest.approx(np.log(of_probability(66)), rel=0.04)
    assert 1 - fit_ends(study.answer(at_most=66))[0, ::-1] == pytest.approx(fit_ends(study)[0])
    for level in (0.3, 0.999):
        found = fit_ends(study.answer(quantile=level))[0]
        assert found == pytest.approx(of_quantile(level), abs=0.06 * np.ptp(found))
    like_a_quantile = of_quantile(stats.norm.cdf(stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01))
    assert fit_ends(study.answer(shortfall=0.99))[0] == pytest.approx(like_a_quantile, abs=0.6)


def test_a_probabilitys_errors_add_up_as_factors():
    of_fit = FitError([1e-6 / np.exp(4), 1e-6 * np.exp(4)], "a", [])
    reading = Reading(1e-6, [1e-6 / np.exp(3), 1e-6 * np.exp(3)], [1e-6, 1e-6], of_fit)
    total = Figure.of(Name.of(Aim(0, "above", 0).topic, "y"), reading).total_interval
    assert np.log(total / 1e-6) == pytest.approx([-5, 5], abs=1e-3)


def test_the_benchmarks_exact_intervals_are_those_of_the_closed_forms():
    found = exact_intervals("normal", DATA, 66)
    assert found["mean"] == pytest.approx(OF_MEAN, abs=0.1)
    assert np.log(found["probability"]) == pytest.approx(np.log(of_probability(66)), rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_covers_its_own_quantile_and_is_seldom_refuted(family, rng):
    law, held, refuted = TRUE_LAWS[family], [], []
    for _ in range(20):
        posterior = Posterior(family, law.rvs(25, random_state=rng))
        low, high = np.quantile(distribution(family).ppf(0.9, *posterior.draws(200).T), ENDS)
        held.append(low < law.ppf(0.9) < high and high - low < 4 * law.std())
        refuted.append(posterior.is_refuted)
    assert sum(held) >= 16 and sum(refuted) <= 2


@pytest.mark.parametrize("family", ["gumbel", "weibull", "gev"])
def test_units_and_order_change_nothing(family):
    data = LOADS["gumbel"].rvs(30, random_state=1)
    lower = {"lower": 1e-6} if family == "weibull" else {}
    plain, other = lq.fitted(family, data), lq.fitted(family, 1e-6 + 1e-9 * data[::-1], **lower)
    scores = np.array([-2.0, 0, 3])
    assert (other.margin(scores) - 1e-6) * 1e9 == pytest.approx(plain.margin(scores), rel=0.01)


@pytest.mark.parametrize("copula", [{}, {"copula": "student", "degrees_of_freedom": 4}])
def test_a_correlated_partner_keeps_its_own_law(fit, copula):
    law = lq.Law({"a": fit, "b": stats.norm()}, rank_correlation={("a", "b"): 0.8}, **copula)
    low, high = lq.learn(lambda x: x, law, 20).fit_interval
    assert [low[0], high[0]] == pytest.approx(OF_MEAN, abs=0.3)
    assert high[1] - low[1] < 0.12  # Without the copula's density it would be 0.7.


def test_a_dependent_input_inherits_the_error(fit):
    law = lq.Law({"a": fit, "b": lambda a: stats.norm(2 * a, 1)})
    assert lq.learn(lambda x: x[:, 1], law, 20).fit_interval == pytest.approx(2 * OF_MEAN, abs=0.5)


def test_inputs_with_the_same_data_err_together(fit):
    def width(second):
        law = lq.Law({"a": fit, "b": lq.fitted("normal", second)})
        return np.ptp(lq.learn(lambda x: x.sum(axis=1), law, 20).fit_interval) / np.ptp(OF_MEAN)

    assert [width(DATA), width(DATA + 1)] == pytest.approx([2, 2**0.5], rel=0.1)


def test_a_curve_has_the_error_at_each_point(fit, tmp_path):
    times = np.linspace(1, 2, 30)
    found = lq.learn(lambda x: {"y": x[:, :1] * times}, lq.Law({"a": fit}), 20, quantile=0.9)
    lq.export(found, tmp_path / "curve.csv")
    table = pd.read_csv(tmp_path / "curve.csv")
    for prefix, exact in (("", OF_MEAN), ("std_", OF_STD), ("quantile_0.9_", of_quantile(0.9))):
        ends = table[[f"{prefix}fit_low", f"{prefix}fit_high"]].to_numpy() / times[:, None]
        assert ends == pytest.approx(np.tile(exact, (30, 1)), abs=0.12 * np.ptp(exact))
    assert "More measurements of a" in found.advice


def test_shares_and_joint_limits_have_it_too(fit):
    law = lq.Law({"a": fit, "b": stats.norm(0, 5)})
    found = lq.learn(lambda x: {"sum": x.sum(axis=1), "a": x[:, 0]}, law, 30)
    shares = found.sensitivity("sum").loc["a", ["shapley_low", "shapley_high"]].tolist()
    assert shares == pytest.approx(OF_STD**2 / (OF_STD**2 + 25), abs=0.05)
    either = fit_ends(found.answer(above={"sum": 200, "a": 66}, joint="any"))[-1]
    assert np.log(either) == pytest.approx(np.log(of_probability(66)), rel=0.05)


def test_the_advice_names_the_input_to_measure(fit, rng):
    law = lq.Law({"well known": lq.fitted("normal", rng.normal(0, 5, 500)), "a": fit})
    found = lq.learn(lambda x: x.sum(axis=1), law)
    assert "More measurements of a would help more" in found.advice and found.runs == 30
    assert "More measurements" not in lq.learn(lambda x: np.sin(x[:, 0] * x[:, 1]), law, 12).advice


def test_a_rival_is_named_where_it_matters(study):
    (warning,) = [own for own in study.answer(above=75).warnings if "family matters" in own]
    location, scale = stats.gumbel_r.fit(DATA)
    given = warning.partition(" if a is gumbel")[0].split()[-1]
    assert float(given) == pytest.approx(stats.gumbel_r.sf(75, location, scale), rel=0.15)
    assert not study.answer(above=55).warnings


def test_a_poor_fit_and_a_code_are_named():
    skewed = stats.lognorm(0.8).rvs(100, random_state=0)
    found = lq.learn(lambda x: x[:, 0], lq.Law({"a": lq.fitted("normal", skewed)}), 20)
    assert "fit of a to its 100 values is poor" in found.warnings[0]
    assert "suit better: lognormal" in found.warnings[0]
    assert "includes -999" in repr(lq.fitted("normal", [*DATA, -999]))
    assert not lq.fitted("lognormal", skewed).cautions


def test_fits_that_leave_too_much_open_say_so(rng):
    law = lq.Law({f"x{n}": lq.fitted("normal", rng.normal(size=6)) for n in range(24)})
    assert any("so much open" in own for own in lq.learn(lambda x: x[:, 0], law, 12).warnings)


@pytest.mark.parametrize(
    ("family", "data", "options", "cause"),
    [
        ("gumbel", [1, 2, 3, 4, 5], {}, "too few.*at least 6"),
        ("lognormal", [*DATA, 0], {}, "above 0, but the values include 0"),
        ("beta", DATA, {"upper": 55}, "between 0 and 55"),
        ("normal", [*DATA, np.nan], {}, "1 of the 21 values are missing"),
        ("normal", [3.0] * 9, {}, "only 3"),
        ("normal", np.ones((9, 2)), {}, "one column"),
        ("normal", "maxima.csv", {}, "one column"),
        ("normal", np.arange(20_001), {}, "limited to 20,000"),
        ("gev", [0.1] * 25 + [0.2, 0.2, 0.3], {}, "No gev law settles"),
        ("lognormal", np.logspace(-17, 0, 7), {}, "No lognormal law settles"),
        ("gamma", 1 + 1e-12 * DATA, {}, "No gamma law settles"),
        ("normal", DATA, {"lower": 0}, "takes no lower"),
        ("frechet", DATA, {}, "Choose from: normal"),
    ],
)
def test_what_cannot_be_fitted_is_refused(family, data, options, cause):
    with pytest.raises(lq.InputError, match=cause):
        lq.fitted(family, data, **options)


def test_a_fit_that_another_input_fixes_is_refused(fit):
    with pytest.raises(lq.InputError, match="so strongly correlated"):
        lq.Law({"a": fit, "b": stats.norm()}, rank_correlation={("a", "b"): 1})


def test_a_file_finds_its_column(load, tmp_path, fit):
    table = pd.DataFrame({"wind (m/s)": DATA, "other": [np.nan, *DATA[1:] ** 2]})
    table.to_csv(tmp_path / "both.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    np.savetxt(tmp_path / "bare.txt", DATA)
    expected = lq.Law({"a": fit}).describe()["99 %"].item()
    for name, data in [
        ("wind", "'both.csv'"),
        ("a", "'both.csv', column='wind'"),
        ("a", "'bare.txt'"),
        ("a", DATA.tolist()),
    ]:
        found = load(f"inputs.{name} = {{law='normal', data={data}}}").describe()
        assert found["99 %"].item() == pytest.approx(expected)
    for options, cause in [("drop_missing=true", "Add column"), ("mean=3", "Leave out mean")]:
        with pytest.raises(lq.InputError, match=cause):
            load(f"inputs.a = {{law='normal', data='both.csv', {options}}}")


def test_the_command_stores_resumes_and_answers_on_other_data(tmp_path, monkeypatch, capsys):
    def run(*words):
        assert not main(list(words))
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    for name, data in (("few", DATA), ("more", stats.norm(50, 5).rvs(400, random_state=1))):
        pd.DataFrame({"a": data}).to_csv(f"{name}.csv", index=False)
        (tmp_path / f"{name}.toml").write_text(f"inputs.a = {{law='normal', data='{name}.csv'}}")
    learn = "learn", "few.toml", "--command", "echo {a}", "--above", "66", "-o", "study"
    assert "fit error" in run(*learn)
    runs, (found,) = lq.load("study").runs, json.loads(run(*learn, "--json")).values()
    assert found["runs"] == runs and found["std_fit_interval"] == pytest.approx(OF_STD, rel=0.04)
    assert "The fit of a to its data" in (tmp_path / "study/report.html").read_text("utf-8")

    (tmp_path / "few.csv").unlink()
    assert fit_ends(lq.load("study").answer(above=70))[0, 1] == pytest.approx(
        of_probability(70)[1], rel=0.2
    )
    (after,) = json.loads(run("answer", "study", "--on", "more.toml", "--json")).values()
    asked = after["asked"][0]
    assert asked["before"]["fit_interval"] == found["asked"][0]["fit_interval"]
    assert np.ptp(asked["fit_interval"]) < np.ptp(asked["before"]["fit_interval"]) / 4


def test_a_fixed_rule_counts_only_the_measurements(tmp_path):
    (tmp_path / "a.toml").write_text(f"inputs.a = {{law='normal', data={DATA.tolist()}}}")
    main(["rule", str(tmp_path / "a.toml"), "--nodes", "12", "-o", str(tmp_path / "rule.csv")])
    found = lq.integrate(lambda x: x[:, 0], lq.Rule.load(tmp_path / "rule.csv"))
    assert found.sampling_error == pytest.approx(np.ptp(OF_MEAN) / 2, rel=0.15)
    assert any("only about 20 measurements" in own for own in found.warnings)
