"""Stored values belong to their inputs and their simulator, and to nothing else."""

import os
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.simulators import Command, Function, read_values, run
from learnquad.simulators.running.shared_files import SharedFiles

X = np.column_stack([np.arange(8.0) + 1 / 3, np.arange(8.0) ** 2])
RULE = lq.Rule(X, np.full(8, 1 / 8), ["a", "b"])
SCRATCH = """
import pathlib, time
def f(x):
    file = pathlib.Path("solver.in")
    file.write_text(str(x[0, 0]))
    time.sleep(0.1)
    return [float(file.read_text())]
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(text, name="job"):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)


def ran(output="v.csv"):
    return sorted(folder.name for folder in Path(f"{output}.nodes").iterdir())


@pytest.mark.parametrize("options", [{}, {"isolate": True}])
def test_a_function_with_a_scratch_file_gives_the_right_values(options, caplog):
    Path("model.py").write_text(SCRATCH)
    assert run(RULE, Function("model:f", **options), "v.csv", jobs=3) == {}
    assert np.array_equal(read_values("v.csv", RULE).y, X[:, 0])
    assert ("one at a time" in caplog.text) == Path("solver.in").exists() == (not options)


def test_a_script_that_works_beside_itself_gives_the_right_values(caplog):
    script('cd "$(dirname "$0")"; echo $1 > scratch; sleep 0.1; cat scratch')
    assert run(RULE, Command("./job {a}", RULE.names), "v.csv", jobs=2) == {}
    assert np.array_equal(read_values("v.csv", RULE).y, X[:, 0]) and "scratch" in caplog.text


@pytest.mark.parametrize(("later", "is_shared"), [("2", True), ("", False)])
def test_a_file_that_is_caught_empty_is_still_watched(later, is_shared):
    watch, file = SharedFiles([Path.cwd()]), Path("scratch")
    for node, text in enumerate(["", "", later]):
        watch.started(node)
        file.write_text(text)
        os.utime(file, (node, node))
        watch.ended(node)
    assert bool(watch.proven) == is_shared


def test_a_log_and_files_of_their_own_do_not_count_as_shared(caplog):
    script("echo $1 >> ../../log; echo $1 > ../../out$1; echo $1")
    assert run(RULE, Command("./job {node}", RULE.names), "v.csv", jobs=2) == {}
    assert len(ran()) == 8 and not caplog.text


def test_one_odd_run_does_not_cost_the_good_ones():
    script("[ $1 = 0 ] && [ ! -e ../../mended ] && echo iterations=500 || echo load=$2 drift=1")
    simulator = Command("./job {node} {a}", RULE.names)
    assert run(RULE, simulator, "v.csv") == {0: "it gave the outputs iterations, not drift, load"}
    assert "500" in Path("v.csv.journal").read_text() and len(pd.read_csv("v.csv")) == 7
    Path("mended").touch()
    assert run(RULE, simulator, "v.csv") == {} and len(ran()) == 9


def test_each_call_stops_only_its_own_processes():
    script("while [ ! -e ../../go ]; do sleep 0.02; done; echo $1")
    failures = []
    slow = threading.Thread(
        target=lambda: failures.append(
            run(RULE, Command("./job {a}", RULE.names), "slow.csv", jobs=8)
        )
    )
    slow.start()
    assert run(RULE, Command("sh -c 'sleep 0.05; echo 1'", RULE.names), "quick.csv") == {}
    Path("go").touch()
    slow.join()
    assert failures == [{}]


@pytest.mark.parametrize(
    ("command", "edited"),
    [
        ("solver {a}", "bin/solver"),
        ("env solver {a}", "bin/solver"),
        ("sh -c 'solver {a} | cat'", "bin/solver"),
        ("bash job {a}", "job"),
        ("solver {a} mesh.dat", "mesh.dat"),
        ("solver {a}", "data/table"),
    ],
)
def test_every_named_or_copied_file_is_part_of_the_simulator(command, edited, monkeypatch):
    Path("bin").mkdir(), Path("data").mkdir()
    for name in ("bin/solver", "job", "mesh.dat", "data/table"):
        script("echo $1", name)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    assert run(RULE, Command(command, RULE.names, copies=["data"]), "v.csv") == {}
    script("echo 0", edited)
    with pytest.raises(ValueError, match="has changed"):
        run(RULE, Command(command, RULE.names, copies=["data"]), "v.csv")


def test_a_module_that_the_function_imports_is_part_of_it():
    Path("model.py").write_text("from physics import f")
    Path("physics.py").write_text("def f(x): return 1 * x")
    run(RULE, Function("model:f"), "v.csv")
    Path("physics.py").write_text("def f(x): return 2 * x")
    with pytest.raises(ValueError, match=r"physics\.py has changed"):
        run(RULE, Function("model:f"), "v.csv")


def test_a_change_in_mid_run_stops_it_and_keeps_the_run_apart():
    script('[ $1 = 3 ] && echo "# edited" >> "$0"; echo $1')
    with pytest.raises(ValueError, match="changed while"):
        run(RULE, Command("./job {node}", RULE.names), "v.csv")
    assert pd.read_csv("v.csv").node.tolist() == [0, 1, 2]
    assert run(RULE, Command("./job {node}", RULE.names), "v.csv", same_simulator=True) == {}
    assert len(ran()) == 8


def test_swapped_names_are_another_rule_but_swapped_columns_are_not():
    run(RULE, Command("echo {a}", RULE.names), "v.csv")
    swapped = lq.Rule(X, RULE.weights, ["b", "a"])
    with pytest.raises(ValueError, match="another rule"):
        run(swapped, Command("echo {a}", swapped.names), "v.csv")
    with pytest.raises(ValueError, match="another rule"):
        read_values("v.csv", swapped)
    reordered = lq.Rule(X[:, ::-1], RULE.weights, ["b", "a"])
    assert run(reordered, Command("echo {a}", reordered.names), "v.csv") == {} and len(ran()) == 8


def test_reuse_spares_the_points_that_two_rules_share():
    run(RULE, Command("echo {a}", RULE.names), "v.csv")
    other = lq.Rule(np.vstack([X[6:2:-1], X[0] + 1e-4])[:, ::-1], np.full(5, 0.2), ["b", "a"])
    assert run(other, Command("echo {a}", other.names), "w.csv", reuse=["v.csv"]) == {}
    assert ran("w.csv") == ["00004"]
    assert np.array_equal(read_values("w.csv", other).y, other.nodes[:, 1])
    with pytest.raises(ValueError, match="another simulator"):
        run(other, Command("echo {b}", other.names), "x.csv", reuse=["v.csv"])


def test_reuse_of_a_table_made_by_hand():
    table = pd.DataFrame({"b": X[:3, 1], "y": [7, np.nan, 9], "a": X[:3, 0]})
    table.to_csv("mine.csv", sep=";", decimal=",", float_format="%.9g", index=False)
    assert run(RULE, Command("echo 1", RULE.names), "v.csv", reuse=["mine.csv"]) == {}
    assert read_values("v.csv", RULE).y.tolist() == [7, 1, 9, 1, 1, 1, 1, 1]
