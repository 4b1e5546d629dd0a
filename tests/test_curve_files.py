"""Curves and fields as solvers write them, and as they are kept."""

import json
import signal

import meshio
import numpy as np
import pandas as pd
import pytest
from commands import finish, start, succeed, wait_for
from hypothesis import given
from hypothesis import strategies as st

import learnquad as lq
from learnquad.axes import Axis
from learnquad.simulators import Command, Function, read_outputs, run
from learnquad.simulators.common_axis import missed_peaks, on_one_axis
from learnquad.simulators.curves import Curve

RULE = lq.Rule([[1.0], [2.0], [4.0]], [0.5, 0.25, 0.25], ["a"])
CLEAN = "t,v\n0,{a}\n0.5,2.5\n2,-1\n"
# A line from a at t = 0 with the slope b, in steps of its own. It stops early if b is large.
SOLVER = """
echo "$1" >> ../../calls
awk -v a="$1" -v b="$2" 'BEGIN {
    print "time,volts"; end = b > 1.2 ? 0.75 : 1; n = 40 + int(a * 1000) % 7
    for (i = 0; i <= n; i++) { t = end * (i / n) ^ 1.5; printf "%.12g,%.12g\\n", t, a + b * t }
    print "cost = " a * a > "/dev/stderr"
}' 2>&1 > out.csv
sleep 0.02
"""


def ran(folder, text, rule=RULE, **options):
    """The failures of a solver that writes this file."""
    (template := folder / "out.txt.template").write_bytes(text.encode())
    command = Command("true", ["a"], [template], result="out.txt", **options)
    return run(rule, command, folder / "v.csv")


@pytest.mark.parametrize(
    ("text", "axis"),
    [
        (CLEAN, "t"),
        ("\ufeff" + CLEAN.replace("\n", "\r\n") + "\r\n", "t"),
        ("# t v\n 0.0e0   {a}\n 5.0e-1\t2.5\n 2  -1\n", 1),
        ("0 {a}\n0.5 2.5\n2 -1\n", 1),
        ("0,1\n0.0,{a}\n0.5,2.5\n2.0,-1.0\n", 1),
        ("v;t;remark\n{a};0;ok\n2,5;0,5;ok\n-1;2;done\n", "t"),
        (",t,v\n0,0,{a}\n1,0.5,2.5\n2,2,-1\n", "t"),
        ("t v\n0.0D0 {a}\n5.0D-1 0.25D+01\n2.0D0 -1.0D0\n", "t"),
    ],
)
def test_tables_as_solvers_write_them(tmp_path, text, axis):
    assert not ran(tmp_path, text, axis=axis)
    outputs, axes = read_outputs(tmp_path / "v.csv", RULE)
    ((name, curves),) = outputs.items()
    assert np.array_equal(curves, [[a, 2.5, -1] for a in (1, 2, 4)])
    assert np.array_equal(axes[name].values, [0, 0.5, 2])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN, {"axis": "time"}, "columns 't', 'v'"),
        (CLEAN, {"axis": "t", "curves": ["w"]}, "--curves"),
        ("t,v\n0,{a}\n2,1\n1,1\n", {"axis": "t"}, "turns back after 2"),
        ("t,v\n0,{a}\n", {"axis": "t"}, "no two different"),
        ("{a} is no mesh", {"fields": ["p"]}, "meshio cannot read"),
    ],
)
def test_a_result_that_cannot_be_read_is_explained(tmp_path, text, options, message):
    assert message in ran(tmp_path, text, lq.Rule([[1.0]], [1.0], ["a"]), **options)[0]


@given(st.integers(0, 999), st.sampled_from([1, -1]))
def test_lines_with_steps_of_their_own_stay_lines(seed, sign):
    rng = np.random.default_rng(seed)
    axes = [sign * np.r_[0, np.sort(rng.random(rng.integers(1, 200))), 1] for _ in range(4)]
    rows, axis = on_one_axis([Curve(n * t, Axis("t", t)) for n, t in enumerate(axes)])
    assert axis.values[[0, -1]].tolist() == [0, sign] and (sign * np.diff(axis.values) > 0).all()
    assert np.allclose(rows, np.outer(range(4), axis.values))


def test_shared_steps_are_kept_without_the_ends_that_two_runs_share_by_chance():
    axes = [np.r_[np.arange(0, end), end] for end in [20.01, 20.01, *np.linspace(25.5, 40.5, 16)]]
    axis = on_one_axis([Curve(t, Axis("t", t)) for t in axes])[1]
    assert axis.values.tolist() == [*range(41), 40.5]


