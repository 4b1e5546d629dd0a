"""HDF5 that is not NetCDF, through h5py: MATLAB 7.3, emcee's backend, and plain datasets."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.tables.files import matlab, netcdf
from learnquad.tables.files.named_arrays import Stored, choose, from_variables
from learnquad.tables.sheet import Sheet

_NETCDF_MARKS = ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "DIMENSION_LIST")


def read_hdf5(path: Path, wanted: str | None) -> Sheet:
    """NetCDF 4 too. Of ArviZ's groups, by default the posterior."""
    import h5py

    with h5py.File(path, "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        own = {name: file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
        datasets = {name: item for name, item in own.items() if isinstance(item, h5py.Dataset)}
        # Data that lies in other files is not the table's.
        inside = {name: it for name, it in datasets.items() if not (it.external or it.is_virtual)}
        is_whole = len(own) == len(links) and len(inside) == len(datasets)
        marked = (mark in it.attrs for it in (file, *inside.values()) for mark in _NETCDF_MARKS)
        sheet = None if is_whole and any(marked) else _from_datasets(file, inside, wanted)
    sheet = sheet or netcdf.read_netcdf(path, wanted)
    sheet.was_sorted = True
    return sheet


def _from_datasets(file: Any, datasets: dict[str, Any], wanted: str | None) -> Sheet:
    @cache
    def places_in(group: str) -> dict[str, int]:
        """A group lists its members as they were created, if the file has kept that."""
        return {name: place for place, name in enumerate(file[group or "/"])}

    def order(name: str) -> list[int]:
        parts = name.split("/")
        return [places_in("/".join(parts[:depth]))[part] for depth, part in enumerate(parts)]

    names = sorted(filter(lambda name: not name.startswith("#"), datasets), key=order)
    arrays = {name: stored for name in names if (stored := _stored(datasets[name]))}
    group = f"{wanted or 'posterior'}/"
    draws = {n.removeprefix(group): a for n, a in arrays.items() if n.startswith(group)}
    if draws and "posterior" in file:
        return from_variables(draws, chains=True)
    return choose(draws or arrays, None if draws else wanted)


def _stored(item: Any) -> Stored | None:
    """None for what holds no samples."""
    # An empty matrix holds its own shape, and a sparse one its indices.
    is_encoded = "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.parent.attrs
    if item.dtype.kind not in "biuf" or not item.shape or item.is_scale or is_encoded:
        return None
    if (kind := item.attrs.get("MATLAB_class")) is not None:  # Stored by columns
        shape = tuple(size for size in item.shape[::-1] if size != 1)
        is_numeric = np.bytes_(kind).decode().startswith(matlab.NUMBERS)
        return Stored(shape, lambda: item[()].T.squeeze()) if is_numeric else None
    # emcee allocates more steps than it has taken.
    steps = min(int(item.parent.attrs.get("iteration", len(item))), len(item))
    return Stored((steps, *item.shape[1:]), partial(_decoded, item, steps))


def _decoded(item: Any, steps: int) -> NDArray[Any]:
    conventions = {key: item.attrs[key] for key in netcdf.CONVENTIONS if key in item.attrs}
    return netcdf.decoded(item[:steps], conventions) if conventions else item[:steps]
