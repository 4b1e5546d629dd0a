"""From arrays, of which a file may hold several by name, to a sheet."""

import math
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.errors import InputError, listing
from learnquad.samples.ordering import stacked
from learnquad.tables.sheet import Sheet, pick, require_inputs, require_size

# A float holds every whole number up to this one.
_EXACT_INTEGERS = 2**53


class Stored(NamedTuple):
    """An array that is read only once it is chosen, and known not to be too large."""

    shape: tuple[int, ...]
    read: Callable[[], NDArray[Any]]


def from_array(array: NDArray[Any], name: str = "") -> Sheet:
    """One column, a table, or chains of rows."""
    _require_table(array.shape, len(array.dtype.names or [0]))
    chains = None
    if array.ndim == 3 and array.size:
        array, chains = stacked(array.astype(float))
    if array.dtype.names:
        return from_columns({own: array[own] for own in array.dtype.names})
    if array.ndim == 1:
        sheet = from_columns({"" if name == "arr_0" else name: array})
    else:
        sheet = _sheet([""] * array.shape[-1], list(array.T))
    sheet.has_header, sheet.chains = bool(sheet.names[0]), chains
    return sheet


def from_frame(frame: pd.DataFrame) -> Sheet:
    """Numbers stay numbers, and all else becomes text."""
    columns = [
        own.to_numpy() if own.dtype.kind in "biuf" else own.to_numpy(object)
        for _, own in frame.items()
    ]
    return _sheet([str(name) for name in frame.columns], columns)


def from_columns(columns: Mapping[str, NDArray[Any]]) -> Sheet:
    """The same for arrays of one length."""
    return _sheet(list(columns), list(columns.values()))


def from_variables(variables: Mapping[str, Stored], chains: bool = False) -> Sheet:
    """A column for each entry of variables of shape (row, ...) or (chain, draw, ...)."""
    leading = 1 + chains
    shapes = {variable.shape[:leading] for variable in variables.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) < leading:
        raise InputError(
            f"Its variables {listing(variables)} do not all have chains and draws. Choose another "
            f"group with sheet."
        )
    width = sum(math.prod(variable.shape[leading:]) for variable in variables.values())
    require_size(cells=math.prod(shape) * width, columns=width)
    require_inputs(width)
    columns = {}
    for name, variable in variables.items():
        values = variable.read().reshape(math.prod(shape), *variable.shape[leading:])
        for index in np.ndindex(variable.shape[leading:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            columns[label] = values[(slice(None), *index)]
    sheet = from_columns(columns)
    sheet.chains = np.repeat(np.arange(shape[0]), shape[1]) if chains else None
    return sheet


def choose(arrays: Mapping[str, Stored], wanted: str | None) -> Sheet:
    """The one that is wanted, the only one, or all if they are columns of one length."""
    arrays = {name: array for name, array in arrays.items() if array.shape and all(array.shape)}
    if not arrays:
        raise InputError("It has no rows of numbers.")
    shapes = {array.shape for array in arrays.values()}
    if wanted is None and len(arrays) > 1 and len(shapes) == 1 and len(shapes.pop()) == 1:
        return from_variables(arrays)
    name = pick(list(arrays), wanted, "arrays")
    _require_table(arrays[name].shape)
    return from_array(arrays[name].read(), name)


def read_npz(path: Path, wanted: str | None) -> Sheet:
    """Its unpacked size has been checked."""
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as file:
        shapes = {name.removesuffix(".npy"): _shape(archive, name) for name in archive.namelist()}
        arrays = {name: Stored(shapes[name], partial(file.__getitem__, name)) for name in file}
        return choose(arrays, wanted)


def _shape(archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    headers = np.lib.format
    with archive.open(name) as member:
        is_first = headers.read_magic(member) == (1, 0)
        read = headers.read_array_header_1_0 if is_first else headers.read_array_header_2_0
        return read(member)[0]


def _require_table(shape: tuple[int, ...], fields: int = 1) -> None:
    require_size(cells=math.prod(shape) * fields, columns=shape[-1] if len(shape) > 1 else fields)
    require_inputs(shape[-1] if len(shape) > 1 else 1)
    if len(shape) not in (1, 2, 3):
        raise InputError(f"Its array has shape {shape}. Reshape it to (rows, columns).")


def _sheet(names: list[str], columns: list[NDArray[Any]]) -> Sheet:
    if not columns or not columns[0].size:
        raise InputError("It has no rows of numbers.")
    return Sheet(names, list(map(_cells, columns)), np.arange(1, len(columns[0]) + 1))


def _cells(column: NDArray[Any]) -> NDArray[Any]:
    """Floats, or text where those would lose something. What is masked or null is missing."""
    if column.ndim != 1:
        raise InputError("One of its fields holds arrays. Give each column a field of its own.")
    values, kind = np.ma.getdata(column), column.dtype.kind
    is_missing = np.ma.getmaskarray(column) | pd.isna(values)
    if kind == "O" and pd.api.types.infer_dtype(values, skipna=True) == "boolean":
        values, kind = np.where(is_missing, False, values), "b"
    is_exact = kind in "iu" and np.abs(values[~is_missing] + 0.0).max(initial=0) < _EXACT_INTEGERS
    if kind in "bf" or is_exact:
        numbers = values.astype(float, copy=isinstance(values, np.memmap))
        return np.where(is_missing, np.nan, numbers) if is_missing.any() else numbers
    texts = [
        "" if lacks else (cell.decode(errors="replace") if kind == "S" else str(cell)).strip()
        for cell, lacks in zip(values, is_missing, strict=True)
    ]
    return np.array(texts, dtype=np.dtypes.StringDType())
