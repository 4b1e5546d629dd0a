"""Commands and functions: what they are given, and what is made of their answers."""

import shlex
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import wait_for

import learnquad as lq
from learnquad.simulators import Command, Function, RunError, read_values, run
from learnquad.simulators.command.numbers import parse_outputs

RULE = lq.Rule([[0.1, -2.0], [1 / 3, 1e-300], [5.0, 7e20]], [0.2, 0.3, 0.5], ["a", "b c; $(x) (m)"])
PYTHON = shlex.quote(sys.executable)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(tmp_path, source, arguments="{a}", **options):
    (tmp_path / "sim.py").write_text(f"import os, sys, time\n{source}")
    return Command(f"{PYTHON} sim.py {arguments}", RULE.names, **options)


def function(tmp_path, source, **options):
    (tmp_path / "model.py").write_text(f"import os, time\n{source}")
    return Function("model:f", **options)


def test_arguments_are_exact_and_meet_no_shell(tmp_path):
    source = """
assert sys.argv[3:] == ['$HOME', ';', '*']
print('step 1')
print(sys.argv[1], sys.argv[2][2:])
"""
    assert (
        run(RULE, command(tmp_path, source, "{a} -b{b c; $(x)} $HOME ; *"), "v.csv", jobs=2) == {}
    )
    assert np.array_equal(read_values("v.csv", RULE), RULE.nodes)
    assert "step 1" in (tmp_path / "v.csv.nodes/00001/stdout.log").read_text()


def test_each_node_gets_its_own_input_file(tmp_path):
    (tmp_path / "case.in.template").write_text('{"depth": {a}, "case": {node}}')
    simulator = command(
        tmp_path, "print(open(sys.argv[1]).read())", "case.in", templates=["case.in.template"]
    )
    run(RULE, simulator, "v.csv", jobs=3)
    assert read_values("v.csv", RULE).to_dict("list") == {
        "depth": [0.1, 1 / 3, 5],
        "case": [0, 1, 2],
    }


def test_jobs_run_side_by_side(tmp_path):
    source = "while len(os.listdir('..')) < 3: time.sleep(0.01)\nprint(1)"
    assert run(RULE, command(tmp_path, source), "v.csv", jobs=3, timeout=60) == {}


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("sys.exit('no convergence')", "exit status 1: no convergence"),
        ("os.abort()", "signal 6"),
        ("print('nan')", "not finite"),
        ("print(1); print('done')", "not numbers"),
        ("pass", "not numbers"),
        ("print(1, 2)", "outputs"),
    ],
)
def test_a_failure_is_reported_by_node_and_spares_the_others(tmp_path, action, reason):
    failures = run(
        RULE,
        command(tmp_path, f"if sys.argv[1] == '1':\n {action}\nelse: print(1)", "{node}"),
        "v.csv",
    )
    assert list(failures) == [1] and reason in failures[1]
    assert pd.read_csv("v.csv").node.tolist() == [0, 2]


def test_a_timeout_ends_the_whole_process_tree(tmp_path):
    simulator = Command("sh -c 'sleep 600 & echo $! > pid; wait'", RULE.names)
    assert run(RULE, simulator, "v.csv", jobs=3, timeout=1) == dict.fromkeys(
        range(3), "timed out after 1 s"
    )
    pid = int((tmp_path / "v.csv.nodes/00000/pid").read_text())
    wait_for(
        lambda: (
            pid
            not in {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"}
        ),
        patience=10,
    )


def test_retries_start_in_an_empty_folder(tmp_path):
    source = """
open('new', 'x')
assert os.path.exists(os.getcwd() + '.attempt2')
print(1)
"""
    assert len(run(RULE, command(tmp_path, source), "few.csv", retries=1)) == 3
    assert run(RULE, command(tmp_path, source), "enough.csv", retries=2) == {}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Command("./missing {a}", RULE.names), "not found"),
        (lambda: Command("echo {aa}", RULE.names), "no input"),
        (lambda: Command("echo 'a", RULE.names), "open quote"),
        (lambda: Function("nowhere:f"), "No module named"),
        (lambda: Function("math:pi"), "not a function"),
        (lambda: Function("math"), "MODULE:NAME"),
    ],
)
def test_a_wrong_simulator_is_refused_before_any_run(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "line", ["1.5 -2", "1.5,-2", "[1.5, -2.0]", "1.5;\t-2", "15D-1 -2", '{"a": 1.5, "b": -2}']
)
def test_output_lines(line):
    assert parse_outputs(line).values == [1.5, -2]


def test_a_possible_decimal_comma_is_not_guessed():
    with pytest.raises(RunError, match="decimal commas"):
        parse_outputs("1,5")


@pytest.mark.parametrize(
    ("body", "pointwise"),
    [
        ("print('noise'); return 2 * x[:, 0]", False),
        ("return {'=y': 2 * x[:, 0]}", False),
        ("return 2 * x[0]", True),
    ],
)
def test_functions(tmp_path, body, pointwise):
    assert (
        run(RULE, function(tmp_path, f"def f(x): {body}", pointwise=pointwise), "v.csv", jobs=2)
        == {}
    )
    assert np.array_equal(read_values("v.csv", RULE), 2 * RULE.nodes[:, :1])
    assert ",=" not in (tmp_path / "v.csv").read_text()


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("os._exit(3)", "died"),
        ("time.sleep(600)", "timed out"),
        ("return x[0]", "--pointwise"),
        ("return None", "not real numbers"),
    ],
)
def test_a_function_that_fails_at_one_node(tmp_path, action, reason):
    simulator = function(tmp_path, f"def f(x):\n if x[0, 0] == 0.1: {action}\n return x[:, 0]")
    failures = run(RULE, simulator, "v.csv", timeout=3)
    assert list(failures) == [0] and reason in failures[0]
