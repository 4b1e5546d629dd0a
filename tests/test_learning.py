"""The loop, in Python and as a command."""

import json
import re
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import finish, start, succeed, wait_for

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.cli import main
from learnquad.learning.stopping import Stopping

X = np.random.default_rng(0).standard_normal((3000, 3))
TABLE = pd.DataFrame(X[:600].round(4), columns=["a (m)", "<b>", "c"])
COMMAND = ["learn", "s.csv", "--command", "sh s.sh {a} {c}", "-o", "out"]


def kinked(x):
    return np.abs(x[:, 0] + x[:, 1] / 2) + np.exp(x[:, 2] / 3)


def test_runs_are_rows_and_none_comes_twice():
    learner = lq.Learner(np.repeat(X[:70], 2, axis=0))
    asked = [learner.ask(5), learner.ask(10)]
    learner.tell(np.vstack(asked), kinked(np.vstack(asked)))
    asked += [learner.ask(20), learner.ask(99)]
    assert sorted(map(tuple, np.vstack(asked))) == sorted(map(tuple, X[:70]))
    assert learner.ask(1).shape == (0, 3)


def test_it_beats_the_fixed_rule_and_a_seed_repeats():
    found, again = (lq.learn(kinked, X, runs=80) for _ in range(2))
    assert (found.runs, found.status, found.mean) == (80, "budget", again.mean)
    assert (
        abs(found.mean - kinked(X).mean())
        < found.rule_error
        < lq.integrate(kinked, lq.compress(X, 80)).rule_error
    )


@pytest.mark.slow
@pytest.mark.parametrize("aim", ["above", "below", "quantile"])
def test_a_one_percent_tail_is_counted_to_the_row(aim):
    y, level = kinked(X), 0.01 if aim == "below" else 0.99
    threshold = np.quantile(y, level)
    found = lq.learn(kinked, X, runs=130, **{aim: level if aim == "quantile" else threshold})
    if aim == "quantile":
        assert found.quantile(level) == pytest.approx(
            np.quantile(y, level, method="inverted_cdf"), rel=1e-3
        )
    else:
        assert 3000 * found.probability(**{aim: threshold}) == pytest.approx(30, abs=1)


@pytest.mark.parametrize("tolerance", [0.01, "0.5%", {"y": 0.01}])
def test_a_tolerance_is_reached(tolerance):
    found = lq.learn(kinked, X, tolerance=tolerance)
    assert (
        found.status == "tolerance"
        and abs(found.mean - kinked(X).mean()) < found.rule_error <= 0.01
    )
    assert found.history.rule_error.iloc[-2] > 0.009


def test_by_default_it_stops_where_the_sampling_error_takes_over():
    found = lq.learn(kinked, X)
    assert found.status == "tolerance" and found.rule_error <= 0.3 * found.sampling_error
    assert found.runs < 120 and "More samples" in found.advice


def test_failures_in_the_tail_widen_the_intervals():
    y = kinked(X)
    found = lq.learn(lambda x: np.where(x[:, 0] > 1.5, np.nan, kinked(x)), X, runs=70)
    assert found.failed_share == pytest.approx((X[:, 0] > 1.5).mean(), abs=0.04)
    assert "resembles" in found.warnings[0] and found.quantile_interval(0.99)[1] == np.inf
    low, high = found.probability_interval(above=3)
    assert low < (y > 3).mean() < high and abs(found.mean - y.mean()) < found.rule_error


def test_with_most_runs_failing_the_figures_are_withheld():
    found = lq.learn(lambda x: np.where(x[:, 0] > -0.6, np.nan, x[:, 1]), X, runs=40)
    assert np.isnan([found.mean, found.quantile(0.5)]).all() and "withheld" in found.warnings[0]
    with pytest.raises(ValueError, match="failed"):
        lq.learn(lambda x: np.full(len(x), np.nan), X, runs=40)


def test_a_cheap_model_helps_and_is_never_passed_on(rng):
    x = rng.standard_normal((2000, 12))

    def f(x):
        assert x.shape[1] == 12
        return np.abs(np.sin(x).sum(axis=1)) + 0.05 * x[:, 0]

    table = pd.DataFrame(x).assign(coarse=f(x) - 0.05 * x[:, 0] + 0.1)
    found = lq.learn(f, table, runs=30, cheap="coarse")
    assert abs(found.mean - f(x).mean()) < 1e-3
    np.testing.assert_allclose(found.predict(x[:9]), f(x[:9]), atol=0.02)


