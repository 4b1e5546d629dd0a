"""A real scheduler and two worker processes on 127.0.0.1."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil
import pytest
from commands import fail, finish, start, succeed, wait_for

import learnquad as lq
from learnquad.cluster import connect
from learnquad.experiment.entry import compose_job
from learnquad.experiment.evaluation.job import evaluate
from learnquad.experiment.training.job import train
from learnquad.simulators import Command, Runner, run

pytestmark = pytest.mark.slow

MODEL = """
import os, pathlib, time
def f(x):
    while x[0, 0] > 3 and os.path.exists("hold"):
        pathlib.Path(f"held-by-{os.getppid()}").touch()
        time.sleep(0.05)
    return x[:, 0] ** 0.5
"""


def launch(role, *arguments, cwd, **variables):
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *arguments]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=cwd, env=os.environ | variables)


@contextmanager
def scheduling(folder):
    file = folder / "scheduler.json"
    process, workers = (
        launch("scheduler", "--port", "0", "--scheduler-file", file, cwd=file.parent),
        [],
    )
    try:
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], workers, process
    finally:
        for own in [process, *workers]:
            own.kill()
            own.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with scheduling(folder := tmp_path_factory.mktemp("cluster")) as (address, workers, _):
        yield address, workers, folder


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


RULE = lq.Rule(np.arange(12.0)[:, None], np.full(12, 1 / 12), ["x"])


def failing_on(workers, tmp_path, when="true"):
    """The simulator itself fails at 5 alone."""
    broken = "|".join(str(worker.pid) for worker in workers) or "none"
    (script := tmp_path / "s.sh").write_text(
        f"echo $1 >> {tmp_path}/calls\n"
        f"case $PPID in {broken}) if {when}; then echo no licence >&2; exit 1; fi; esac\n"
        "sleep 0.05; [ $1 != 5 ] && echo $1"
    )
    return Command(f"sh {script} {{x}}", ["x"])


@pytest.mark.parametrize("when", ["true", "[ $(wc -l < ../../calls) -gt 4 ]"])
def test_a_bad_worker_is_named_and_costs_no_value(cluster, tmp_path, caplog, when):
    address, (bad, _) = cluster
    names = {pid: name for name, pid in connect(address).run(os.getpid).items()}
    simulator = failing_on([bad], tmp_path, when)
    assert run(RULE, simulator, tmp_path / "v.csv", dask=address) == {5: "exit status 1"}
    assert pd.read_csv(tmp_path / "v.csv").y.tolist() == [*range(5), *range(6, 12)]
    assert caplog.text.count("is at fault") == 1 and f"{names[bad.pid]} is at" in caplog.text


def test_the_simulators_own_failure_is_run_once(cluster, tmp_path, caplog):
    assert list(run(RULE, failing_on([], tmp_path), tmp_path / "v.csv", dask=cluster[0])) == [5]
    assert (tmp_path / "calls").read_text().split().count("5") == 1 and "fault" not in caplog.text


def test_a_cluster_of_bad_workers_stores_no_failure(cluster, tmp_path):
    simulator, output = failing_on(cluster[1], tmp_path), tmp_path / "v.csv"
    with Runner(RULE, simulator, output) as runner:
        runner.run([0])
    with pytest.raises(lq.InputError, match=r"No worker of the cluster.*no licence"):
        run(RULE, simulator, output, dask=cluster[0])
    assert "failure" not in (tmp_path / "v.csv.journal").read_text()
    assert list(run(RULE, simulator, output)) == [5]


def test_with_no_success_at_all_the_failures_name_their_workers(cluster, tmp_path):
    failures = run(RULE, failing_on(cluster[1], tmp_path), tmp_path / "v.csv", dask=cluster[0])
    assert len(failures) == 12 and all("on the worker tcp://" in why for why in failures.values())


def test_a_lost_scheduler_ends_with_one_message(tmp_path):
    RULE.save(tmp_path / "rule.csv")
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "hold").touch()
    # This worker cannot import learnquad.
    (tmp_path / "lacking").mkdir()
    (tmp_path / "lacking/learnquad.py").write_text("raise ImportError('not here')")
    line = ["run", "rule.csv", "--function", "model:f", "-o", "v.csv"]
    with scheduling(tmp_path) as (address, workers, scheduler):
        options = [address, "--no-nanny", "--nthreads", "1"]
        workers.append(launch("worker", *options, cwd=tmp_path, PYTHONPATH="lacking"))
        assert "ImportError: not here" in fail(*line, "--dask", address, cwd=tmp_path)
        workers.pop().kill()
        workers.append(launch("worker", *options, cwd=tmp_path))
        process = start(*line, "--dask", address, cwd=tmp_path)
        wait_for(lambda: list(tmp_path.glob("held-by-*")), process)
        scheduler.kill()
        said = finish(process).stderr.replace("The scheduler has no workers. Waiting for some.", "")
    assert said.strip().count("\n") == 0 and f"scheduler at {address} is gone" in said
    assert "failure" not in (tmp_path / "v.csv.journal").read_text()
    (tmp_path / "hold").unlink()
    assert "are already done" in succeed(*line, cwd=tmp_path).stderr
    assert np.allclose(pd.read_csv(tmp_path / "v.csv").y, np.sqrt(range(12)))


def test_a_run_that_kills_every_worker_fails_in_the_second_round(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    rule = lq.Rule([[1.0], [2.0]], [0.5, 0.5], ["x"])
    simulator = Command("sh -c '[ {x} = 1 ] || kill -9 $PPID; echo {x}'", ["x"])
    with scheduling(tmp_path) as (address, workers, _):
        workers += [launch("worker", address, "--no-nanny", cwd=tmp_path) for _ in range(3)]
        with Runner(rule, simulator, tmp_path / "v.csv", dask=address) as runner:
            assert not runner.run([0])
            assert runner.run([1]) == {1: "every worker that ran it died"}
        wait_for(lambda: sum(worker.poll() is not None for worker in workers) == 2, patience=10)
