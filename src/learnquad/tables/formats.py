"""One reader for each kind of file, each giving a `Sheet`."""

import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.errors import InputError, listing
from learnquad.installs import require_extra
from learnquad.tables.layout import Row, arrange
from learnquad.tables.numbers import is_number
from learnquad.tables.sheet import Sheet, require_size
from learnquad.tables.text import read_text


def read_sheet(
    path: Path, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """Read a file by what it holds, whatever its ending."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    require_size(path.stat().st_size)
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old or password-protected Excel file. Save it as xlsx or CSV.")
    try:
        if magic.startswith(b"\x93NUMPY"):
            return _from_array(np.load(path, mmap_mode="r", allow_pickle=False))
        if magic.startswith(b"PAR1"):
            return _read_parquet(path)
        if magic.startswith(b"PK\x03\x04"):
            return _read_zip(path, sheet)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # Each library has its own types for a damaged file.
        raise InputError(
            f"It is damaged, or holds Python objects, which are never loaded ({error}). "
            "Save it again as plain numbers."
        ) from error
    try:
        return read_text(path.read_bytes(), decimal, encoding)
    except LookupError as error:
        raise InputError(f"{error}. Use a name such as utf-8 or cp1252.") from error


def _read_zip(path: Path, sheet: str | None) -> Sheet:
    with zipfile.ZipFile(path) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
    if any(member.startswith("xl/") for member in members):
        return _read_workbook(path, sheet)
    if not all(member.endswith(".npy") for member in members):
        raise InputError("It is an archive, but neither xlsx nor npz. Save the table as CSV.")
    with np.load(path, allow_pickle=False) as arrays:
        if sheet is not None or len(arrays) == 1:
            name = _pick(list(arrays), sheet, "arrays")
            return _from_array(arrays[name], name)
        columns = dict(arrays)
    if len({column.shape for column in columns.values()}) > 1 or columns.popitem()[1].ndim != 1:
        _pick([member.removesuffix(".npy") for member in members], None, "arrays")
    with np.load(path, allow_pickle=False) as arrays:
        return _from_frame(pd.DataFrame(dict(arrays)))


def _pick(names: list[str], wanted: str | None, kind: str) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise InputError(f"It has the {kind} {listing(map(repr, names))}. Choose one with sheet.")


def _from_array(array: NDArray[Any], name: str = "") -> Sheet:
    require_size(cells=math.prod(array.shape))
    if array.ndim not in (1, 2):
        raise InputError(f"Its array has shape {array.shape}. Reshape it to (rows, columns).")
    require_size(columns=math.prod(array.shape[1:]))
    sheet = _from_frame(pd.DataFrame(array.astype(array.dtype.newbyteorder("="))))
    if not array.dtype.names:
        sheet.has_header = array.ndim == 1 and name not in ("", "arr_0")
        sheet.names = [name if sheet.has_header else ""] * len(sheet.columns)
    return sheet


def _read_parquet(path: Path) -> Sheet:
    require_extra("Reading parquet", "pyarrow", "parquet")
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    shape = file.metadata.num_rows, file.metadata.num_columns
    require_size(cells=math.prod(shape), columns=shape[1])
    return _from_frame(file.read().to_pandas(ignore_metadata=True))


def _from_frame(frame: pd.DataFrame) -> Sheet:
    if frame.empty:
        raise InputError("It has no rows of numbers.")
    columns = [
        column.to_numpy(dtype=float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else np.array([str(cell).strip() for cell in column], dtype=np.dtypes.StringDType())
        for _, column in frame.items()
    ]
    return Sheet([str(name) for name in frame.columns], columns, np.arange(1, len(frame) + 1))


def _read_workbook(path: Path, name: str | None) -> Sheet:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        if name is None and len(pages) > 1:
            pages = {title: page for title, page in pages.items() if _is_table(page)} or pages
        title = _pick(list(pages), name, "sheets")
        rows = list(_workbook_rows(pages[title]))
    width = max((len(cells) for _, cells in rows), default=0)
    require_size(cells=len(rows) * width, columns=width)
    sheet = arrange(((number, cells + [""] * (width - len(cells))) for number, cells in rows), None)
    if len(book.worksheets) > 1:
        sheet.notes.append(f"Read the sheet {title!r}.")
    return sheet


def _is_table(page: Any) -> bool:
    rows = itertools.islice(_workbook_rows(page), 50)
    return page.sheet_state == "visible" and sum(any(map(is_number, c)) for _, c in rows) > 1


def _workbook_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs record a wrong size.
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("# "):
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # Exact, and never mistaken for digits in groups
    return "" if value is None else str(value).strip()