@pytest.mark.slow
def test_five_inputs_among_two_hundred(rng):
    x = rng.standard_normal((5000, 200))
    y = np.exp(0.3 * x[:, :5].sum(axis=1))
    found = lq.learn(lambda x: np.exp(0.3 * x[:, :5].sum(axis=1)), x, runs=200)
    assert abs(found.mean - y.mean()) < y.std() / np.sqrt(200) / 40
    assert np.flatnonzero(found.sensitivity().responds).tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "options",
    [
        {"runs": 0},
        {"tolerance": "fine"},
        {"tolerance": -1},
        {"quantile": 99},
        {"above": "x"},
        {"cheap": "z"},
    ],
)
def test_bad_settings_are_refused_before_any_run(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        lq.learn(pytest.fail, X, **options)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("s.csv", index=False)
    script = """
echo $1 $2 >> ../../../calls
[ -e ../../../hold ] && [ $(wc -l < ../../../calls) -gt 25 ] && touch ../../../held && sleep 600
awk "BEGIN {print \\"load=\\" ($1) + 2 * ($2)}"
"""
    Path("s.sh").write_text(script)
    return TABLE.iloc[:, 0] + 2 * TABLE.c


def calls():
    return Path("calls").read_text().splitlines()


def figures(capsys, *line):
    assert main([*map(str, line), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.draws
@pytest.mark.slow
def test_the_command_goes_on_from_its_stored_runs(folder, capsys):
    first = figures(capsys, *COMMAND, "--runs", 30, "--jobs", 4)["load"]
    assert {"mean", "std", "rule_error", "sampling_error", "quantiles", "warnings"} <= first.keys()
    assert first["mean"] == pytest.approx(folder.mean(), abs=1e-4) and len(calls()) == 30
    assert figures(capsys, *COMMAND, "--runs", 30)["load"] == first
    (event,) = figures(capsys, *COMMAND, "--runs", 45, "--below", "load=-4")["load"][
        "probabilities"
    ]
    assert event["probability"] == pytest.approx((folder < -4).mean(), abs=1e-4)
    assert len(calls()) == len(set(calls())) == 45
    page = Path("out/report.html").read_text()
    kept = lq.load("out")
    assert kept.probability(below=-4) == event["probability"] and kept.runs == 45
    assert "&lt;b&gt;" in page and "probability below -4" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))


@pytest.mark.slow
def test_the_history_survives_a_resume(folder, capsys):
    figures(capsys, *COMMAND, "--runs", 30)
    before = lq.load("out").history
    found = figures(capsys, *COMMAND, "--runs", 45)["load"]
    after = lq.load("out").history
    assert len(before) > 1 and after[: len(before)].equals(before) and after.runs.is_unique
    assert after.iloc[-1].tolist() == [45, "mean of load", found["mean"], found["rule_error"]]


@pytest.mark.slow
def test_a_command_may_lack_one_output_or_give_a_code(folder, capsys):
    script = """
awk -v a=$1 -v c=$2 -v edge=$([ -e ../../../mended ] && echo 99 || echo 1) 'BEGIN {
  print "u=" a, "v=" (a + 0 > edge ? "nan" : c), "w=" (c + 0 > edge ? -999 : 1 + c) }'
"""
    Path("s.sh").write_text(script)
    found = figures(capsys, *COMMAND, "--runs", 40)
    assert [own["failed_share"] > 0 for own in found.values()] == [False, True, False]
    assert "NaN" not in Path("out/values.csv.journal").read_text()
    assert any("--failed=-999" in warning for warning in found["w"]["warnings"])
    line = [*COMMAND, "--runs", 40, "--failed=-999"]
    assert 0.05 < figures(capsys, *line)["w"]["failed_share"] < 0.3
    Path("mended").touch()
    mended = figures(capsys, *line, "--retry-failed")
    assert [(own["failed_share"], own["runs"]) for own in mended.values()] == [(0, 40)] * 3


@pytest.mark.slow
def test_a_column_of_counts(folder, capsys):
    TABLE[:25].assign(n=400).to_csv("s.csv", index=False)
    found = figures(capsys, *COMMAND, "--counts", "n", "--runs", 25)["load"]
    assert found["sampling_error"] == pytest.approx(1.96 * found["std"] / 100, rel=1e-3)


@pytest.mark.slow
def test_it_resumes_after_a_kill(folder):
    Path("hold").touch()
    process = start(*COMMAND, "--runs", 40)
    wait_for(Path("held").exists, process)
    process.send_signal(signal.SIGTERM)
    assert finish(process).returncode == 130
    Path("hold").unlink()
    assert "From 40 runs" in succeed(*COMMAND, "--runs", 40).stdout
    assert len(calls()) == 41 and len(set(calls()[:25] + calls()[26:])) == 40


@pytest.mark.slow
def test_jobs_that_are_submitted_by_hand(folder, capsys):
    pd.DataFrame({"c": [0.5], "a": [0.1], "<b>": [0.0], "load": [1.1]}).to_csv(
        "old.csv", index=False
    )
    line, failed = ["learn", "s.csv", "--runs", 35, "-o", "out"], 0
    assert figures(capsys, *line) == {}
    while Path("out/next.csv").exists():
        batch = pd.read_csv("out/next.csv")
        loads = (batch.iloc[:, 1] + 2 * batch.c).mask((batch.index == 0) & (not failed))
        batch.assign(load=loads).to_csv("done.csv", sep=";", decimal=",", index=False)
        found, failed = figures(capsys, *line, "--reuse", "done.csv", "old.csv")["load"], 1
    assert (found["runs"], found["status"]) == (35, "budget") and "1 of 35 runs failed" in found[
        "warnings"
    ][0]
    assert figures(capsys, *line)["load"] == found
    assert found["mean"] == pytest.approx(folder.mean(), abs=1e-3)


@pytest.mark.slow
def test_categories_and_carried_text_reach_the_simulator(folder, capsys):
    soil = np.where(TABLE.c > 0.5, "soft clay", "=sand")
    TABLE.assign(soil=soil, note="it's $(touch ../../../run); x").to_csv("s.csv", index=False)
    script = """sh -c 'echo {note} > note; [ {soil} = "soft clay" ] && echo 3 || echo 1'"""
    options = ["--columns", "a,soil", "--carry", "note"]
    line = ["learn", "s.csv", *options, "--command", script, "--runs", "25", "-o", "out"]
    assert main(line) == 1 and "--trust-text" in capsys.readouterr().err
    found = figures(capsys, *line, "--trust-text")["y"]
    expected = np.where(soil == "soft clay", 3, 1).mean()
    assert (
        found["mean"] == pytest.approx(expected, abs=1e-3)
        and found["sensitivity"]["soil"]["shapley"] > 0.97
    )
    assert next(Path("out").rglob("note")).read_text() == "it's $(touch ../../../run); x\n"

    assert main(["rule", "s.csv", *options, "--nodes", "9", "-o", "r.csv"]) == 0
    assert ",'=sand," in Path("r.csv").read_text()
    assert main(["run", "r.csv", "--command", script, "--trust-text", "-o", "v.csv"]) == 0
    assert capsys.readouterr()
    assert figures(capsys, "integrate", "r.csv", "v.csv")["y"]["mean"] == pytest.approx(expected)
    assert not Path("run").exists()


def test_a_campaign_needs_no_command_line(tmp_path):
    campaign = Campaign(lq.Learner(X[:200]), tmp_path)
    assert campaign.run(None, Stopping(runs=25)) is None
    handed_out = pd.read_csv(campaign.next_file)
    assert campaign.waiting == len(handed_out) == 15
    assert np.allclose(handed_out[campaign.columns], X[handed_out.node])
    handed_out.assign(y=kinked(X[handed_out.node])).to_csv(tmp_path / "done.csv", index=False)
    estimate = campaign.run(None, Stopping(runs=25), [tmp_path / "done.csv"])
    assert (estimate.runs, estimate.status, campaign.waiting) == (15, "waiting", 10)
    assert not set(pd.read_csv(campaign.next_file).node) & set(handed_out.node)


def test_a_simulator_that_never_works_ends_with_its_cause(folder, capsys):
    assert main([*COMMAND[:3], "echo no", *COMMAND[4:]]) == 1
    assert (
        "not numbers" in capsys.readouterr().err and len(list(Path("out").glob("*.nodes/*"))) == 3
    )
