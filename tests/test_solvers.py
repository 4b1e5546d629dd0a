"""Solvers as they come: their inputs, their outputs and their files."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import learnquad as lq
from learnquad.cli import main
from learnquad.simulators import Command, read_values, run
from learnquad.simulators.command.numbers import leading_number
from learnquad.simulators.command.placeholders import fill, mark, spelled

A, B = np.array([0.25, 1.5, -3e-05, 2e-05, 7.0]), np.array([3.0, 70000.0, 0.1, 1 / 3, 5.5])
RULE = lq.Rule(np.column_stack([A, B]), np.full(5, 0.2), ["depth (m)", "load"])
PYTHON = shlex.quote(sys.executable)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RULE.save("rule.csv")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_text(text)
    return name


def values(command, templates=(), jobs=3, **options):
    assert run(RULE, Command(command, RULE.names, templates, **options), "v.csv", jobs=jobs) == {}
    return read_values("v.csv", RULE)


def printing(text, **options):
    return Command("cat out", RULE.names, [write("out.template", text)], **options)


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@needs("ngspice")
def test_ngspice_from_a_template(capsys):
    resistances = np.array([[470.0], [1000.0], [2200.0], [3300.0], [1e4]])
    lq.Rule(resistances, np.full(5, 0.2), ["r"]).save("rule.csv")
    circuit = """low pass
V1 in 0 dc 0 ac 1
R1 in out {r}
C1 out 0 100n
.control
ac dec 400 10 100k
meas ac Corner when vdb(out)=-3.0103
quit
.endc
.end
"""
    line = [
        "run",
        "rule.csv",
        "--command",
        "ngspice -b m.cir",
        "--template",
        write("m.cir", circuit),
    ]
    assert main([*line, "-o", "v.csv"]) == 1 and "corner" in capsys.readouterr().err
    assert len(list(Path("v.csv.nodes").iterdir())) == 3
    assert main([*line, "--find", "Corner", "-o", "v.csv"]) == 0
    assert len(list(Path("v.csv.nodes").iterdir())) == 5
    expected = 1 / (2 * np.pi * resistances[:, 0] * 100e-9)
    np.testing.assert_allclose(pd.read_csv("v.csv").Corner, expected, rtol=1e-4)


@needs("gfortran")
def test_fortran_with_a_fixed_width_card():
    source = """program card
