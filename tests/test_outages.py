"""Faults of the disk, of a server and of stored files are not the simulator's."""

import base64
import errno
import http.server
import json
import threading
from pathlib import Path

import numpy as np
import pytest

import learnquad as lq
from learnquad.simulators import Outputs, UMBridge, run
from learnquad.storage import atomic_path

TABLE = np.random.default_rng(0).random((200, 2))
RULE = lq.Rule([[1.0], [2.0]], [0.5, 0.5])


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Model(http.server.BaseHTTPRequestHandler):
    """It asks for a login, and writes null for NaN."""

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_known = self.headers["Authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
        self.send_response(200 if is_known else 401)
        self.end_headers()
        body = {"models": ["m"], "inputSizes": [1], "output": [[1.5, None]]}
        self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = answer  # noqa: N815


@pytest.fixture
def server():
    with http.server.HTTPServer(("127.0.0.1", 0), Model) as own:
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()


def test_a_login_is_sent_but_not_stored_and_null_is_a_gap(server):
    model = UMBridge(f"http://me:p%40ss@127.0.0.1:{server.server_port}", 1)
    np.testing.assert_equal(model(0, [1.0], Path(), None).values, [1.5, np.nan])
    assert "me:" not in json.dumps(model.identity)
    with pytest.raises(lq.InputError, match="401") as refusal:
        UMBridge(f"http://me:wrong@127.0.0.1:{server.server_port}", 1)
    assert "wrong" not in str(refusal.value)


def test_a_server_that_is_gone_ends_the_runs(server):
    model = UMBridge(f"http://me:p%40ss@127.0.0.1:{server.server_port}", 1)
    server.shutdown()
    server.server_close()
    with pytest.raises(lq.InputError, match="is gone"):
        run(RULE, model, "v.csv")
    assert "failure" not in Path("v.csv.journal").read_text()


def test_a_full_disk_is_no_failed_run():
    class Simulator:
        identity = {"name": "full"}  # noqa: RUF012

        def __call__(self, node, inputs, folder, timeout):
            if node:
                raise OSError(errno.ENOSPC, "No space left on device")
            return Outputs([1.0])

    with pytest.raises(lq.InputError, match=r"Cannot write in .*00001.*Free some space"):
        run(RULE, Simulator(), "v.csv")
    assert "failure" not in Path("v.csv.journal").read_text()


def test_a_write_that_fails_names_its_file():
    with pytest.raises(OSError, match=r"File too large: 'page\.html'"), atomic_path("page.html"):
        raise OSError(errno.EFBIG, "File too large")


def line(x):
    return {"y": x[:, :1] + x[:, 1:] * np.arange(40)}


def test_files_that_were_cut_short_block_no_resume(caplog):
    first = lq.learn(line, TABLE, 14, folder="out")
    keys = json.loads(Path("out/values.csv.journal").read_text().splitlines()[1])["curves"]["y"]
    for file in (Path("out/history.json"), Path(f"out/values.csv.curves/{keys['values']}.npz")):
        file.write_bytes(file.read_bytes()[:90])
    again = lq.learn(line, TABLE, 14, folder="out")
    assert again.runs == 14 and np.allclose(again.mean, first.mean, atol=1e-3)
    assert "history.json is damaged" in caplog.text and "curves of 1 runs" in caplog.text


def test_a_clusters_faults_that_were_stored_as_failures_are_forgotten():
    lq.learn(np.exp, TABLE[:, :1], 14, folder="out")
    Path("out/values.csv.nodes.owner").write_text("an earlier command")
    with Path("out/values.csv.journal").open("a") as journal:
        for node, reason in enumerate(["stopped", "the cluster lost the run (KilledWorker: )"] * 9):
            print(json.dumps({"node": node, "failure": reason}), file=journal)
    found = lq.learn(np.exp, TABLE[:, :1], 20, folder="out")
    assert found.runs == 20 and found.failed_share == 0
