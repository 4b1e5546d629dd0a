"""Learning under laws, samplers and flows, against closed forms."""

import json
import pickle
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CHECKOUT, finish, start, succeed, wait_for
from scipy import stats

import learnquad as lq
from learnquad.answers.for_reports import answers_of
from learnquad.cli import main
from learnquad.darcy import read_mesh
from learnquad.experiment.evaluation.flux import Flux
from learnquad.goals.choice import goal_for
from learnquad.goals.goal import Brief
from learnquad.laws.near_event import near_event
from learnquad.levy import LevyField
from learnquad.reports.tables import output_table

pytestmark = pytest.mark.slow

BEYOND = stats.norm.sf
TOML = """
inputs.strength = {law = "normal", mean = 10, std = 0.6}
inputs.load = {law = "normal", mean = 5, std = 0.8}
inputs.factor = 1
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inputs.toml").write_text(TOML)


@pytest.fixture
def rough_mean(monkeypatch):
    """For a test that reads no mean, whose draws take up to ten seconds."""
    monkeypatch.setattr("learnquad.estimates.under_law.moments._MOST_WORK", 0)


def normal(dim):
    return lq.Law({f"x{number}": stats.norm() for number in range(dim)})


def assert_holds(estimate, exact, **event):
    """Within 10 %, and within the two errors with half as much again, as chance needs."""
    (low, high), sampling = (
        estimate.probability_interval(**event),
        estimate.probability_sampling_error(**event),
    )
    assert estimate.probability(**event) == pytest.approx(exact, rel=0.1)
    assert low - 1.5 * sampling <= exact <= high + 1.5 * sampling


@pytest.mark.parametrize(
    ("dim", "excess", "exact"),
    [
        (10, lambda x: x.sum(axis=1) / 10**0.5 - 5.6, BEYOND(5.6)),
        (4, lambda x: np.abs(x).max(axis=1) - 5, 8 * BEYOND(5)),
        (60, lambda x: 30 - (x**2).sum(axis=1), stats.chi2(60).cdf(30)),
    ],
    ids=["a plane", "eight regions", "a ball"],
)
def test_the_draws_error_bar_holds(dim, excess, exact):
    scores = []
    for seed in range(10 if dim > 20 else 60):
        draws = near_event(normal(dim)._source, [excess], seed)(2**13)
        terms = (excess(draws.x) > 0).astype(float)
        scores.append((draws.shares @ terms - exact) / (draws.sampling_error(terms) / 1.96))
        assert draws.sampling_error(terms) < 0.2 * exact
    assert abs(np.mean(scores)) < 0.7 and 0.6 < np.std(scores) < 1.5


def test_one_in_a_hundred_million_with_its_likeliest_point():
    direction = np.array([0.6, 0, -0.8])
    estimate = lq.learn(lambda x: np.exp(x @ direction / 3), normal(3), above=np.exp(5.6 / 3))
    assert_holds(estimate, BEYOND(5.6), above=np.exp(5.6 / 3))
    failure = estimate.failure(above=np.exp(5.6 / 3))
    assert estimate.runs < 40 and failure.reliability_index == pytest.approx(5.6, abs=0.02)
    np.testing.assert_allclose(failure.points, [5.6 * direction], atol=0.05)
    np.testing.assert_allclose(failure.drivers[["x0", "x1", "x2"]], direction**2, atol=0.02)
    assert estimate.probability(below=np.exp(5.6 / 3)) == pytest.approx(1 - BEYOND(5.6), abs=1e-9)


def test_two_regions_of_which_one_does_not_show_in_the_bulk(rough_mean):
    estimate = lq.learn(lambda x: np.minimum(4 - x[:, 0], 6 * (3.8 + x[:, 1])), normal(2), below=0)
    assert_holds(estimate, BEYOND(4) + BEYOND(3.8), below=0)
    failure = estimate.failure(below=0)
    np.testing.assert_allclose(failure.points, [[0, -3.8], [4, 0]], atol=0.4)
    assert failure.regions.share[0] == pytest.approx(0.695, abs=0.05)


def test_a_tight_tolerance_takes_more_draws():
    estimate = lq.learn(lambda x: x[:, 0], normal(2), above=5, tolerance="2%")
    assert estimate.probability_sampling_error(5) < 0.008 * BEYOND(5)
    assert estimate.probability(5) == pytest.approx(BEYOND(5), rel=0.012)


@pytest.mark.parametrize(("sign", "side"), [(1, "above"), (-1, "below")])
def test_an_overflow_that_starts_at_the_threshold(sign, side, rough_mean):
    def overflow(x):
        return sign * np.maximum(x[:, 0] + x[:, 1] - 5, 0)

    estimate = lq.learn(overflow, normal(2), 100, tolerance="10%", **{side: 0})
    assert_holds(estimate, BEYOND(5 / 2**0.5), **{side: 0})
    assert estimate.status == "tolerance"
    assert estimate.probability_sampling_error(**{side: 0}) < 0.04 * BEYOND(5 / 2**0.5)
    (point,) = estimate.failure(**{side: 0}).points.to_numpy()
    assert point == pytest.approx([2.5, 2.5], abs=0.1)


def test_runs_keep_within_the_support():
    def margin(x):
        assert (x[:, 0] >= 0).all() and (x[:, 0] <= 1).all() and (x[:, 1] % 1 == 0).all()
        return x[:, 0] + x[:, 1]

    estimate = lq.learn(margin, lq.Law({"a": stats.uniform(), "n": stats.poisson(2)}), above=12.5)
    assert_holds(estimate, stats.poisson(2).sf(12) + stats.poisson(2).pmf(12) / 2, above=12.5)


@pytest.mark.parametrize("level", [1e-7, 1 - 1e-6])
def test_a_far_quantile(level):
    estimate = lq.learn(
        lambda x: x[:, 0] * x[:, 1], lq.Law(dict.fromkeys("ab", stats.lognorm(0.3))), quantile=level
    )
    exact = stats.lognorm(0.3 * 2**0.5).ppf(level)
    assert estimate.quantile(level) == pytest.approx(exact, rel=0.01)
    low, high = estimate.quantile_sampling_interval(level)
    assert low < estimate.quantile(level) < high < 1.02 * low


def test_an_impossible_event_is_not_called_known():
    estimate = lq.learn(
        lambda x: x.sum(axis=1), lq.Law(dict.fromkeys("ab", stats.uniform())), above=3
    )
    assert estimate.probability(3) == 0 < estimate.probability_sampling_error(3) < 1e-9
    assert "no draw" in estimate.warnings[0] and 60 <= estimate.runs < 90


def test_runs_that_fail_in_the_far_tail_stay_in_the_interval(rough_mean):
    estimate = lq.learn(lambda x: np.where(x[:, 0] > 4.3, np.nan, x[:, 0]), normal(2), above=4)
    low, high = estimate.probability_interval(4)
    assert low < 1.05 * (BEYOND(4) - BEYOND(4.3)) and 0.95 * BEYOND(4) < high < 1.5 * BEYOND(4)


def test_a_measured_table_keeps_its_sampling_error(rng):
    wind = rng.weibull(2, 400)
    law = lq.Law({"strength": stats.norm(4, 0.7)}, table=pd.DataFrame({"wind": wind}))
    estimate, chances = (
        lq.learn(lambda x: x[:, 0] - x[:, 1], law, below=0),
        BEYOND((4 - wind) / 0.7),
    )
    assert estimate.probability(below=0) == pytest.approx(chances.mean(), rel=0.06)
    assert estimate.probability_sampling_error(below=0) > 1.5 * chances.std() / 20
    assert estimate.sampling_error == pytest.approx(1.96 * wind.std() / 20, rel=0.3)


@pytest.mark.parametrize(("earlier", "is_met"), [(1.0, True), (0.85, True), (0.7, False)])
def test_a_large_sampling_error_excuses_no_large_change(rng, earlier, is_met):
    """The same measured rows served the batch before, so they explain none of it."""
    law = lq.Law({"strength": stats.norm(4, 0.4)}, table=pd.DataFrame({"wind": rng.weibull(2, 50)}))
    estimate = lq.learn(lambda x: x[:, 0] - x[:, 1], law, below=0)
    goal = goal_for(estimate.aims[0], estimate.names, estimate._outputs, {})
    probability = goal.question.value
    assert goal.question.sampling_error > 0.3 * probability
    assert goal.is_met(None, Brief(earlier * probability, 0.0)) == is_met


def test_a_samplers_exact_moments_remove_the_sampling_error():
    def energy(x):
        return x[:, 0] + (x[:, 1:] ** 2).sum(axis=1)

    class Plain:
        sample = LevyField("poisson").sample

    field = LevyField("poisson")
    exact = field.moments([(0,), *((mode, mode) for mode in range(1, 9))]).sum()
    with_moments, without = (lq.learn(energy, own, runs=40) for own in (field, Plain()))
    for estimate in (with_moments, without):
        assert abs(estimate.mean - exact) < estimate.rule_error + 1.5 * estimate.sampling_error
    assert with_moments.sampling_error < 1e-5 < without.sampling_error < without.std / 500


def test_the_mean_flux_of_a_gamma_field_is_not_biased(rough_mean):
    flux = Flux(LevyField("gamma"), read_mesh("medium"))
    fresh = flux.field.sample(20_000, 999)
    truth = flux(fresh)
    estimates = (lq.learn(flux, flux.field, 200, seed) for seed in (100, 103))
    biases = [np.mean(estimate.predict(fresh) - truth) for estimate in estimates]
    assert np.abs(biases).mean() < 7e-5


def test_a_samplers_tail_is_kept_without_the_sampler(rough_mean):
    class Exponential:
        def sample(self, count, seed):
            return pd.DataFrame(
                np.random.default_rng(seed).exponential(size=(count, 2)), columns=["a", "b"]
            )

    estimate = lq.learn(lambda x: x.sum(axis=1), Exponential(), above=9.0)
    assert_holds(estimate, stats.gamma(2).sf(9), above=9)
    again = pickle.loads(pickle.dumps(estimate))
    assert (again.mean, again.probability(9)) == (estimate.mean, estimate.probability(9))
    assert again.failure(9).drivers.to_dict() == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)


def test_the_runs_decide_whether_the_columns_share_a_unit(rng):
    widths = np.geomspace(1, 0.02, 16)
    x = rng.standard_normal((3000, 16)) * widths

    def takes_the_widths(weights):
        (learner := lq.Learner(x)).tell(x[:70], np.linalg.norm(x[:70] * weights - 0.3, axis=1))
        surrogate = learner._outputs[0].surrogate
        return surrogate.ensemble.plain.encoding is surrogate.prior.shared_unit

    assert takes_the_widths(1.0) and not takes_the_widths(widths[::-1] / widths)


def learned(capsys, *line):
    assert main(["learn", *line, "--json", "-o", "out"]) == 0
    said = capsys.readouterr()
    return json.loads(said.out or "{}"), said.err


def test_a_flow_says_how_much_lies_beyond_its_samples(capsys, rng):
    table = pd.DataFrame(rng.standard_normal((300, 2)), columns=["a", "b"])
    table.to_csv("s.csv", index=False)
    line, sums = ["--function", "numpy:sum", "--above", "6"], table.sum(axis=1)
    found = learned(capsys, "s.csv", "--flow", "affine", *line)[0]["y"]
    (event,) = found["probabilities"]
    assert event["probability"] == pytest.approx(
        BEYOND((6 - sums.mean()) / sums.std(ddof=0)), rel=0.1
    )
    assert (
        event["beyond_samples"] == pytest.approx(1) and "100 % of P(y > 6)" in found["warnings"][0]
    )
    stored = learned(capsys, str(next(Path("out").glob("flow-*.npz"))), *line)[0]["y"]
    assert stored["probabilities"] == found["probabilities"] and stored["runs"] == found["runs"]
    assert lq.load("out").probability(6) == event["probability"]


@pytest.mark.draws
def test_the_command_resumes_after_a_kill_and_under_another_law(capsys):
    script = """