double precision a, b
open(10, file='card.in')
read(10, '(2F12.3)') a, b
write(*, '(E12.4, 1X, F20.6)') 1.234d-102, a + b
end
"""
    subprocess.run(["gfortran", write("card.f90", source), "-o", "card"], check=True)
    result = values("./card", [write("card.in.template", "{depth:12.6f}{load:12.5f}\n")])
    np.testing.assert_allclose(result, np.column_stack([np.full(5, 1.234e-102), A + B]), rtol=1e-4)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_number_is_spelled_exactly_for_yaml_and_argparse(value):
    text = spelled(value)
    assert float(yaml.safe_load(text)) == value and not isinstance(yaml.safe_load(text), str)
    assert value >= 0 or "e" not in text


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        (
            "{depth:8.3f}|{load:d}|{node:03d}|{load:.2e}|{load:>6}",
            "   2.500|40|007|4.00e+01|    40",
        ),
        ("{depth (m):.1f} ${depth!s}", "2.5 $2.5"),
        ("{{load*2}} ${{load}} {{load:5.1f}}", "{load*2} ${load} {load:5.1f}"),
        ('{"load": {load}} {print load} {rload*2} {} {2,3} ${load:-1} {a: 1, b: 2}', None),
    ],
)
def test_placeholders(text, filled):
    expected = filled or text.replace("{load}", "40")
    assert fill(mark(text, RULE.names, ""), 7, [2.5, 40.0]) == expected


@pytest.mark.parametrize(
    "text",
    [
        "${load}",
        "{load*2}",
        "{ load }",
        "{Load}",
        "{load:10.4q}",
        "{lod:8.2f}",
        "{{ load }}",
        "{sqrt(load)}",
        "{load: 3}",
        "{load:}x{σ}",
    ],
)
def test_what_looks_like_a_placeholder_is_never_passed_on(text):
    with pytest.raises(ValueError, match="has"):
        mark(text, RULE.names, "The command")


@pytest.mark.parametrize(("spec", "message"), [("7.3f", "wider"), ("d", "does not suit")])
def test_a_format_that_fails_at_some_node_is_refused_before_any_run(spec, message):
    with pytest.raises(ValueError, match=message):
        run(RULE, printing(f"{{load:{spec}}}"), "v.csv")
    assert not Path("v.csv.nodes").exists()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("q= {load}\n FORTRAN STOP\n", {}),
        ("q: {load}", {}),
        ("q = {load} kN", {}),
        ("[1] {load}", {}),
        ("[np.float64({load})]", {}),
        ("q = 0\nuplift.q = 9\n\x1b[32mq [kN] : {load}kN, ok\x1b[0m\nseq=2\ndone", {"find": ["q"]}),
        ('{"n": 3,\r\n "Q": {load},\r\n}', {"find": ["q"]}),
        ("step 1 5\nstep 2 {load}\nend", {"pattern": r"^step \d+ (?P<q>\S+)$"}),
    ],
)
def test_results_as_solvers_print_them(text, options):
    assert run(RULE, printing(text, **options), "v.csv") == {}
    assert np.array_equal(read_values("v.csv", RULE).iloc[:, 0], B)


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("q=1,5", {}, "ambiguous"),
        ("1,234.5", {}, "ambiguous"),
        ("q = 1.234,5", {"find": ["q"]}, "ambiguous"),
        ("[1. 2.\n 3. 4.]", {}, "not numbers"),
        ("q = 5\ntime: 3 s", {}, "not numbers"),
        ("q = 5\nq = ******", {"find": ["q"]}, "not a number"),
        ("q = 5\nq = NaN", {"find": ["q"]}, "not finite"),
        ("q = 12:30:01", {"find": ["q"]}, "not a number"),
        *(
            (f"q = {text}", options, "number")
            for text in (
                "2*1.5",
                "-1.#IND",
                "1.5*10^3",
                "1.5x10^3",
                "1.5 E+03",
                "1 / 3",
                "4k7",
                "1.5 × 10⁻³",
                "10³",
                "1_000",
                "0x1F",
                "2.5 + 3i",
                "3j",
                "1.5(-3)",
                "1.#QNAN",
            )
            for options in ({}, {"find": ["q"]})
            if options or text not in ("1_000", "1.5 E+03")
        ),
        ("q = 5", {"find": ["q", "r"]}, "no value for r"),
        ("5", {"result": "result.txt"}, "wrote no result.txt"),
    ],
)
def test_doubtful_results_are_refused(text, options, reason):
    assert reason in run(RULE, printing(text, **options), "v.csv")[0]
    assert not Path("v.csv").exists()


@pytest.mark.parametrize(
    "text", ["0.1234E 03", "123.4.", "123.4m3/s", "123.4eV", "123.4 +/- 2", "123.4(5)", "123.4 /"]
)
def test_what_may_follow_a_number(text):
    assert leading_number(text)[0] == 123.4


def test_results_on_earlier_lines_are_noted_and_then_read_without_a_new_run(caplog):
    text = "lift = {depth}\ndrag = {load}\n"
    assert run(RULE, printing(text), "v.csv") == {} and "--find lift,drag" in caplog.text
    with pytest.raises(ValueError, match="no value for lfit"):
        run(RULE, printing(text, find=["lfit"]), "v.csv")
    assert list(read_values("v.csv", RULE)) == ["drag"]
    assert run(RULE, printing(text, find=["lift", "drag"]), "v.csv") == {}
    assert np.array_equal(read_values("v.csv", RULE), RULE.nodes)
    assert not list(Path("v.csv.nodes").glob("*attempt*"))


def test_a_result_in_another_unit_is_not_mixed_in():
    script = write("s.sh", "[ $1 = 0 ] && echo 't = 900 ms' || echo 't = 1.1 s'")
    failures = run(RULE, Command(f"sh {script} {{node}}", RULE.names, find=["t"]), "v.csv")
    assert failures == {0: "it gave the outputs t in ms, not t in s"}


def test_a_result_file_is_never_a_stale_one():
    write("case/result.txt", "99")
    command = "sh -c '[ {node} = 2 ] || echo q={load} > case/result.txt'"
    simulator = Command(command, RULE.names, copies=["case"], result="case/result.txt", find=["q"])
    assert list(run(RULE, simulator, "v.csv")) == [2]
    assert np.array_equal(pd.read_csv("v.csv").q.round(9), np.delete(B, 2).round(9))


@pytest.mark.parametrize("named", ["work.txt", "sub/work.txt", "--to={tmp}/work.txt", "./sub"])
def test_runs_do_not_share_a_named_file_and_leave_the_users_alone(named, tmp_path):
    source = """
