"""NetCDF of every version. netCDF4 decodes the values, and the dimensions' names give the rows."""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.errors import InputError, listing
from learnquad.tables.files.named_arrays import Stored, choose, from_variables
from learnquad.tables.sheet import Sheet

# The attributes by which values are packed, or marked as missing
CONVENTIONS = (
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("scale_factor", "add_offset", "_Unsigned"),
)
_CHAINS = re.compile(r"(?i)n?_?(chain|walker)s?")
_DRAWS = re.compile(r"(?i)n?_?(draw|step|iter(ation)?|sample)s?")
_ROWS = re.compile(
    r"(?i)(.*_)?(n?(date)?time|t|date|sample|draw|obs(ervation)?|record|row|index|case|event"
    r"|reali[sz]ation|member|ensemble)s?"
)
_TIME_UNITS = re.compile(r"(?i)\s*\w+\s+since\s")


def read_netcdf(path: Path, wanted: str | None) -> Sheet:
    """The variables of the file, of a group or, by default, of ArviZ's posterior."""
    require_whole(path)
    # An absolute path is never taken for an address.
    with _dataset(str(path.absolute())) as file, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        variables = dict(_variables(file))
        if file.disk_format == "NETCDF3" and _bytes_of(file) > path.stat().st_size:
            raise ValueError("it ends before its values do")
        group = f"{wanted or 'posterior'}/"
        inside = {n.removeprefix(group): v for n, v in variables.items() if n.startswith(group)}
        if wanted in variables:
            inside = {wanted: variables[wanted]}
        elif wanted is not None and not inside:
            raise InputError(f"It has {listing(map(repr, variables))}. Choose one with sheet.")
        sheet = _table(inside or variables)
    remarks = (str(own.message) for own in said if own.category is UserWarning)
    sheet.notes += [" ".join(remark.split()) for remark in dict.fromkeys(remarks)]
    return sheet