echo $1 $2 >> ../../../calls
[ -e ../../../hold ] && [ $(wc -l < ../../../calls) -gt 17 ] && touch ../../../held && sleep 600
awk "BEGIN {printf \\"margin=%.12g\\", $1 - $3 * ($2)}"
"""
    Path("s.sh").write_text(script), Path("hold").touch()
    line = ["inputs.toml", "--command", "sh s.sh {strength} {load} {factor}", "--below", "0"]
    process = start("learn", *line, "-o", "out")
    wait_for(Path("held").exists, process)
    process.send_signal(signal.SIGTERM)
    assert "normal: mean 10, std 0.6" in finish(process).stderr
    Path("hold").unlink()
    printed = succeed("learn", *line, "--jobs", 2, "-o", "out").stdout
    assert "reliability index 5.0" in printed and "e-7" in printed
    assert "is likeliest at" in Path("out/report.html").read_text()
    estimate, calls = lq.load("out"), Path("calls").read_text().splitlines()
    assert len(calls) == estimate.runs + 1
    assert_holds(estimate, BEYOND(5), below=0)
    assert_holds(estimate, BEYOND(4), below=1)  # Not aimed at, so drawn from the stored law

    Path("inputs.toml").write_text("\n".join(TOML.replace("10", "9.5").splitlines()[::-1]))
    found = learned(capsys, *line)[0]["margin"]
    assert found["probabilities"][0]["probability"] == pytest.approx(BEYOND(4.5), rel=0.1)
    assert found["runs"] < estimate.runs + 12


def test_jobs_by_hand_and_runs_from_elsewhere(capsys):
    Path("old.csv").write_text("strength,load,factor,y\n9,6,1,3\n")
    learned(capsys, "inputs.toml", "--below", "0")
    while Path("out/next.csv").exists():
        pd.read_csv("out/next.csv").eval("y = strength - load").to_csv("done.csv", index=False)
        found = learned(capsys, "inputs.toml", "--below", "0", "--reuse", "done.csv", "old.csv")[0]
    assert found["y"]["probabilities"][0]["probability"] == pytest.approx(BEYOND(5), rel=0.1)
    assert found["y"]["runs"] == len(pd.read_csv("out/values.csv")) + 1 < 30


def test_the_spread_is_shown_with_the_error_of_its_draws():
    estimate = lq.learn(lambda x: x[:, 0] - x[:, 1], normal(2), runs=20)
    lines = output_table("y", *answers_of(estimate).outputs)
    (line,) = (line for line in lines if line[0] == "standard deviation")
    assert float(line[3].removeprefix("± ")) == float(f"{estimate.std_sampling_error:.2g}")
    assert abs(estimate.std - 2**0.5) < 2 * estimate.std_sampling_error < 0.01


def test_a_fixed_rule_from_laws(capsys):
    assert main(["rule", "inputs.toml", "--nodes", "12", "-o", "r.csv"]) == 0
    estimate = lq.integrate(lambda x: x[:, 0] * x[:, 1], lq.Rule.load("r.csv"))
    assert estimate.mean == pytest.approx(50, abs=1e-3)
    assert main(["rule", "inputs.toml", "--columns", "load", "-o", "r.csv"]) == 1
    assert "--columns is for a table" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_bends_the_gallerys_beam_as_beam_theory_says(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "examples/gallery")
    import bracket

    sway = bracket.simulate(np.array([[210e3, 12, 0, 50, 0]])).sway[0]
    assert sway == pytest.approx(50 * 800**3 / (3 * 210e3 * 60 * 12**3 / 12), rel=0.03)
    impossible, usual = [-210e3, 12, 0, 50, 0], [210e3, 12, 0, 50, 0]
    assert bracket.simulate(np.array([impossible, usual])).sway.isna().tolist() == [True, False]


def test_the_study_of_tails_against_brute_force(rough_mean):
    settings = ["model=affine", "distribution=gaussian", "seed=0", "train_size=n1k"]
    settings += ["tails.least=1e-3", "tails.draws=200000", "tails.runs=40"]
    assert main(["sweep", "study=tails", *settings]) == main(["report", "runs"]) == 0
    rows = pd.read_csv("runs/report/tails.csv")
    flow = rows[rows.method == "flow"]  # The Gaussian fit of 1,000 rows is nearly the true law.
    np.testing.assert_allclose(np.log(flow.probability), np.log(flow.reference), atol=0.6)
    assert list(Path("runs/wandb").rglob("tails*.table.json"))
