"""What a study's folder gives to someone else: its runs in one table, and how it was made."""

import html
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.cli import main

pytestmark = pytest.mark.slow

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (200, 2)), columns=["x", "y"])
CURVE = """awk 'BEGIN {{ print "t,v"; n = 3 + int(9 * {y}); if ({x} > 1.9) exit 1
for (i = 0; i <= n; i++) print i / n "," {x} * (i == 2) }}'"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(soil=np.where(TABLE.x > 1.5, "=clay", "R&D")).to_csv("t.csv", index=False)


def learned(folder, runs, *options):
    assert main(["learn", "t.csv", *options, "--runs", str(runs), "-o", folder]) == 0
    return lq.load(folder)


@pytest.mark.parametrize(
    "options",
    [
        ["--command", "awk 'BEGIN {{ if ({x} > 1.8) exit 1; print {x} * {y} }}'"],
        ["--command", "echo {x} {y}", "--outputs", "load,weight"],
        ["--command", "echo load = {x} kN", "--find", "load", "--columns", "x,y,soil"],
        ["--command", "awk 'BEGIN {{ print {x} + {seed} % 9 }}'", "--noisy", "--carry", "soil"],
        ["--command", CURVE, "--axis", "t", "--outputs", "volts", "--above", "1.7"],
    ],
)
def test_runs_csv_alone_carries_a_study_on(options):
    first = learned("first", 20, *options)
    shutil.copy("first/runs.csv", "mailed.csv")
    table = pd.read_csv("mailed.csv")
    assert len(table) == 20 and np.allclose(table[["x", "y"]], TABLE.iloc[table.node % 200])

    second = learned("second", 20, *options, "--reuse", "mailed.csv")
    assert not Path("second/values.csv.nodes").exists()
    assert np.array_equal(second.mean, first.mean) and second.failed_share == first.failed_share
    for folder in ("first", "second"):
        assert learned(folder, 26, *options, "--reuse", "mailed.csv").runs == 26
    tables = [pd.read_csv(f"{folder}/runs.csv") for folder in ("first", "second")]
    pd.testing.assert_frame_equal(*(own.drop(columns="seed", errors="ignore") for own in tables))


def test_outputs_stand_beside_their_inputs_under_a_law_too():
    Path("l.toml").write_text(
        'inputs.a = {law = "normal", mean = 3, std = 0.5}\n'
        'inputs.b = {law = "uniform", lower = 0, upper = 1}\n[correlation]\na.b = 0.4\n'
    )
    line = ["learn", "l.toml", "--command", "echo {a} '<b>'", "--pattern", r"(?P<y>\S+) <"]
    line += ["--seed", "7", "--runs", "15", "-o", "out"]
    assert main(line) == 0
    runs = pd.read_csv("out/runs.csv")
    assert list(runs) == ["node", "a", "b", "y"] and runs.a.equals(runs.y) and len(runs) == 15

    study = json.loads(Path("out/result.json").read_text())["study"]
    assert shlex.split(study["command"]) == ["learnquad", *line]
    assert (study["seed"], study["version"]) == (7, lq.__version__)
    assert "normal" in study["laws"]["a"] and "0.5" in study["laws"]["a"]
    assert "0.4" in study["correlations"][0]
    page = Path("out/report.html").read_text()
    assert "<b>" not in page and "<dt>Seed</dt><dd>7</dd>" in page
    assert all(own in html.unescape(page) for own in (study["command"], study["laws"]["a"]))


def test_a_field_does_not_pass_for_its_average():
    lq.learn(lambda x: x[:, :1, None] * np.ones((6, 7)), TABLE, 14, folder="first")
    with pytest.raises(lq.InputError, match=r"only the average of y.*values\.csv"):
        lq.learn(np.sum, TABLE, 14, folder="second", reuse="first/runs.csv")


def test_a_users_own_runs_csv_is_not_overwritten(caplog):
    Path("out").mkdir()
    TABLE[:14].assign(z=1.0, remark="mine").to_csv("out/runs.csv", index=False)
    lq.learn(lambda x: {"z": np.ones(1)}, TABLE, 16, folder="out", reuse="out/runs.csv")
    assert "mine" in Path("out/runs.csv").read_text() and "runs.csv is yours" in caplog.text


def test_nothing_that_cannot_be_written_costs_the_answer(capsys):
    for name in ("report.html", "result.json", "estimate.npz", "outputs/v.csv"):
        Path("out", name).mkdir(parents=True)
    assert (
        main(["learn", "t.csv", "--command", CURVE, "--axis", "t", "--runs", "14", "-o", "out"])
        == 0
    )
    printed, said = capsys.readouterr()
    assert (
        "From 14 runs" in printed and "Report:" not in printed and said.count("Cannot write") == 4
    )


def test_the_share_of_a_single_input_stays_within_its_interval():
    shape = np.round(np.sin(np.arange(30) / 3) + 2, 2)
    for seed in range(6):
        x = np.random.default_rng(seed).uniform(0.8, 1.4, (6, 1)).round(1)
        shares = lq.learn(lambda x: {"y": x * shape}, x).sensitivity()
        assert (shares.shapley <= shares.shapley_high).all() and (shares.main <= 1).all()
