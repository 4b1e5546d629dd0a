"""Files past a limit are refused before they are read, under a cap of 3 GB on memory."""

import errno
import struct
import sys
import zlib

import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pytest
from commands import succeed
from pyarrow import parquet
from scipy import io

import learnquad as lq
from learnquad.cli import main

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
import learnquad as lq
for path in sys.argv[1:]:
    try:
        print(lq.read_samples(path).shape)
    except lq.InputError as error:
        print(error)
"""
HUGE = (2**26, 3)


def wide_text(path, delimiter=b","):
    path.write_bytes((delimiter.join([b"12"] * 100_000) + b"\n") * 300)


def wide_white_space(path):
    wide_text(path, b" ")


def long_text(path):
    path.write_bytes((b"1," * 99 + b"1\n") * 1_400_000)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", HUGE, float, chunks=True)


def netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", HUGE[0])
        for name in "abc":
            file.createVariable(name, "f8", "time", zlib=True)


def npz(path):
    with path.open("wb") as file:
        np.savez_compressed(file, np.zeros(HUGE, np.int8))


def repeated_text_in_parquet(path):
    text = pa.DictionaryArray.from_arrays(np.zeros(150_000, np.int32), ["x" * 10_000])
    parquet.write_table(pa.table({"v": np.arange(150_000.0), "t": text}), path, store_schema=False)


def matlab_struct(path):
    """Its tag announces 1.5 GiB, which are not there to be read."""
    io.savemat(path, {"s": {"v": np.arange(9.0)}}, appendmat=False)
    header, variable = path.read_bytes()[:128], path.read_bytes()[136:]
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**29) + variable)
    path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_every_format(tmp_path):
    writers = [wide_text, wide_white_space, long_text, hdf5, netcdf, npz]
    writers += [repeated_text_in_parquet, matlab_struct]
    for write in writers:
        write(tmp_path / write.__name__)
    names = [write.__name__ for write in writers]
    said = succeed("-c", CAPPED, *names, program=[sys.executable], cwd=tmp_path).stdout
    assert [line.partition(":")[0] for line in said.splitlines() if "limit" in line] == names, said


def test_a_command_refuses_too_many_inputs_unread(tmp_path, monkeypatch, capsys):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (50_000, 2500), float, chunks=True)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: pytest.fail("It was read."))
    assert main(["rule", str(tmp_path / "x.h5"), "-o", str(tmp_path / "r.csv")]) == 1
    assert "limit is 2,000 inputs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "no"),
        OSError("Can't read data (memory allocation failed for chunk)"),
    ],
)
def test_running_out_of_memory_is_not_called_damage(error, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    np.save(tmp_path / "x.npy", np.ones(3))
    monkeypatch.setattr(np, "load", fail)
    with pytest.raises(ValueError, match="not enough memory"):
        lq.read_samples(tmp_path / "x.npy")