def decoded(raw: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Any array with NetCDF's `CONVENTIONS`, by way of a file in memory."""
    kind = np.float32 if raw.dtype == np.float16 else raw.dtype.newbyteorder("=")
    fill = np.ravel(attributes["_FillValue"])[0] if "_FillValue" in attributes else False
    with _dataset("memory", "w", memory=0) as file:
        file.createDimension("cells", raw.size)
        variable = file.createVariable("values", kind, "cells", fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable[:] = raw.ravel()
        variable.setncatts({key: own for key, own in attributes.items() if key != "_FillValue"})
        return _values(variable).reshape(raw.shape)


def _dataset(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # Harmless, says NumPy
        import netCDF4
    return netCDF4.Dataset(*arguments, **options)


def require_whole(path: Path) -> None:
    """netCDF4 reads zeros beyond the end of a classic file that is cut off. SciPy refuses it."""
    from scipy.io import netcdf_file

    class Layout(netcdf_file):
        def _read_att_array(self) -> dict[str, Any]:
            super()._read_att_array()
            return {}  # SciPy lets an attribute such as "mode" overwrite its own.

    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            Layout(path, mmap=True).close()


def _bytes_of(file: Any) -> int:
    return sum(own.size * own.dtype.itemsize for own in file.variables.values())


def _variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Numbers and text in the order of their creation, less the axes and their cells' bounds."""
    bounds = _named_by(group, "bounds") | _named_by(group, "climatology")
    for name, variable in group.variables.items():
        is_plain = variable.dtype is str or getattr(variable.datatype, "kind", "V") in "iuf"
        is_axis = variable.dimensions == (name,) or name in bounds
        if is_plain and not is_axis and variable.ndim and variable.size:
            yield prefix + name, variable
    for name, inner in group.groups.items():
        yield from _variables(inner, f"{prefix}{name}/")


def _named_by(group: Any, attribute: str) -> set[str]:
    holders = (group, *group.variables.values())
    return {name for own in holders for name in str(getattr(own, attribute, "")).split()}


def _table(variables: dict[str, Any]) -> Sheet:
    groups = {variable.group().path: variable.group() for variable in variables.values()}
    coordinates = {path: _named_by(group, "coordinates") for path, group in groups.items()}
    not_inputs = {
        name: "time or text" if _is_time(own) or own.dtype is str else "coordinates"
        for name, own in variables.items()
        if _is_time(own) or own.dtype is str or own.name in coordinates[own.group().path]
    }
    data = {name: own for name, own in variables.items() if name not in not_inputs} or variables
    if not (rows := _row_dimensions(list(data.values()))):
        sheet = choose({name: _stored(own, []) for name, own in data.items()}, None)
        dimensions = next(iter(data.values())).dimensions
        if len(dimensions) > 1:
            sheet.notes.append(f"The last of its dimensions, {dimensions[-1]}, gave the columns.")
        return sheet

    along = {n: _stored(own, rows) for n, own in variables.items() if set(rows) <= set(_axes(own))}
    lone = next(iter(data)) if len(data) == 1 else None
    if lone and data[lone].ndim == 2 == len(along[lone].shape) and len(rows) == 1:
        along = {lone: along[lone]}
        sheet = choose(along, None)  # A matrix, whose columns have no names
    else:
        sheet = from_variables(along, chains=len(rows) == 2)
    for name in sheet.names:
        if reason := not_inputs.get(name) or not_inputs.get(name.rpartition("[")[0]):
            sheet.not_inputs[name] = reason
    along_rows = " and ".join(name for name, _ in rows)
    if left_out := [name for name in data if name not in along]:
        sheet.notes.append(f"Left out {listing(map(repr, left_out))}: not along {along_rows}.")
    if len(rows) == 1 and any(len(along[name].shape) > 1 for name in data.keys() & along.keys()):
        sheet.notes.append(f"Each {along_rows} is a row, and the other dimensions give columns.")
    return sheet


def _row_dimensions(variables: list[Any]) -> list[tuple[str, int]]:
    """Chains and draws, the one that names or marks show to hold the samples, or none."""
    axes = list(dict.fromkeys(axis for own in variables for axis in _axes(own)))
    chains, draws = ([a for a in axes if kind.fullmatch(a[0])] for kind in (_CHAINS, _DRAWS))
    if len(chains) == 1 == len(draws) and any(
        {*chains, *draws} <= set(_axes(v)) for v in variables
    ):
        return chains + draws
    long = [axis for axis in axes if axis[1] > 1]
    if len(long) == 1:
        return long
    # Each variable's first such dimension. They must agree.
    firsts = {
        next((axis for axis in _axes(own) if axis in long and _holds_rows(own, axis[0])), None)
        for own in variables
    }
    found = [axis for axis in firsts if axis is not None]
    if len(found) > 1 and all(set(found) <= set(_axes(own)) for own in variables):
        return [next(axis for axis in long if axis in found)]
    return found if len(found) == 1 else []


def _holds_rows(variable: Any, name: str) -> bool:
    dimension = variable.get_dims()[variable.dimensions.index(name)]
    axis = dimension.group().variables.get(name)
    return bool(_ROWS.fullmatch(name) or dimension.isunlimited() or _is_time(axis))


def _is_time(variable: Any) -> bool:
    return bool(_TIME_UNITS.match(str(getattr(variable, "units", ""))))


def _axes(variable: Any) -> list[tuple[str, int]]:
    return list(zip(variable.dimensions, variable.shape, strict=True))


def _stored(variable: Any, rows: list[tuple[str, int]]) -> Stored:
    """With the rows' dimensions first, and without any other of length 1."""
    axes = _axes(variable)
    first = [axes.index(axis) for axis in rows]
    others = [place for place in range(len(axes)) if place not in first]
    # A sampler's entry keeps its index, as in theta[0].
    kept = [axes[place][1] for place in others if axes[place][1] > 1 or len(rows) != 1]
    shape = (*(size for _, size in rows), *kept)
    return Stored(shape, lambda: _values(variable).transpose(first + others).reshape(shape))


def _values(variable: Any) -> NDArray[Any]:
    variable.set_auto_maskandscale(True)
    values = variable[...]
    is_packed = bool({"scale_factor", "add_offset"} & set(variable.ncattrs()))
    if is_packed and values.dtype.kind in "iuf" and values.dtype != np.float64:
        values = np.ma.array(_in_double_precision(variable), mask=np.ma.getmask(values))
    if values.ndim == 3 and np.ma.is_masked(values):  # Chains are told apart without masks.
        return values.astype(float).filled(np.nan)
    return values


def _in_double_precision(variable: Any) -> NDArray[Any]:
    """netCDF4 computes in the factors' own type, in which digits are lost and integers overflow."""
    variable.set_auto_maskandscale(False)
    raw = variable[...]
    if raw.dtype.kind == "i" and getattr(variable, "_Unsigned", "") in ("true", "True"):
        raw = raw.astype(f"u{raw.itemsize}")
    scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
    return raw.astype(float) * float(scale) + float(offset)
