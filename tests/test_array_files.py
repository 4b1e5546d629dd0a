"""NetCDF, HDF5, MATLAB and parquet, against the libraries that write and read them."""

import json
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import io

import learnquad as lq
from learnquad.cli import main

FORMATS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"]
WIND, WAVE = np.random.default_rng(0).uniform(1, 9, (2, 40))


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def random_encoding(rng):
    """Raw values and their attributes."""
    kind, attributes = np.dtype(rng.choice(["i1", "i2", "i4", "f4", "f8"])), {}
    raw = rng.integers(-100, 100, 60).astype(kind)
    choices = {
        "_FillValue": raw[0],
        "missing_value": raw[1:3],
        "valid_range": np.array([-90, 95], kind),
        "valid_max": kind.type(80),
        "scale_factor": rng.choice([np.float32, np.float64])(0.3),
        "add_offset": 15.0,
    }
    attributes = {key: value for key, value in choices.items() if rng.random() < 0.4}
    if kind.kind == "i" and rng.random() < 0.4:
        attributes = {"_Unsigned": "true"} | {
            k: v for k, v in attributes.items() if "valid" not in k
        }
    if kind.itemsize > 1 and "_Unsigned" not in attributes:
        raw[5] = netCDF4.default_fillvals[kind.str[1:]]
    return raw, attributes


@pytest.mark.parametrize("form", [*FORMATS, "HDF5"])
def test_generated_encodings_read_as_netcdf4_reads_them(form, rng):
    for _ in range(25):
        raw, attributes = random_encoding(rng)
        with netCDF4.Dataset("t.nc", "w", format=form.replace("HDF5", "NETCDF4")) as file:
            file.createDimension("n", len(raw))
            fill = attributes.get("_FillValue")
            variable = file.createVariable("v", raw.dtype, "n", fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable[:] = raw
            variable.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})
        with netCDF4.Dataset("t.nc") as file:
            expected = file["v"][:].compressed()
        if form == "HDF5":
            with h5py.File("t.nc", "w") as file:
                file.create_dataset("v", data=raw).attrs.update({"scale_factor": 1} | attributes)
        found = lq.read_samples("t.nc", drop_missing=True).v
        np.testing.assert_allclose(found, expected, 1e-6, 1e-5, err_msg=repr(attributes))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_generated_orders_of_dimensions_read_as_xarray_reads_them(form, rng):
    for _ in range(12):
        sizes = {"time": 7, "lat": rng.integers(1, 4), "lon": rng.integers(1, 10), "level": 2}
        data = xr.Dataset(coords={"valid": ("time", pd.date_range("2031", periods=7))})
        for name in ("wind", "air", "rain"):
            dimensions = rng.permutation(
                ["time", *rng.choice(list(sizes)[1:], rng.integers(4), False)]
            )
            data[name] = (dimensions.tolist(), rng.random([sizes[own] for own in dimensions]))
        data.assign(depth=("level", [0.5, 2.5])).to_netcdf("t.nc", format=form)
        with xr.open_dataset("t.nc") as file:
            blocks = [file[name].transpose("time", ...).values.reshape(7, -1) for name in data]
        table = lq.read_samples("t.nc")
        assert np.array_equal(table, np.hstack(blocks))
        notes = " ".join(table.attrs["notes"])
        assert "out 'depth'" in notes and "out 'valid'" in notes


@pytest.mark.parametrize(
    "order", [("chain", "draw", "k"), ("draw", "chain", "k"), ("k", "draw", "chain")]
)
def test_chains_go_by_their_name(order, rng):
    draws = rng.normal(np.arange(3)[:, None, None], 0.01, (3, 50, 2))
    posterior = xr.Dataset({"theta": (("chain", "draw", "k"), draws)}).transpose(*order)
    posterior.to_netcdf("t.nc", group="posterior")
    table = lq.read_samples("t.nc")
    assert np.array_equal(table, draws.reshape(-1, 2))
    error = lq.integrate(lambda x: x[:, 0], lq.compress(table, 9)).sampling_error
    assert error == pytest.approx(4.3 / np.sqrt(3), rel=0.05)  # Student's, for three chains


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_that_is_cut_off_is_refused(form):
    xr.Dataset({"v": ("n", np.arange(1.0, 999))}).to_netcdf("t.nc", format=form, engine="netcdf4")
    Path("t.nc").write_bytes(Path("t.nc").read_bytes()[:-800])
    with pytest.raises(ValueError, match="damaged"):
        lq.read_samples("t.nc")


