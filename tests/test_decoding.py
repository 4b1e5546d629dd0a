"""Tables, laws and logs in the encodings that people save them in."""

import pytest

import learnquad as lq
from learnquad.simulators.command.results import ResultReader

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
CASES = [*((own, "σ温") for own in UNICODE), *((own, "größe") for own in [*UNICODE, "cp1252"])]


@pytest.mark.parametrize(("encoding", "name"), CASES)
def test_tables_and_laws(tmp_path, encoding, name):
    (table := tmp_path / "t.csv").write_text(f"{name},b\n1.5,2\n3,5\n", encoding)
    assert lq.read_samples(table)[name].tolist() == [1.5, 3]
    law = f'[inputs."{name}"]\nlaw = "normal"\nmean = 4\nstd = 1\n'
    (tmp_path / "l.toml").write_text(law, encoding)
    assert lq.Law.load(tmp_path / "l.toml").describe()["mean"][name] == pytest.approx(4)


@pytest.mark.parametrize("encoding", UNICODE)
def test_logs(tmp_path, encoding):
    (log := tmp_path / "log").write_text("σ = 2.5\ndone\n", encoding)
    assert ResultReader(["σ"])(log).values == [2.5]


def test_a_stray_byte_in_a_log_changes_no_name(tmp_path):
    (log := tmp_path / "log").write_bytes(b"\xb0\n" + "σ = −2.5\n".encode())
    assert ResultReader(["σ"])(log).values == [-2.5]
