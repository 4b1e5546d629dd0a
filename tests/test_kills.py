"""Kills at random moments. `make kills` makes it a hundred."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest
from commands import finish, start, succeed, wait_for

import learnquad as lq
from learnquad.simulators import read_values

pytestmark = pytest.mark.slow

KILLS = int(os.environ.get("LEARNQUAD_KILLS", "6"))
JOBS, KINDS = 3, ("command", "function", "umbridge")
MODEL = """
import time
def f(x):
    with open("calls", "a") as calls:
        calls.write(f"{int(x[0][0])}\\n")
    time.sleep(0.03)
    return [[x[0][0] + 0.125]]
"""
SERVER = """
import functools, sys, umbridge, model
from aiohttp import web
class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return True
    def __call__(self, x, config): return model.f(x)
web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("m")], int(sys.argv[1]), max_workers=4)
"""


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def simulator(kind, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    # In two pieces, so that a log that is read too early gives a wrong number
    (tmp_path / "s.sh").write_text("echo $1 >> ../../calls; printf $1; sleep 0.03; echo .125")
    if kind != "umbridge":
        yield ["--command", "sh s.sh {x}"] if kind == "command" else ["--function", "model:f"]
        return
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        port = reserved.getsockname()[1]

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with (tmp_path / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-c", SERVER, str(port)], cwd=tmp_path, stdout=log, stderr=log
        )
    try:
        wait_for(listening, server)
        yield ["--umbridge", f"http://127.0.0.1:{port}"]
    finally:
        server.kill()
        server.wait()


def test_no_finished_run_is_lost_or_repeated(kind, simulator, tmp_path):
    rng, kills = np.random.default_rng(KINDS.index(kind)), range(KINDS.index(kind), KILLS, 3)
    count = 40 * (len(kills) + 1)  # So that every kill finds work going on
    rule = lq.Rule(np.arange(count)[:, None], np.full(count, 1 / count), ["x"])
    rule.save(tmp_path / "rule.csv")
    line = ["run", "rule.csv", *simulator, "--jobs", JOBS, "-o", "v.csv"]
    journal, log = tmp_path / "v.csv.journal", tmp_path / "calls"
    log.touch()

    def stored():
        lines = journal.read_text().split("\n")[1:-1] if journal.exists() else []
        return {r["node"]: r["outputs"][0] for r in map(json.loads, lines) if "outputs" in r}

    def calls():
        return Counter(map(int, log.read_text().split()))

    def opened():
        return journal.exists() and journal.stat().st_mtime_ns

    settled = {}
    for _ in kills:
        before, process = opened(), start(*line, cwd=tmp_path)
        wait_for(lambda before=before: opened() != before, process)
        time.sleep(rng.uniform(0, 0.3))
        process.send_signal(
            rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
        )
        assert finish(process).returncode != 0
        assert settled.keys() <= stored().keys()
        assert all(value == node + 0.125 for node, value in stored().items())
        assert len(calls().keys() - stored().keys()) <= JOBS
        settled = {node: calls()[node] for node in stored().keys() - settled.keys()} | settled
    succeed(*line, cwd=tmp_path)
    assert np.array_equal(read_values(tmp_path / "v.csv", rule), rule.nodes + 0.125)
    assert settled.items() <= calls().items()


@pytest.mark.parametrize(
    ("number", "setup"),
    [
        ("SIGINT", ""),
        ("SIGTERM", "signal.signal(signal.SIGINT, signal.SIG_IGN); stop_on_termination()"),
    ],
)
def test_a_signal_during_a_finalizer_still_stops_the_command(number, setup):
    script = f"""
import signal, sys, time
from learnquad.terminal import exit_status, stop_on_termination
class Garbage:
    def __del__(self): signal.raise_signal(signal.{number})
def command():
    Garbage()
    for _ in range(500): time.sleep(0.01)
{setup}
sys.exit(exit_status(command))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 130 and ended.stderr.startswith("Interrupted.")