import pathlib, sys, time
path = pathlib.Path(sys.argv[2].removeprefix("--to="))
path = path / "work.txt" if path.is_dir() else path
factor = float(path.with_name("factor").read_text())
for file in (path, path.with_suffix(".out")):
    file.write_text(sys.argv[1])
time.sleep(0.1)
print(factor * float(path.read_text()))
"""
    mine = [
        write(f"{folder}/work.{end}", "mine") for folder in (".", "sub") for end in ("txt", "out")
    ]
    write("factor", "2"), write("sub/factor", "2")
    result = values(f"{PYTHON} {write('s.py', source)} {{load}} {named.format(tmp=tmp_path)}")
    assert np.array_equal(result.y, 2 * B) and {Path(f).read_text() for f in mine} == {"mine"}
    assert Path("v.csv.nodes/00000/work.out").read_text() == "3"


@pytest.mark.parametrize(
    "command",
    [
        "cat in/case.in",
        "cat ./in/../in/case.in",
        "cat case.in",
        "sh -c 'cat in/case.in'",
        "sh s.sh ./in",
    ],
)
def test_the_solver_gets_the_filled_template_however_it_is_named(command):
    write("s.sh", "cat $1/case.in")
    assert np.array_equal(values(command, [write("in/case.in", "{load}")]).y, B)


def test_two_templates_of_one_name():
    templates = [write("a/value.template", "{depth} "), write("b/value.template", "{load}")]
    assert np.array_equal(values("cat a/value b/value", templates), RULE.nodes)
    with pytest.raises(ValueError, match="a/value and b/value"):
        Command("cat value", RULE.names, templates)


def test_copies_are_there_by_their_path_and_their_name():
    write("data/scale.txt", "4 "), write("mesh/a/b.txt", "5")
    command = "sh -c 'cat scale.txt data/scale.txt mesh/a/b.txt; echo 0 > scale.txt'"
    assert values(command, copies=["data/scale.txt", "mesh"]).to_numpy().tolist() == [[4, 4, 5]] * 5
    assert Path("data/scale.txt").read_text() == "4 "


def test_a_pipe_gets_a_hint_but_a_quoted_one_is_an_argument():
    with pytest.raises(ValueError, match="sh -c"):
        Command("echo {load} | tail -n 1", RULE.names)
    assert np.array_equal(values("sh -c 'echo {load} | cat' '|'").y, B)


def test_the_summary_gives_the_cause_and_the_log(capsys):
    write("s.sh", "echo 'ERROR: mesh has a hole' >&2; echo 'cleaning up' >&2; exit 2")
    assert main(["run", "rule.csv", "--command", "sh s.sh", "-o", "v.csv"]) == 1
    said = capsys.readouterr().err
    assert "mesh has a hole" in said and "v.csv.nodes/00000/stderr.log" in said
