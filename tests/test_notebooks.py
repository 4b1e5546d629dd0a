"""`learn` from Python: named columns, a folder, parallel runs, and a real Jupyter kernel."""

import os
import threading
import time
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.simulators import Command
from learnquad.simulators.live_identity import digests_of

X = np.random.default_rng(0).standard_normal((300, 2))
TABLE = pd.DataFrame(X, columns=["wind", "wave"])


def load(x):
    return x[:, 0] + x[:, 1] ** 2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Without the page, which takes longer than the runs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Campaign, "publish", lambda *_: None)
    return tmp_path / "study"


@pytest.mark.parametrize("stored", [False, True])
def test_a_frame_has_names_labels_and_carried_text(folder, stored):
    table = TABLE.assign(soil=np.where(X[:, 1] > 0, "clay", "sand"), note="007")
    table.attrs["carry"] = ["note"]

    def f(frame):
        assert list(frame) == ["wind", "wave", "soil", "note"] and set(frame.note) == {"007"}
        assert frame.wind.dtype == float
        return frame.wind * np.where(frame.soil == "clay", 1, 1.01)

    found = lq.learn(f, table, runs=20, frame=True, folder=folder if stored else None)
    assert found.names == ["y"] and found.mean == pytest.approx(f(table).mean(), abs=5e-3)


def test_a_folder_changes_no_figure_of_a_curve(folder):
    def f(x):
        return {"swing": x[:, :1] * times.to_numpy() + x[:, 1:], "peak": load(x)}

    times = pd.Series(np.geomspace(1, 2, 5), name="time")
    plain, stored = (
        lq.learn(f, X[:60], runs=14, axes={"swing": times}, folder=own) for own in (None, folder)
    )
    np.testing.assert_allclose(stored.mean, plain.mean, rtol=1e-9)
    assert stored.only("swing").axis.tolist() == times.tolist()


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_loses_no_run(folder, error):
    calls = []

    def f(x):
        calls.append(x.tobytes())
        if len(calls) == 8:
            raise error
        return load(x)

    with pytest.raises(error):
        lq.learn(f, X, runs=20, folder=folder)
    found = lq.learn(f, X, runs=20, folder=folder)
    assert (len(calls), len(set(calls))) == (21, 20)
    assert found.mean == lq.learn(load, X, runs=20).mean and not found.warnings


@pytest.mark.slow
def test_jobs_are_processes_with_their_own_noise_and_errors(folder, rng):
    def f(x):
        Path(f"{os.getpid()}.pid").touch()
        while len(list(Path().glob("*.pid"))) < 2:  # Or the first to be ready would do them all.
            time.sleep(0.01)
        if len(list(Path().glob("study/*.nodes/*"))) > 8 and not Path("mended").exists():
            raise KeyError("no licence")
        return {"process": os.getpid() + 0 * x[:, 0], "noise": rng.random(1)}

    with pytest.raises(KeyError, match="no licence") as raised:
        lq.learn(f, X, runs=14, folder=folder, jobs=3, timeout=100)
    assert ", in f" in raised.value.__notes__[0] and "kept" in raised.value.__notes__[1]
    kept = pd.read_csv(folder / "values.csv")
    Path("mended").touch()
    lq.learn(f, X, runs=14, folder=folder, jobs=3)
    values = pd.read_csv(folder / "values.csv")
    assert len(kept) >= 6 and set(kept.noise) < set(values.noise) and values.noise.nunique() == 14
    assert kept.process.nunique() > 1 and os.getpid() not in set(values.process)


def test_a_function_that_cannot_be_sent_runs_in_threads(folder, caplog):
    pair = threading.Barrier(2, timeout=60)

    def f(x):
        pair.wait()
        return load(x)

    assert lq.learn(f, X, runs=12, folder=folder, jobs=2).runs == 12 and "threads" in caplog.text
    with pytest.raises(lq.InputError, match="Leave out timeout"):
        lq.learn(f, X, folder=folder, timeout=5)


def test_a_changed_parameter_is_refused(folder):
    def f(x):
        return stiffness * x[:, 0]

    stiffness = 2
    lq.learn(f, X, runs=3, folder=folder)
    stiffness = 3
    with pytest.raises(lq.InputError, match=r"stiffness has changed.*same_simulator=True"):
        lq.learn(f, X, runs=4, folder=folder)
    assert lq.learn(f, X, runs=4, folder=folder, same_simulator=True).runs == 4