@pytest.mark.parametrize("library", ["h5py", "xarray"])
def test_columns_keep_the_files_order(library):
    if library == "xarray":
        xr.Dataset({"wind": ("n", WIND), "wave": ("n", WAVE)}).to_netcdf("t.nc")
    else:
        with h5py.File("t.nc", "w", track_order=True) as file:
            file["wind"], file["wave"] = WIND, WAVE
    assert list(lq.read_samples("t.nc")) == ["wind", "wave"]


@pytest.mark.slow
def test_a_folder_with_sorted_columns_goes_on_in_that_order(capsys):
    xr.Dataset({"wind": ("n", WIND), "wave": ("n", WAVE)}).to_netcdf("t.nc")
    Path("model.py").write_text("def first(x): return x[:, 0]")
    line = ["learn", "t.nc", "--function", "model:first", "--json", "-o"]
    assert main([*line, "old", "--runs", "15", "--columns", "wave,wind"]) == 0
    for folder, first in (("old", WAVE), ("new", WIND)):
        capsys.readouterr()
        assert main([*line, folder, "--runs", "40"]) == 0
        said = capsys.readouterr()
        assert json.loads(said.out)["y"]["mean"] == pytest.approx(first.mean())
        assert ("own order is wind, wave" in said.err) == (folder == "old")


def test_no_struct_overwrites_another():
    io.savemat("t.mat", {"a": {"v": WIND}, "b": {"v": WAVE}})
    with pytest.raises(ValueError, match="structs 'a', 'b'"):
        lq.read_samples("t.mat")
    assert np.array_equal(lq.read_samples("t.mat", sheet="a").v, WIND)
    io.savemat("t.mat", {"v": WIND, "raw": {"inner": {"v": WAVE}}})
    assert np.array_equal((table := lq.read_samples("t.mat")).v, WIND)
    assert "raw.inner" in table.attrs["notes"][0]


def test_matlab_4_and_an_empty_matrix_of_7_3():
    io.savemat("t.mat", {"X": np.column_stack([WIND, WAVE])}, format="4")
    assert np.array_equal(lq.read_samples("t.mat").x2, WAVE)
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        empty = file.create_dataset("X", data=np.array([0, 3], np.uint64))
        empty.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_empty=1)
    with pytest.raises(ValueError, match="no rows"):
        lq.read_samples("t.mat")


def test_parquets_nulls_are_missing_and_its_integers_exact():
    columns = {
        "ice": pd.array([True, None, False, True], "boolean"),
        "soil": ["a", "b", None, "b"],
        "seed": pd.array([2**62 + 1, None, 5, 2**62 + 3], "Int64"),
    }
    pd.DataFrame(columns).to_parquet("t.parquet")
    table = lq.read_samples("t.parquet", ["ice", "soil"], carry=["seed"], drop_missing=True)
    assert table.to_numpy().tolist() == [[1, "a", str(2**62 + 1)], [1, "b", str(2**62 + 3)]]


@pytest.mark.parametrize("name", ["mode", "variables", "dimensions", "data", "fp"])
def test_an_attribute_may_have_any_name(name):
    wind = xr.DataArray(WIND, dims="n", attrs={name: "raw"})
    data = xr.Dataset({"wind": wind}, attrs={name: "raw"})
    data.to_netcdf("t.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    assert np.array_equal(lq.read_samples("t.nc").wind, WIND)


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.uint8])
def test_whole_factors_do_not_overflow(kind):
    top = int(np.iinfo(kind).max)
    with netCDF4.Dataset("t.nc", "w") as file:
        file.createDimension("n", 2)
        file.createVariable("v", kind, "n")[:] = [3, top - 1]
        file["v"].setncatts({"scale_factor": kind(7), "add_offset": kind(100)})
    assert lq.read_samples("t.nc").v.tolist() == [121, 7 * (top - 1) + 100]
