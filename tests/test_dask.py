"""A real scheduler and two worker processes on 127.0.0.1."""

import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import finish, start, succeed, wait_for

import learnquad as lq
from learnquad.cluster import connect
from learnquad.experiment.entry import compose_job
from learnquad.experiment.evaluation.job import evaluate
from learnquad.experiment.training.job import train

pytestmark = pytest.mark.slow

MODEL = """
import os, pathlib, time
def f(x):
    while x[0, 0] > 3 and os.path.exists("hold"):
        pathlib.Path(f"held-by-{os.getppid()}").touch()
        time.sleep(0.05)
    return x[:, 0] ** 0.5
"""


def launch(role, *arguments, cwd):
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *arguments]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=cwd)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    process, workers = (
        launch("scheduler", "--port", "0", "--scheduler-file", file, cwd=file.parent),
        [],
    )
    try:
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], workers, file.parent
    finally:
        for own in [process, *workers]:
            own.kill()
            own.wait()


@pytest.fixture
def cluster(scheduler):
    """The tests share it, so one that was killed is replaced."""
    address, workers, folder = scheduler
    workers[:] = [worker for worker in workers if worker.poll() is None]
    while len(workers) < 2:
        workers.append(launch("worker", address, "--no-nanny", "--nthreads", "1", cwd=folder))
    connect(address).wait_for_workers(2, timeout=120)
    yield address, workers
    connect(address).close()
    connect.cache_clear()


def test_a_worker_killed_in_mid_run_changes_no_value(cluster, tmp_path):
    address, workers = cluster
    lq.Rule(np.arange(16.0)[:, None], np.full(16, 1 / 16)).save(tmp_path / "rule.csv")
    (tmp_path / "model.py").write_text(MODEL)
    arguments = ["run", "rule.csv", "--function", "model:f", "-o"]
    succeed(*arguments, "local.csv", cwd=tmp_path)

    (tmp_path / "hold").touch()
    try:
        process = start(*arguments, "cluster.csv", "--dask", address, cwd=tmp_path)
        wait_for(lambda: all((tmp_path / f"held-by-{w.pid}").exists() for w in workers), process)
        workers[0].kill()
    finally:
        (tmp_path / "hold").unlink()
    result = finish(process)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "cluster.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()


def test_evaluate_sends_its_solves_to_the_cluster(cluster, tmp_path):
    settings = [
        "model=affine",
        "train_size=n10k",
        "mesh=coarse",
        "levels=[2]",
        "rules=[mapped]",
        "logger=none",
        "reference.max_solves=6000",
    ]

    def tasks_done():
        return sum(
            connect(cluster[0]).run(lambda dask_worker: dask_worker.state.executed_count).values()
        )

    results, before = [], tasks_done()
    for name, solver in (("local", []), ("cluster", [f"solver.dask={cluster[0]}"])):
        job = compose_job([*settings, *solver, f"run_dir={tmp_path / name}"])
        train(job)
        results.append(pd.read_csv(evaluate(job) / "errors.csv").estimate)
    np.testing.assert_allclose(*results, rtol=1e-12)
    assert tasks_done() - before >= 8


def test_workers_take_up_an_edited_module(cluster, tmp_path):
    lq.Rule([[1.0], [2.0]], [0.5, 0.5]).save(tmp_path / "rule.csv")
    (tmp_path / "model.py").write_text("from physics import f")
    for factor in (2, 3):
        (tmp_path / "physics.py").write_text(f"def f(x): return {factor} * x")
        line = ["run", "rule.csv", "--function", "model:f", "--dask", cluster[0]]
        succeed(*line, "-o", f"{factor}.csv", cwd=tmp_path)
        assert pd.read_csv(tmp_path / f"{factor}.csv").y.tolist() == [factor, 2 * factor]


def test_an_interrupt_ends_the_runs_on_the_workers(cluster, tmp_path):
    lq.Rule([[1.0], [2.0]], [0.5, 0.5], ["x"]).save(tmp_path / "rule.csv")
    (tmp_path / "s.sh").write_text("echo 0; touch on; [ -e ../../hold ] && sleep 600; echo $1")
    (tmp_path / "hold").touch()
    line = ["run", "rule.csv", "--command", "sh s.sh {x}", "--retries", 1, "--dask", cluster[0]]
    process = start(*line, "-o", "v.csv", cwd=tmp_path)
    wait_for(lambda: len(list(tmp_path.glob("v.csv.nodes/*/on"))) == 2, process)
    process.send_signal(signal.SIGINT)
    assert finish(process).returncode == 130
    assert not [child for worker in cluster[1] for child in psutil.Process(worker.pid).children()]
    (tmp_path / "hold").unlink()
    succeed(*line, "-o", "v.csv", cwd=tmp_path)
    assert pd.read_csv(tmp_path / "v.csv").y.tolist() == [1, 2]
    assert len(list(tmp_path.glob("v.csv.nodes/*"))) == 4


def test_keeping_the_cluster_busy(cluster, tmp_path):
    x, running = np.random.default_rng(0).random((300, 2)), {"dask": cluster[0], "keep_busy": True}
    connect(cluster[0]).close()  # As when a notebook has outlived an earlier cluster
    found = lq.learn(lambda x: x.sum(axis=1), x, runs=25, folder=tmp_path / "out", **running)
    assert found.runs == 25 and found.mean == pytest.approx(x.sum(axis=1).mean())


def test_batches_are_a_multiple_of_the_clusters_threads(cluster, tmp_path):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).random((300, 2)))
    line = ["learn", "x.npy", "--function", "numpy:sum", "--runs", 70, "-o", "out"]
    succeed(*line, "--dask", cluster[0], cwd=tmp_path)
    history = json.loads((tmp_path / "out/history.json").read_text())["lines"]
    assert len(history) > 2 and {line["runs"] % 2 for line in history} == {0}
