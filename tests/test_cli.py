import json
import sys

import numpy as np
import pandas as pd
import pytest
from commands import succeed

import learnquad as lq
from learnquad.cli import main


@pytest.fixture
def call(capsys, tmp_path, monkeypatch, rng):
    """Runs a command in a folder with samples.csv, and returns its status and all its output."""
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(rng.gamma(3, size=(500, 3)), columns=["a", "b ($)", "w"])
    table.assign(site="north").to_csv("samples.csv")

    def run(line):
        status = main(line.split())
        return status, "".join(capsys.readouterr())

    return run


def hand_made(rule):
    return pd.DataFrame(
        {"node": range(len(rule.points)), "load": np.sqrt(rule.points[:, 0] ** 2 + 1)}
    )


@pytest.mark.draws
def test_rule_says_what_it_read_and_how_well_it_fits(call, tmp_path):
    status, said = call("rule samples.csv --nodes 30 --plot nodes.png -o rule.csv")
    assert status == 0
    assert all(part in said for part in ("500 rows of 3", "'site'", "row numbers", "30 nodes"))
    assert (tmp_path / "nodes.png").read_bytes().startswith(b"\x89PNG")
    assert np.array_equal(
        lq.Rule.load("rule.csv").nodes, lq.compress(lq.read_samples("samples.csv"), 30).nodes
    )


@pytest.mark.draws
def test_rule_with_columns_weights_and_importance(call):
    options = "--columns a --weights w --importance a=2 --nodes 9 --plot p.pdf"
    assert call(f"rule samples.csv {options} -o rule.csv")[0] == 0
    rule, table = lq.Rule.load("rule.csv"), pd.read_csv("samples.csv")
    assert rule.weights @ rule.nodes == pytest.approx([np.average(table.a, weights=table.w)])


@pytest.mark.slow
def test_a_flow_stays_within_the_budget(call):
    assert call("rule samples.csv --method affine --nodes 60 -o rule.csv")[0] == 0
    assert np.array_equal(lq.Rule.load("rule.csv").weights, lq.smolyak(3, 3).weights)
    hand_made(lq.Rule.load("rule.csv")).to_csv("values.csv", index=False)
    assert json.loads(call("integrate rule.csv values.csv --json")[1])["load"]["quantiles"] is None
    assert "negative weights" in call("integrate rule.csv values.csv")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rule nowhere.csv -o rule.csv", "nowhere.csv"),
        ("rule samples.csv -o samples.csv", "holds the samples"),
        ("rule samples.csv --nodes 0 -o rule.csv", "--nodes"),
        ("rule samples.csv --method acf --nodes 4 -o rule.csv", "--nodes 7"),
        ("rule samples.csv --columns a,z -o rule.csv", "'z'"),
        ("integrate samples.csv samples.csv", "column 'node'"),
        ("report .", "no finished study"),
    ],
)
def test_mistakes_get_one_message(call, line, message):
    status, said = call(line)
    assert status == 1 and said.count("Error:") == 1 and message in said


def test_integrates_a_hand_made_file_with_or_without_the_side_file(call, tmp_path):
    call("rule samples.csv --nodes 30 -o rule.csv")
    values = hand_made(rule := lq.Rule.load("rule.csv"))
    values.assign(remark="ok")[::-1].to_csv("values.csv", sep=";", decimal=",", encoding="utf-16")
    figures, expected = (
        json.loads(call("integrate rule.csv values.csv --json")[1])["load"],
        lq.integrate(values.load, rule),
    )
    for key in ("mean", "std", "rule_error", "sampling_error"):
        assert figures[key] == pytest.approx(getattr(expected, key), rel=1e-12)
    assert "more samples" in call("integrate rule.csv values.csv")[1]

    (tmp_path / "rule.csv.npz").unlink()
    bare = json.loads(call("integrate rule.csv values.csv --json")[1])["load"]
    assert (bare["mean"], bare["rule_error"]) == (figures["mean"], None)
    assert "no error estimates" in call("integrate rule.csv values.csv")[1]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda values: values.drop(7), "nodes: 7"),
        (lambda values: values.assign(load=values.load.mask(values.node == 4)), "nodes: 4"),
        (lambda values: values.assign(node=values.node + 1), "0 to 29"),
        (lambda values: pd.concat([values, values[2:3]]), "Node 2"),
    ],
)
def test_an_incomplete_set_is_refused(call, damage, message):
    call("rule samples.csv --nodes 30 -o rule.csv")
    damage(hand_made(lq.Rule.load("rule.csv"))).to_csv("values.csv", index=False)
    status, said = call("integrate rule.csv values.csv")
    assert status == 1 and message in said


def test_the_engineers_commands_load_neither_torch_nor_numba(call, tmp_path):
    script = """
import sys
from learnquad.cli import main
assert main("rule samples.csv --nodes 9 -o rule.csv".split()) == 0
assert main("run rule.csv --function numpy:sin -o values.csv".split()) == 0
assert main("integrate rule.csv values.csv".split()) == 0
print(sorted({"torch", "numba", "hydra", "wandb"} & set(sys.modules)))
"""
    assert succeed("-c", script, program=[sys.executable]).stdout.endswith("[]\n")
