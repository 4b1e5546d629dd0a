"""Tables of curves amid other text, with vectors, with names in comments and along dates."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import learnquad as lq
from learnquad.simulators import Command, read_outputs, run
from learnquad.simulators.command.curve_results import read_table

CHATTER = [
    "Reading 2 files",
    "WARNING: slow step",
    "",
    "mesh: 40 x 30, dt = 1e-3",
    "# a remark",
    "----------",
    "used 3.5 s (92 %)",
    "residuals 1 2 3 4 5 6 7",
]


def read(text, axis, curves=(), table=None):
    Path("out").write_text(text)
    outputs = read_table(Path("out"), axis, curves, table)
    found = {name: own.values.tolist() for name, own in outputs.curves.items()}
    return found, next(iter(outputs.curves.values())).axis.values.tolist(), outputs.note or ""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_generated_tables_in_generated_logs(rng):
    for _ in range(300):
        width, rows = rng.integers(2, 7), rng.integers(4, 30)
        values = np.c_[np.arange(rows), rng.normal(size=(rows, width - 1))]
        gap, names = rng.choice([" ", "   ", "\t", ",", ";"]), ["t", *"abcde"[: width - 1]]
        header = rng.choice(["", "# ", "% "]) + gap.join(names)
        lines = [gap.join(map(repr, row)) for row in values.tolist()]
        middle = rng.integers(2, rows)
        pause = [*rng.choice(CHATTER, rng.integers(3)), *[header] * rng.integers(2)]
        before, after = (list(rng.choice(CHATTER, rng.integers(9))) for _ in range(2))
        text = "\n".join([*before, header, *lines[:middle], *pause, *lines[middle:], *after])
        found, axis, note = read(text, "t")
        assert found == dict(zip(names[1:], values.T[1:].tolist(), strict=True)), text
        assert axis == [*range(rows)]
        assert ("Left out" in note) == any(map(str.isdigit, "".join([*before, *pause, *after])))


@pytest.mark.parametrize(
    ("header", "axis", "names"),
    [
        ('@ xaxis label "t (ps)"\n@ s0 legend "a 1"\n@ s1 legend "b"', "t", ["a 1", "b"]),
        ("# Column 1: t\n# Column 2: wet mass\n# Column 3: b", "t", ["wet mass", "b"]),
        ('"report"\n("t" "wet mass" "b")', "t", ["wet mass", "b"]),
        ('VARIABLES = "t"\n"wet mass"\n"b"\nZONE T="one"', "t", ["wet mass", "b"]),
        ("% Model: m\n% t     u (m) @ x=1     b", "t", ["u (m) @ x=1", "b"]),
        ("Point No    U.U1    U.U2\n   @Loc 1    @Loc 1\n------", "1", ["U.U1", "U.U2"]),
        ('(labels "t" "a" "b")\n((xy/key/label "wall")', "t", ["a", "b"]),
        ("# 1: in seconds\n# 2: the first\n# 3: the second\nt a b", "1", ["a", "b"]),
        ("#! FIELDS t a b\n#! SET min a", "t", ["a", "b"]),
        ("# Probe 0 1\n# t", "t", ["column 2", "column 3"]),
        ("t a b\n(s) (m) (kW)", "t", ["a (m)", "b (kW)"]),
    ],
)
def test_names_as_solvers_write_them(header, axis, names):
    found = read(f"{header}\n0 1.5 2\n1 2.5 4\n\n  Total 4 6\n", axis)[0]
    assert found == dict(zip(names, [[1.5, 2.5], [2, 4]], strict=True))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# t F(p v)\n0 ((1 2) (3 4))\n1 ((5 6) (7 8))", "F_p_x F_p_y F_v_x F_v_y"),
        ("# t\t(a b)\t(c d)\n0\t(1 2)\t(3 4)\n1\t(5 6)\t(7 8)", "a b c d"),
        ('t,U,p\n0,"[1, 2, 3]",4\n1,"[5, 6, 7]",8', "U_x U_y U_z p"),
    ],
)
def test_vectors(text, names):
    assert read(text, "t")[0] == {name: [n, n + 4] for n, name in enumerate(names.split(), 1)}


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        ([" 01/02  23:00:00", " 01/02  24:00:00", " 01/03  00:30:00"], [47, 48, 48.5]),
        (["2024-03-01", "2024-03-02"], [1440, 1464]),
        (["2021-01-01T02:00+02:00", "2021-01-01T02:00+01:00"], [0, 1]),
        (["31.01.2021 23:00", "01.02.2021 00:00"], [743, 744]),
        (["01/01/21 11:00 AM", "02/01/21 1:00 PM"], [11, 37]),
        (["12/31 23:00", "01/01 01:00"], [8759, 8761]),
        (["23:30", "00:15"], [23.5, 24.25]),
    ],
)
def test_dates_as_the_axis(cells, hours):
    _, axis, note = read("when,v\n" + "".join(f"{cell},1.5\n" for cell in cells), "when")
    assert axis == hours and "when is read as" in note


def test_a_date_and_a_time_in_two_columns_and_a_way_around_any_other_axis():
    text = "Date Time v\n2021-01-01 23:00 5\n2021-01-02 01:00 6"
    assert read(text, "Time")[:2] == ({"v": [5, 6]}, [23, 25])
    with pytest.raises(ValueError, match="--axis 0"):
        read(months := "month,v\nMay,5\nJune,6", "month")
    found, axis, note = read(months, "0")
    assert (found, axis) == ({"v": [5, 6]}, [1, 2]) and "'month' (text)" in note


def test_of_several_tables_one_is_chosen_or_named():
    first, second = "t a\n0 1\n5 2\nnext stage\n", "t a\n0 7\n9 8\ndone\n"
    with pytest.raises(ValueError, match=r"1 from line 2 \(t, a\), 2 from line 6.*--table"):
        read(first + second, "t")
    assert [read(first + second, "t", table=n)[0]["a"] for n in (1, -1)] == [[1, 2], [7, 8]]
    with pytest.raises(ValueError, match="no table 3"):
        read(first + second, "t", table=3)
    found, _, note = read(first + second.replace("t a", "t b"), "t", ["b"])
    assert found == {"b": [7, 8]} and "Left out line 2 to 3" in note
    timings = "solve 0.5 0.6 0.7\nprint 0.1 0.2 0.3\n"
    assert read(f"{first}{timings}t a\n5 2\n8 3\n", "t")[1] == [0, 5, 5, 8]


@pytest.mark.parametrize("row", ["2 ***** *****", "2 1.0-2.0", "2 5", "2 error error"])
def test_a_faulty_row_is_refused_and_not_skipped(row):
    with pytest.raises(ValueError, match=r"(Line|Row) 5"):
        read(f"a log\nt a b\n0 1 2\n1 2 3\n{row}\n3 4 5\n4 5 6\nend", "t")


@pytest.mark.parametrize("row", ["#DIV/0!,1,2", "about 0,1,2", "0,error,error"])
def test_a_faulty_first_row_is_not_taken_for_units(row):
    with pytest.raises(ValueError, match="Row 2"):
        read(f"t,a,b\n{row}\n1,2,3\n3,4,5\n4,5,6", "t")


def test_a_boxed_table_goes_on_behind_its_header():
    header = "+-----+-----+\n|  t  |  a  |\n+-----+-----+\n"
    assert read(f"{header}| 0 | 5 |\n| 1 | 6 |\n{header}| 2 | 7 |\n", "t")[0] == {"a": [5, 6, 7]}


def test_vectors_beside_words():
    found = read("# t field at\n0 p (1 2)\n1 p (3 4)", "t")[0]
    assert found == {"at_x": [1, 3], "at_y": [2, 4]}


def test_a_gap_in_the_first_row_is_kept():
    found = read("t,a\n2024-01-01,n/a\n2024-01-02,2\n2024-01-03,3", "t")[0]
    np.testing.assert_equal(found, {"a": [np.nan, 2, 3]})


def test_rows_that_start_with_a_label_now_and_then_are_all_kept():
    assert read("id,t,v\n1,0,5\n2,1,6\n2b,2,7\n3,3,8\n4,4,9", "t", ["v"])[1] == [*range(5)]


def test_runs_that_an_earlier_release_misread_are_read_again(caplog):
    Path("out.template").write_text("# t v\n0 {a}\n1 2\n")
    rule = lq.Rule([[1.0], [3.0]], [0.5, 0.5], ["a"])
    command = Command("true", ["a"], ["out.template"], result="out", axis=1)
    run(rule, command, "v.csv")
    header, first, _ = map(json.loads, Path("v.csv.journal").read_text().splitlines())
    first |= {"names": ["column 2"], "curves": {"column 2": first["curves"]["v"]}}
    del first["reader"]
    Path("v.csv.journal").write_text(
        f"{json.dumps(header | {'version': 3})}\n{json.dumps(first)}\n"
    )
    assert not run(rule, command, "v.csv") and "1 kept runs otherwise" in caplog.text
    assert read_outputs("v.csv", rule).outputs["v"].tolist() == [[1, 2], [3, 2]]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_pages_that_ngspice_prints():
    circuit = "rc\nv1 in 0 1\nr1 in out 1k\nc1 out 0 1u ic=0\n"
    Path("rc.cir").write_text(f"{circuit}.tran 10u 2m uic\n.print tran v(out)\n.end\n")
    outputs = Command("ngspice -b rc.cir", ["a"], axis="time")(0, [1.0], Path("run").absolute(), 60)
    (curve,) = outputs.curves.values()
    assert len(curve.values) > 200 and curve.axis.values[-1] == 2e-3
    assert np.allclose(curve.values, 1 - np.exp(-1e3 * curve.axis.values), atol=1e-3)
