"""Files of named arrays: NumPy's, MATLAB's, NetCDF and HDF5, and parquet."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.errors import InputError, listing
from learnquad.installs import require_extra
from learnquad.samples.ordering import stacked
from learnquad.tables.sheet import Sheet, pick, require_size

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


class _Stored(NamedTuple):
    """An array that is read only once it is chosen, and known not to be too large."""

    shape: tuple[int, ...]
    read: Callable[[], NDArray[Any]]


def from_array(array: NDArray[Any], name: str = "") -> Sheet:
    """One column, a table, or chains of rows."""
    require_size(cells=math.prod(array.shape))
    if array.ndim not in (1, 2, 3):
        raise InputError(f"Its array has shape {array.shape}. Reshape it to (rows, columns).")
    array, chains = array.astype(array.dtype.newbyteorder("=")), None
    if array.ndim == 3 and array.size:
        array, chains = stacked(array.astype(float))
    require_size(columns=math.prod(array.shape[1:]))
    sheet = from_frame(pd.DataFrame(array))
    sheet.chains = chains
    if not array.dtype.names:
        sheet.has_header = array.ndim == 1 and name not in ("", "arr_0")
        sheet.names = [name if sheet.has_header else ""] * len(sheet.columns)
    return sheet


def from_frame(frame: pd.DataFrame) -> Sheet:
    """Numbers stay numbers, and all else becomes text."""
    if frame.empty:
        raise InputError("It has no rows of numbers.")
    columns = [
        column.to_numpy(dtype=float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else np.array([str(cell).strip() for cell in column], dtype=np.dtypes.StringDType())
        for _, column in frame.items()
    ]
    return Sheet([str(name) for name in frame.columns], columns, np.arange(1, len(frame) + 1))


def read_parquet(path: Path) -> Sheet:
    """Through pyarrow."""
    require_extra("Reading parquet", "pyarrow", "parquet")
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    shape = file.metadata.num_rows, file.metadata.num_columns
    require_size(cells=math.prod(shape), columns=shape[1])
    return from_frame(file.read().to_pandas(ignore_metadata=True))


def read_npz(path: Path, wanted: str | None) -> Sheet:
    """Its unpacked size has been checked."""
    with np.load(path, allow_pickle=False) as file:
        return _choose(
            _in_memory(file if wanted is None or wanted not in file else {wanted: file[wanted]}),
            wanted,
        )


def read_matlab(path: Path, wanted: str | None) -> Sheet:
    """Up to version 7. The fields of a struct count as variables."""
    from scipy.io import loadmat, whosmat

    kinds = [v for v in whosmat(path) if v[2].startswith((*_MATLAB_NUMBERS, "struct"))]
    require_size(cells=sum(math.prod(shape) for _, shape, _ in kinds))
    arrays: dict[str, Any] = {}
    names = [name for name, _, _ in kinds]
    for name, value in loadmat(path, variable_names=names, simplify_cells=True).items():
        arrays |= value if isinstance(value, dict) else {name: value}
    arrays = {
        n: a for n, a in arrays.items() if isinstance(a, np.ndarray) and a.dtype.kind in "biufc"
    }
    if not arrays:
        raise InputError(
            "It holds no matrix of numbers. For a MATLAB table, use writetable(T, 'samples.csv')."
        )
    return _choose(_in_memory(arrays), wanted)


def read_classic_netcdf(path: Path, wanted: str | None) -> Sheet:
    """NetCDF 3."""
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        arrays = {
            name: _unpacked(v.data, vars(v))
            for name, v in file.variables.items()
            if v.data.dtype.kind in "iuf"
        }
        return _choose(
            _in_memory({n: a for n, a in arrays.items() if n not in file.dimensions}), wanted
        )


def read_hdf5(path: Path, wanted: str | None) -> Sheet:
    """NetCDF 4, MATLAB 7.3 and others. Of ArviZ's groups, by default the posterior."""
    import h5py

    arrays: dict[str, _Stored] = {}

    def note(name: str, item: Any) -> None:
        numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and item.shape
        # Data that lies in other files is not the table's.
        if not numeric or item.is_scale or item.external or item.is_virtual or name.startswith("#"):
            return
        if (kind := item.attrs.get("MATLAB_class")) is not None:  # Stored by columns
            if np.bytes_(kind).decode().startswith(_MATLAB_NUMBERS):
                arrays[name] = _Stored(
                    tuple(n for n in item.shape[::-1] if n != 1), lambda: item[()].T.squeeze()
                )
        else:  # emcee allocates more steps than it has taken.
            steps = min(int(item.parent.attrs.get("iteration", len(item))), len(item))
            arrays[name] = _Stored(
                (steps, *item.shape[1:]), lambda: _unpacked(item[:steps], item.attrs)
            )

    with h5py.File(path, "r") as file:
        file.visititems(note)
        group = f"{wanted or 'posterior'}/"
        draws = {n.removeprefix(group): a for n, a in arrays.items() if n.startswith(group)}
        if draws and "posterior" in file:
            return _from_draws(draws)
        return _choose(draws or arrays, None if draws else wanted)


def _from_draws(variables: Mapping[str, _Stored]) -> Sheet:
    """Variables of shape (chain, draw, ...), with a column for each of their entries."""
    shapes = {variable.shape[:2] for variable in variables.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) < 2:
        raise InputError(
            f"Its variables {listing(variables)} do not all have chains and draws. Choose another "
            f"group with sheet."
        )
    widths = [math.prod(variable.shape[2:]) for variable in variables.values()]
    require_size(cells=math.prod(shape) * sum(widths), columns=sum(widths))
    columns = {}
    for name, variable in variables.items():
        values = variable.read()
        for index in np.ndindex(variable.shape[2:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            columns[label] = values[(slice(None), slice(None), *index)].ravel()
    sheet = from_frame(pd.DataFrame(columns))
    sheet.chains = np.repeat(np.arange(shape[0]), shape[1])
    return sheet


def _choose(arrays: Mapping[str, _Stored], wanted: str | None) -> Sheet:
    """The one that is wanted, the only one, or all if they are columns of one length."""
    arrays = {name: array for name, array in arrays.items() if array.shape}
    if not arrays:
        raise InputError("It has no rows of numbers.")
    shapes = {array.shape for array in arrays.values()}
    if wanted is None and len(arrays) > 1 and len(shapes) == 1 and len(shape := shapes.pop()) == 1:
        require_size(cells=shape[0] * len(arrays), columns=len(arrays))
        columns = {name: array.read() for name, array in arrays.items()}
        return from_frame(
            pd.DataFrame({n: c.astype(c.dtype.newbyteorder("=")) for n, c in columns.items()})
        )
    name = pick(list(arrays), wanted, "arrays")
    require_size(cells=math.prod(arrays[name].shape))
    return from_array(arrays[name].read(), name)


def _in_memory(arrays: Mapping[str, NDArray[Any]]) -> dict[str, _Stored]:
    return {name: _Stored(array.shape, array.view) for name, array in arrays.items()}


def _unpacked(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """By NetCDF's conventions for missing and packed values."""
    codes = [np.ravel(attributes.get(key, [])) for key in ("_FillValue", "missing_value")]
    known = np.where(np.isin(values, np.concatenate(codes)), np.nan, values.astype(float))
    return (
        known * np.ravel(attributes.get("scale_factor", 1))[0]
        + np.ravel(attributes.get("add_offset", 0))[0]
    )
