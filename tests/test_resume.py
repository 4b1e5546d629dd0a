"""No finished run is lost: real processes, really killed."""

import resource
import signal

import numpy as np
import pytest
from commands import NEW_LEARNQUAD, fail, finish, start, succeed, wait_for

import learnquad as lq
from learnquad.simulators import read_values

pytestmark = pytest.mark.slow

RULE = lq.Rule(np.arange(12.0)[:, None] + 0.123456, np.full(12, 1 / 12), ["x"])
RUN = ["run", "rule.csv", "--command", "sh sim.sh {node} {x}", "-o", "values.csv"]
# From node 5 on, it waits while the file `hold` exists.
SCRIPT = """
while [ $1 -ge 5 ] && [ -e ../../hold ]; do sleep 0.05; done
echo $1 >> ../../calls
echo $2
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RULE.save("rule.csv")
    (tmp_path / "sim.sh").write_text(SCRIPT)
    yield tmp_path
    (tmp_path / "hold").unlink(missing_ok=True)


def start_and_hold(folder):
    (folder / "hold").touch()
    process = start(*RUN)
    wait_for((folder / "values.csv.nodes/00005/stderr.log").exists, process)
    return process


def complete(folder):
    """Run the same command again, and return the nodes that were ever run, with repeats."""
    (folder / "hold").unlink(missing_ok=True)
    succeed(*RUN)
    assert np.array_equal(read_values("values.csv", RULE), RULE.nodes)
    return sorted(map(int, (folder / "calls").read_text().split()))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_after_a_kill_only_the_missing_nodes_run(folder, how):
    process = start_and_hold(folder)
    process.send_signal(how)
    result = finish(process)
    assert result.returncode != 0 and "Traceback" not in result.stderr
    assert len((folder / "values.csv").read_text().splitlines()) == 1 + 5
    assert "7 of 12 nodes" in fail("integrate", "rule.csv", "values.csv")
    calls = complete(folder)
    # Only SIGKILL leaves the run in progress alive.
    assert calls == list(range(12)) or (how == signal.SIGKILL and calls == sorted([*range(12), 5]))


@pytest.mark.parametrize(
    ("torn", "again"), [(["values.csv"], []), (["values.csv", "values.csv.journal"], [11])]
)
def test_a_torn_last_line(folder, torn, again):
    complete(folder)
    for name in torn:
        (folder / name).write_bytes((folder / name).read_bytes()[:-4])
    if not again:
        assert "cut off" in fail("integrate", "rule.csv", "values.csv")
    assert complete(folder) == [*range(12), *again]


def test_a_full_disk(folder):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))

    assert "Free some space" in fail(*RUN, program=NEW_LEARNQUAD, preexec_fn=limit)
    stored = len((folder / "values.csv").read_text().splitlines()) - 1
    assert 0 < stored < 12
    assert complete(folder) == sorted([*range(12), stored])


def test_a_second_command_on_the_same_output_is_turned_away(folder):
    first = start_and_hold(folder)
    assert "Another command" in fail(*RUN)
    (folder / "hold").unlink()
    assert finish(first).returncode == 0
    assert complete(folder) == list(range(12))


def test_values_of_another_rule_or_simulator_are_never_mixed_in(folder):
    complete(folder)
    before = (folder / "values.csv").read_bytes()
    lq.Rule(RULE.nodes + 1e-6, RULE.weights, ["x"]).save("other.csv")
    assert "another rule" in fail("run", "other.csv", *RUN[2:])
    assert "another rule" in fail("integrate", "other.csv", "values.csv")
    assert "another simulator" in fail(*RUN[:3], "echo {x}", *RUN[4:])
    (folder / "sim.sh").write_text(SCRIPT + "# mended\n")
    assert "--same-simulator" in fail(*RUN)
    succeed(*RUN, "--same-simulator")
    assert (folder / "values.csv").read_bytes() == before
    assert complete(folder) == list(range(12))


def test_a_users_own_file_and_edits_are_kept(folder):
    (folder / "values.csv").write_text("node,y\n0,42\n")
    assert "no journal" in fail(*RUN)
    assert "42" in (folder / "values.csv").read_text()
    (folder / "values.csv").unlink()
    complete(folder)
    (folder / "values.csv").write_text("node,y\n0,42\n")
    assert complete(folder) == list(range(12))
    assert "42" in (folder / "values.csv.edited1").read_text()
