"""`--reuse` and jobs by hand give what `Learner.tell` gives for the same runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.cli import main
from learnquad.simulators import Command, read_values, run

pytestmark = pytest.mark.slow

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (300, 2)), columns=["a", "b"])
OTHERS = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (40, 2)), columns=["a", "b"])


def simulated(points):
    return points.assign(y=np.cos(points.a) + points.b**3)


@pytest.fixture
def learn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("s.csv", index=False)

    def command(*options, status=0, **files):
        for name, runs in files.items():
            runs.to_csv(f"{name}.csv", index=False, na_rep="NaN")
        reuse = ["--reuse", *(f"{name}.csv" for name in files)] if files else []
        assert main(["learn", "s.csv", "--json", "-o", "out", *options, *reuse]) == status
        said = capsys.readouterr()
        return json.loads(said.out or "{}"), said.err

    return command


def assert_as_told(figures, *files):
    learner = lq.Learner(lq.read_samples("s.csv"))
    for runs in files:
        learner.tell(runs[["a", "b"]], runs.drop(columns=["a", "b"]))
    told = learner.estimate()
    assert list(figures) == told.names
    for name, found in figures.items():
        own = told.only(name)
        assert (found["runs"], found["noisy"]) == (own.runs, own.noisy)
        assert [found["mean"], found["failed_share"]] == pytest.approx([own.mean, own.failed_share])


ROWS = simulated(TABLE[:25])


@pytest.mark.parametrize(
    "runs",
    [
        ROWS.assign(weight=7 * ROWS.a, row=ROWS.b / 3),
        pd.concat([ROWS.assign(y=ROWS.y - 1), ROWS.assign(y=ROWS.y + 1), ROWS[:2], ROWS[:2]]),
        pd.concat([simulated(OTHERS), simulated(OTHERS[:5]).eval("y = y + 0.5")]),
        simulated(OTHERS).assign(y=lambda own: own.y.where(own.a < 1.7)),
        pd.concat([ROWS, ROWS[:3].assign(y=np.nan), TABLE[25:28].assign(y=np.nan)]),
    ],
    ids=["reserved names", "repeats", "repeats off the table", "failures off it", "failures"],
)
def test_a_file_counts_as_told_however_often_it_is_given(learn, runs):
    for files in ({"runs": runs}, {"runs": runs, "copy": runs}, {}):
        assert_as_told(learn("--runs", "20", **files)[0], runs)


@pytest.mark.parametrize("runs", [ROWS, simulated(OTHERS)], ids=["rows", "other points"])
def test_a_file_corrects_its_own_values_and_another_adds_repeats(learn, runs):
    typo = runs.assign(y=runs.y * np.where(runs.index == 3, 100, 1))
    learn("--runs", "20", runs=typo)
    figures, said = learn("--runs", "20", runs=runs)
    assert_as_told(figures, runs)
    assert "corrects" in said and repr(float(typo.y[3])) in said
    figures, said = learn("--runs", "20", other=typo[3:4])
    assert_as_told(figures, runs, typo[3:4])
    assert "conflicts" in said


@pytest.mark.parametrize(("failure", "digits"), [(np.nan, "%.17g"), ("failed", "%.2f")])
def test_a_batch_by_hand_may_fail_as_a_whole(learn, failure, digits):
    learn("--runs", "60")
    first = learn("--runs", "60", done=simulated(pd.read_csv("out/next.csv")))[0]["y"]["runs"]
    failed = pd.read_csv("out/next.csv")
    rounded = failed.assign(**{name: np.char.mod(digits, failed[name]) for name in "ab"})
    figures, _ = learn("--runs", "60", done=rounded.assign(y=failure))
    assert figures["y"]["runs"] == first + len(failed)
    assert not set(failed.node) & set(pd.read_csv("out/next.csv").node)


def test_what_is_refused_is_not_stored(learn):
    simulated(TABLE).rename(columns={"y": "coarse"}).to_csv("s.csv", index=False)
    options = ["--cheap", "coarse", "--runs", "20"]
    _, said = learn(*options, status=1, good=ROWS, bad=simulated(OTHERS))
    assert "bad.csv" in said and not Path("out/values.csv").exists()
    assert learn(*options)[0] == {}
    with_cheap = simulated(OTHERS).eval("coarse = y")
    assert learn(*options, mended=with_cheap)[0]["y"]["runs"] == len(OTHERS)


def test_runs_off_the_table_follow_a_new_order_of_columns(learn):
    before = learn("--runs", "20", runs=simulated(OTHERS))[0]["y"]["mean"]
    after = learn("--runs", "20", "--columns", "b,a")[0]["y"]["mean"]
    assert after == pytest.approx(before, rel=1e-3)


def test_a_rule_averages_repeats_and_keeps_its_weights_apart(learn):
    rule = lq.Rule([[1.0], [2.0]], [0.5, 0.5], ["x"])
    Path("runs.csv").write_text("node,weight,x,y\n0,0.5,1,10\n0,0.5,1,20\n")
    assert run(rule, Command("echo {x}", ["x"]), "v.csv", reuse=["runs.csv"]) == {}
    assert read_values("v.csv", rule).to_dict("list") == {"y": [15, 2]}
