"""Simulators that are random themselves, against the closed forms of their laws."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import learnquad as lq
from learnquad.cli import main

X = np.random.default_rng(0).standard_normal((1000, 2))


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def test_repeats_that_differ_show_the_noise_and_it_is_part_of_every_figure(rng):
    x = np.repeat(X[:30], 10, axis=0)
    (learner := lq.Learner(X)).tell(x, x[:, 0] + rng.standard_normal(300))
    found, law = learner.estimate(), stats.norm(X[:, 0].mean(), np.hypot(1, X[:, 0].std()))
    assert found.noisy and found.noise_share == pytest.approx(0.5, abs=0.1)
    assert holds(found.std_interval, law.std()) and np.ptp(found.std_interval) < 0.5
    assert holds(found.probability_interval(above=2), law.sf(2))
    assert found.quantile(0.9) == pytest.approx(law.ppf(0.9), abs=0.3)


def test_repeats_that_agree_show_none():
    x = np.repeat(X[:30], 2, axis=0)
    (learner := lq.Learner(X)).tell(x, x[:, 0] * np.resize([1, 1 + 1e-7], 60))
    assert not learner.estimate().noisy and learner.estimate().rule_error < 1e-4
    (declared := lq.Learner(X, noisy=True)).tell(x, x[:, 0])
    assert "{seed}" in declared.estimate().warnings[0]
    (mixed := lq.Learner(X, noisy=True)).tell(x, np.column_stack([x[:, 0], np.arange(60)]))
    assert "{seed}" not in " ".join(mixed.estimate().warnings)


def test_noise_that_nobody_declared_is_told_and_is_no_inputs_share(rng):
    found = lq.learn(lambda x: x[:, 0] + np.sqrt(3) * rng.standard_normal(len(x)), X, runs=150)
    table = found.sensitivity()
    assert found.noise_share == pytest.approx(0.75, abs=0.12) and "--noisy" in found.warnings[0]
    assert table.main.tolist() == pytest.approx([0.25, 0], abs=0.12)
    assert table.shapley.sum() + found.noise_share + found.unexplained_share == pytest.approx(1)


def test_noise_may_vary_with_an_input_that_leaves_the_mean_alone(rng):
    sizes = np.exp(X[:, 1] / 2)
    y = X[:, 0] + sizes * rng.standard_normal(1000)
    (learner := lq.Learner(X, noisy=True)).tell(X[:250], y[:250])
    low, high = learner.estimate().predict_interval([[0, -1], [0, 1]])
    assert (high - low)[1] / (high - low)[0] == pytest.approx(np.e, rel=0.3)


def test_skewed_noise_keeps_its_shape(rng):
    found = lq.learn(
        lambda x: x[:, 0] + rng.exponential(size=len(x)), np.zeros((9, 1)), 600, noisy=True
    )
    assert found.runs == 600 and found.status == "budget"
    assert found.quantile([0.05, 0.5]) == pytest.approx(stats.expon.ppf([0.05, 0.5]), rel=0.3)
    assert found.rule_error == pytest.approx(2 / np.sqrt(600), rel=0.3)


def test_the_spread_of_skewed_noise_is_not_understated(rng):
    def interval():
        learner = lq.Learner(np.zeros((1, 1)), noisy=True)
        learner.tell(np.zeros((60, 1)), rng.exponential(size=60))
        return learner.estimate().std_interval

    low, high = np.transpose([interval() for _ in range(200)])
    assert np.mean((low < 1) & (high > 1)) >= 0.93 and np.median(high - low) < 1.2


def test_a_small_table_is_run_again_by_its_weights(rng):
    x, asked = np.arange(4.0)[:, None], []

    def f(x):
        return asked.extend(x[:, 0]) or x[:, 0] + rng.standard_normal(len(x))

    found = lq.learn(f, x, runs=120, weights=[1, 1, 1, 7], noisy=True)
    assert asked.count(3) / 120 == pytest.approx(0.7, abs=0.1)
    assert abs(found.mean - 2.4) < found.rule_error < 0.35


def test_on_a_large_table_most_runs_go_to_new_rows(rng):
    asked = []
    lq.learn(lambda x: asked.extend(x[:, 0]) or rng.normal(x[:, 0]), X, runs=80, noisy=True)
    assert 4 <= 80 - len(set(asked)) <= 12


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"a": np.arange(8) / 2}).to_csv("s.csv", index=False)


def figures(capsys, *line):
    assert main(["learn", "s.csv", "-o", "out", *map(str, line), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def records():
    return [
        json.loads(line) for line in Path("out/values.csv.journal").read_text().splitlines()[1:]
    ]


@pytest.mark.slow
def test_each_run_of_a_command_has_a_seed_of_its_own_in_the_journal(folder, capsys):
    line = ["--command", "awk 'BEGIN {{print {a} + {seed} % 100 / 100}}'", "--noisy", "--runs"]
    figures(capsys, *line, 25)
    found = figures(capsys, *line, 40)["y"]
    assert found["runs"] == len({record["seed"] for record in records()}) == 40
    assert all(
        record["outputs"][0] == pytest.approx(record["inputs"][0] + record["seed"] % 100 / 100)
        for record in records()
    )
    assert abs(found["mean"] - 2.245) < found["rule_error"] and lq.load("out").noisy
    assert main(["learn", "s.csv", "-o", "other", *line[:2]]) == 1
    assert "--noisy" in capsys.readouterr().err


@pytest.mark.slow
def test_repeats_by_hand_count_once_each(folder, capsys):
    line = ["--noisy", "--runs", 30]
    figures(capsys, *line)
    while Path("out/next.csv").exists():
        batch = pd.read_csv("out/next.csv")
        batch.assign(hits=batch.seed % 2).to_csv("done.csv", index=False)
        found = figures(capsys, *line, "--reuse", "done.csv", "done.csv")
    assert list(found) == ["hits"] and found["hits"]["runs"] == len(records()) == 30