CELL = """
import numpy as np
K, SETTINGS, CURVE, log, count, state = 2, {"a": 1}, np.arange(3.0), [], 0, {"n": 0}
def helper(x, power=2): return x ** power
class Model:
    def __init__(self): self.gain, self.calls = 5, 0
    def run(self, x):
        self.calls += 1
        return self.gain * x
model = Model()
def f(x):
    global count
    count += 1
    state["n"] += 1
    log.append(x)
    return [K * SETTINGS["a"] * CURVE[1] * helper(model.run(own)) for own in x]
"""


def defined(source):
    exec(compile(source, "<cell>", "exec"), names := {"__name__": "__main__"})
    return names["f"]


@pytest.mark.parametrize(
    "edit",
    [
        *[("= 2, {", "= 3, {"), ('"a": 1', '"a": 2'), ("3.0", "4.0"), ("power=2", "power=3")],
        *[("x ** power", "x * power"), ("= 5, 0", "= 6, 0"), ("gain * x", "gain + x")],
    ],
)
def test_what_a_function_reads_is_part_of_it(edit):
    assert digests_of(defined(CELL.replace(*edit))) != digests_of(defined(CELL))


def test_what_it_counts_and_where_it_stands_are_not():
    before = digests_of(f := defined(CELL))
    f([1.0])
    assert digests_of(f) == before == digests_of(defined(f"\n# moved\n{CELL}"))
    assert digests_of(partial(f, 1)) != digests_of(partial(f, 2))


def test_a_command_is_a_simulator_too(folder):
    found = lq.learn(
        Command("echo {wave}", ["wind", "wave"]), TABLE, runs=14, folder=folder, jobs=2
    )
    assert found.mean == pytest.approx(TABLE.wave.mean(), abs=1e-3)
    with pytest.raises(lq.InputError, match="wind, wave, in order"):
        lq.learn(Command("echo {wave}", ["wave", "wind"]), TABLE, folder=folder)


def test_mistakes_name_their_fix(folder):
    with pytest.raises(lq.InputError, match="jobs needs a folder"):
        lq.learn(load, X, jobs=2)
    with pytest.raises(TypeError, match="abov"):
        lq.learn(load, X, abov=2)
    with pytest.raises(lq.InputError, match="one row per node"):
        lq.learn(lambda x: np.zeros((3, 3)), X, folder=folder)


def test_progress_shows_only_where_it_is_wanted(capsys):
    lq.learn(load, X, runs=30)
    assert not capsys.readouterr().err
    lq.learn(load, X, runs=30, progress=True)
    assert "\r18 runs, and 12 under way. mean of y: " in capsys.readouterr().err


NOTEBOOK = """
import os, time, numpy as np, pandas as pd, learnquad as lq
table = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["wind", "wave"])
def f(frame):
    with open("calls", "a") as calls:
        print(frame.wind[0], file=calls)
    count = len(open("calls").readlines())
    if count == 9:
        os._exit(1)
    time.sleep(2.5 * (count == 10))
    return {"<load>": frame.wind + frame.wave ** 2}
study = lq.learn(f, table, runs=20, above=1.5, frame=True, folder="study")
study
"""


@pytest.mark.draws
@pytest.mark.slow
def test_a_dead_kernel_loses_no_run_and_the_next_shows_the_answers(tmp_path):
    def execute():
        cells = map(nbformat.v4.new_code_cell, [NOTEBOOK, "study.plot()", "study.summary()"])
        notebook = nbformat.v4.new_notebook(cells=list(cells))
        client = NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}})
        return [cell.outputs for cell in client.execute().cells]

    with pytest.raises(DeadKernelError):
        execute()
    (*progress, shown), (picture,), (summary,) = execute()
    calls = (tmp_path / "calls").read_text().split()
    assert (len(calls), len(set(calls))) == (21, 20)
    assert "\r8 runs" in "".join(own.text for own in progress)
    assert "The probability that &lt;load&gt; is above 1.5 is" in shown.data["text/html"]
    assert len(picture.data["image/png"]) > 10_000 and "rule_error" in summary.data["text/html"]
    assert "the Python function f" in (tmp_path / "study/report.html").read_text()