@pytest.mark.parametrize("shape", [(40,), (12, 15)])
def test_an_array_file(tmp_path, shape):
    ramp = np.arange(np.prod(shape)).reshape(shape)
    for a in (1, 2, 4):
        np.save(tmp_path / f"{a}.npy", np.asfortranarray(a * ramp, dtype=">f4"))
    command = Command(f"cp {tmp_path}/{{a}}.npy heat.npy", ["a"], result="heat.npy")
    assert not run(RULE, command, tmp_path / "v.csv")
    outputs, axes = read_outputs(tmp_path / "v.csv", RULE)
    lq.export(lq.integrate(outputs, RULE, axes=axes), tmp_path / "mean.npz")
    assert np.array_equal(np.load(tmp_path / "mean.npz")["mean"], 2 * ramp)


def test_an_array_of_objects_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()] * 40))
    command = Command(f"cp {tmp_path}/a.npy out.npy", ["a"], result="out.npy")
    assert "out.npy" in run(RULE, command, tmp_path / "v.csv")[0]
    assert not (tmp_path / "sprung").exists()


@pytest.mark.slow
def test_fields_of_a_mesh_through_a_fixed_rule(tmp_path):
    points, cells = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]), [[0, 1, 2], [1, 3, 2]]
    for a in (1, 2, 4):
        fields = {"U": a * points, "unread": points[:, 0]}, {"p": [np.array([a, a**2])]}
        meshio.Mesh(points, [("triangle", cells)], *fields).write(tmp_path / f"{a}.vtu")
    RULE.save(tmp_path / "rule.csv")
    solver = ["--command", f"cp {tmp_path}/{{a}}.vtu out.vtu", "--result", "out.vtu"]
    succeed("run", "rule.csv", *solver, "--field", "p,U_x", "-o", "v.csv", cwd=tmp_path)
    succeed("integrate", "rule.csv", "v.csv", "-o", "answer", cwd=tmp_path)
    pressure, speed = (meshio.read(tmp_path / f"answer/{n}.vtu") for n in ("p", "U_x"))
    assert pressure.cell_data["mean"][0].tolist() == [2, 5.5]
    assert np.allclose(speed.point_data["std"], np.sqrt(1.5) * points[:, 0])


def test_a_function_gives_curves_with_their_axis(tmp_path):
    (model := tmp_path / "model.py").write_text(
        "def f(x):\n    return {'t': [0, 1, x[0] + 1], 'v': [0, 1, x[0] + 1], 'cost': -x[0]}"
    )
    assert not run(RULE, Function(f"{model}:f", pointwise=True, axis="t"), tmp_path / "v.csv")
    outputs, axes = read_outputs(tmp_path / "v.csv", RULE)
    assert outputs["cost"].tolist() == [-1, -2, -4]
    assert np.nanmax(outputs["v"], axis=1).tolist() == [2, 3, 5]
    assert np.allclose(outputs["v"][2], axes["v"].values)


@pytest.mark.slow
def test_learning_a_solvers_curve_through_a_kill(tmp_path):
    a, b = np.random.default_rng(0).uniform([[1], [0]], [[2], [1.5]], (2, 500))
    pd.DataFrame({"a": a, "b": b}).to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "solver.sh").write_text(SOLVER)
    (calls := tmp_path / "study/calls").parent.mkdir()
    calls.touch()
    line = ["learn", "table.csv", "--command", "sh solver.sh {a} {b}", "--result", "out.csv"]
    line += [
        "--axis",
        "time",
        "--find",
        "cost",
        "--above",
        "volts=2.5",
        "--runs",
        40,
        "-o",
        "study",
    ]

    process = start(*line, cwd=tmp_path)
    wait_for(lambda: len(calls.read_text().split()) >= 8, process)
    process.send_signal(signal.SIGKILL)
    finish(process)
    printed = succeed(*line, cwd=tmp_path)
    assert len(calls.read_text().split()) <= 41
    assert len(printed.stdout.splitlines()) < 45 and "ends early" in printed.stdout + printed.stderr

    table = pd.read_csv(tmp_path / "study/outputs/volts.csv")
    y = a[:, None] + b[:, None] * np.minimum(
        table.time.to_numpy(), np.where(b > 1.2, 0.75, 1)[:, None]
    )
    assert np.allclose(table["mean"], y.mean(axis=0), atol=0.01)
    kept = lq.load(tmp_path / "study")
    assert kept.only("cost").mean == pytest.approx(np.mean(a**2), rel=1e-3)
    found = kept.only("volts").probability_anywhere(2.5)
    assert found == pytest.approx((y[:, -1] > 2.5).mean(), abs=0.02)
    assert (tmp_path / "study/values.csv.journal").stat().st_size < 40 * 600


