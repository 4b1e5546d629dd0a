import socket
import sys

import numpy as np
import pandas as pd
import pytest
from commands import fail, start, succeed, wait_for

import learnquad as lq
from learnquad.simulators import UMBridge, read_values, run

pytestmark = pytest.mark.slow

RULE = lq.Rule([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]], [0.2, 0.3, 0.5])
SERVER = """
import functools, sys, threading, time, umbridge
from aiohttp import web

turn = threading.Lock()

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [2, 1] if self.name != "fussy" else config["sizes"]
    def get_output_sizes(self, config): return [40 if self.name == "curve" else 1, 1]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config):
        (a, b), (c,) = vectors
        if a == 4 and self.name == "errs": raise RuntimeError("diverged")
        if a == 4 and self.name == "hangs": time.sleep(600)
        if a == 4 and self.name == "nan": c = float("nan")
        if self.name == "serial":
            with turn: time.sleep(1)
        if self.name == "curve": return [[a + b * t for t in range(40)], [c]]
        return [[a * b * config.get("factor", 1)], [c]]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
models = [Model(name) for name in ("good", "errs", "hangs", "nan", "serial", "fussy", "curve")]
umbridge.serve_models(models, int(sys.argv[1]), max_workers=4)
"""


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def url():
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        port = reserved.getsockname()[1]
    server = start("-c", SERVER, port, program=[sys.executable])
    wait_for(lambda: listening(port), server)
    yield f"http://127.0.0.1:{port}"
    server.kill()
    server.communicate()


def test_values_from_a_real_server(url, tmp_path):
    RULE.save(tmp_path / "rule.csv")
    arguments = ["run", "rule.csv", "--umbridge", url, "--jobs", 2, "-o", "values.csv"]
    assert "good, errs" in fail(*arguments, cwd=tmp_path)
    succeed(*arguments, "--model", "good", "--config", '{"factor": 2}', cwd=tmp_path)
    assert np.array_equal(read_values(tmp_path / "values.csv", RULE), [[4, 3], [40, 6], [112, 9]])


def test_a_long_vector_is_a_curve_beside_the_other_outputs(url, tmp_path):
    RULE.save(tmp_path / "rule.csv")
    assert not run(RULE, UMBridge(url, 3, "curve"), tmp_path / "v.csv")
    printed = succeed("integrate", "rule.csv", "v.csv", cwd=tmp_path).stdout
    assert "\ny41\n" in printed and "\ny40\n" not in printed
    table = pd.read_csv(tmp_path / "v.csv.report/y.csv")
    assert np.allclose(table["mean"], 4.9 + 5.9 * np.arange(40))


@pytest.mark.parametrize(
    ("model", "reason"), [("errs", "500"), ("hangs", "timed out"), ("nan", "not finite")]
)
def test_a_server_that_fails_at_one_node(url, tmp_path, model, reason):
    failures = run(RULE, UMBridge(url, 3, model), tmp_path / "values.csv", timeout=3)
    assert list(failures) == [1] and reason in failures[1]


def test_a_model_of_another_size_is_refused(url):
    with pytest.raises(ValueError, match="takes 3 inputs and the rule has 2"):
        UMBridge(url, 2, "good")


def test_a_server_that_never_answers():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ValueError, match="timed out"),
    ):
        UMBridge(f"http://127.0.0.1:{silent.getsockname()[1]}", 3, timeout=0.5)


def test_waiting_for_a_busy_server_is_no_timeout(url, tmp_path):
    assert run(RULE, UMBridge(url, 3, "serial"), tmp_path / "values.csv", jobs=3, timeout=1.9) == {}


def test_the_servers_own_error_is_shown(url):
    with pytest.raises(ValueError, match=r"input sizes: the server answered 500.*--config"):
        UMBridge(url, 3, "fussy")