def test_a_lost_or_damaged_curve_is_never_read_as_a_whole_one(tmp_path):
    ran(tmp_path, CLEAN, axis="t")
    first = json.loads((tmp_path / "v.csv.journal").read_text().splitlines()[1])
    file = tmp_path / "v.csv.curves" / f"{first['curves']['v']['values']}.npz"
    file.write_bytes(file.read_bytes()[:60])
    with pytest.raises(lq.InputError, match=file.name):
        read_outputs(tmp_path / "v.csv", RULE)
    file.unlink()
    assert not ran(tmp_path, CLEAN, axis="t")
    assert read_outputs(tmp_path / "v.csv", RULE).outputs["v"][:, 0].tolist() == [1, 2, 4]


def test_options_that_contradict_each_other():
    with pytest.raises(lq.InputError, match="--curves needs --axis"):
        Command("true", ["a"], curves=["v"])
    with pytest.raises(lq.InputError, match="Give one of them"):
        Command("true", ["a"], axis="t", fields=["p"])


def test_both_rows_of_a_shared_event_are_kept(tmp_path):
    assert not ran(tmp_path, "t,v\n0,0\n1,{a}\n1,-1\n3,1\n3,1\n", axis="t")
    outputs, axes = read_outputs(tmp_path / "v.csv", RULE)
    assert axes["v"].values.tolist() == [0, 1, 1, 3]
    assert lq.integrate(outputs, RULE, axes=axes).mean.tolist() == [0, 2, -1, 1]


@given(st.integers(0, 999), st.sampled_from([1, -1]))
def test_no_runs_extreme_is_lost_on_the_common_axis(seed, sign):
    rng = np.random.default_rng(seed)
    sizes, digits = rng.integers(3, 4000 ** rng.random() + 4, 5), rng.integers(1, 6)
    axes = [
        sign * np.r_[0, np.sort(rng.random(size).round(digits)), 1 + size % 2] for size in sizes
    ]
    curves = [Curve(rng.normal(size=len(t)), Axis("t", t)) for t in axes]
    rows, axis = on_one_axis(curves)
    peaks = missed_peaks(curves, rows, axis)
    kept = rows if peaks is None else np.hstack([rows, peaks[:, 1]])
    assert np.nanmax(kept, axis=1).tolist() == [curve.values.max() for curve in curves]
    assert np.nanmin(kept, axis=1).tolist() == [curve.values.min() for curve in curves]


@pytest.mark.slow
def test_crossings_come_from_each_runs_own_points(tmp_path):
    (model := tmp_path / "model.py").write_text(
        "def f(x):\n"
        "    t = sorted([n / 20 for n in range(21)] + [x[1]] * 2)\n"
        "    return {'t': t, 'v': [x[0] * (n == t.index(x[1])) for n in range(23)]}"
    )
    table = np.random.default_rng(0).uniform([1, 0.1], [2, 0.9], (300, 2))
    simulator = Function(f"{model}:f", pointwise=True, axis="t")
    lq.learn(simulator, table, 30, above=1.8, population=True, folder=tmp_path / "out")
    found = lq.load(tmp_path / "out")
    assert found.probability_anywhere(1.8) == pytest.approx((table[:, 0] > 1.8).mean(), abs=0.004)
    assert found.highest().mean == pytest.approx(table[:, 0].mean(), abs=1e-4)
    rising = found.highest(less=found.axis)
    assert rising.mean == pytest.approx((table[:, 0] - table[:, 1]).mean(), abs=1e-4)


def test_an_axis_from_python_may_have_an_event():
    found = lq.integrate(lambda x: {"v": x * [0, 1, -1, 0]}, RULE, axes={"v": [0, 1, 1, 2]})
    assert found.axis.tolist() == [0, 1, 1, 2] and found.mean.tolist() == [0, 2, -2, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": 1}, "--table needs --axis"),
        ({"table": 0, "axis": "t"}, "counts from 1"),
        ({"at_time": 1}, "Add --field"),
        ({"at_time": "soon", "fields": ["p"]}, "a time, first or last"),
    ],
)
def test_a_table_or_a_time_that_cannot_be_meant_is_refused(options, message):
    with pytest.raises(lq.InputError, match=message):
        Command("true", ["a"], **options)
