"""Telling a file's kind by what it holds, and unpacking it."""

import bz2
import errno
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from learnquad.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from learnquad.tables.files import named_arrays
from learnquad.tables.files.hdf5 import read_hdf5
from learnquad.tables.files.matlab import is_matlab, read_matlab
from learnquad.tables.files.netcdf import read_netcdf
from learnquad.tables.files.parquet import read_parquet
from learnquad.tables.files.text import read_text
from learnquad.tables.files.weather import HEADER_LINES, is_weather_file, name_fields
from learnquad.tables.files.workbook import read_workbook
from learnquad.tables.sheet import Sheet, pick, require_size

_PACKED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"\x0e\x03\x13\x01": "HDF4. Convert it to NetCDF",
    b"ARROW1": "a Feather file. Save it as parquet",
}
_HDF5 = b"\x89HDF"
_HEAD_BYTES = 2**16


def read_sheet(
    path: Path,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    from_text: Callable[[bytes], Sheet] | None = None,
) -> Sheet:
    """Read a file by what it holds, whatever its ending. `from_text` reads text in another way."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    require_size(path.stat().st_size)
    with tempfile.TemporaryDirectory() as folder:
        try:
            path, sheet = _unpacked(path, sheet, Path(folder, "table"))
            if (binary := _read_binary(path, sheet, header)) is not None:
                return binary
        except (InputError, PermissionError):
            raise
        except Exception as error:  # Each library has its own types for a damaged file.
            if is_out_of_memory(error):
                raise InputError(OUT_OF_MEMORY) from error
            if getattr(error, "errno", None) == errno.ENOSPC:
                raise InputError(
                    f"There is no room to unpack it in {folder}. Free some."
                ) from error
            raise InputError(
                f"It is damaged, or holds Python objects, which are never loaded ({error}). "
                "Save it again as plain numbers."
            ) from error
        content = path.read_bytes()
    try:
        if header is None and is_weather_file(content[:_HEAD_BYTES]):
            rows = content.split(b"\n", HEADER_LINES)[-1]
            return name_fields(read_text(b"\n" * HEADER_LINES + rows, ".", "latin-1", header=0))
        return from_text(content) if from_text else read_text(content, decimal, encoding, header)
    except LookupError as error:
        raise InputError(f"{error}. Use a name such as utf-8 or cp1252.") from error


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _read_binary(path: Path, sheet: str | None, header: int | None) -> Sheet | None:
    head = _head(path)
    for mark, kind in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"It is {kind}.")
    if head.startswith(b"\x93NUMPY"):
        return named_arrays.from_array(np.load(path, mmap_mode="r", allow_pickle=False))
    if head.startswith(b"PAR1"):
        return read_parquet(path)
    if head.startswith(_HDF5) or head[512:].startswith(_HDF5):
        return read_hdf5(path, sheet)
    if is_matlab(head):
        return read_matlab(path, sheet)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return read_netcdf(path, sheet)
    if head.startswith(b"PK\x03\x04"):
        is_workbook = any(name.startswith("xl/") for name in _members(path))
        return (
            read_workbook(path, sheet, header)
            if is_workbook
            else named_arrays.read_npz(path, sheet)
        )
    return None


def _members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return [
        name
        for name in names
        if not name.startswith("__MACOSX") and not Path(name).name.startswith(".")
    ]


def _unpacked(path: Path, sheet: str | None, target: Path) -> tuple[Path, str | None]:
    """The file to read, and what is left of the choice of a sheet."""
    head = _head(path)
    for magic, opener in _PACKED.items():
        if head.startswith(magic):
            if opener is gzip.open:  # It ends with its unpacked size, modulo 4 GiB.
                with path.open("rb") as file:
                    file.seek(-4, 2)
                    announced = int.from_bytes(file.read(), "little")
                require_size(announced * (announced < 1100 * path.stat().st_size))
            with opener(path) as packed:
                return _copy(packed, target), sheet
    if head.startswith(b"PK\x03\x04"):
        names = _members(path)
        if "mimetype" in names:
            raise InputError("It is an OpenDocument file. Save it as xlsx or CSV.")
        if not any(n.startswith("xl/") for n in names) and not all(
            n.endswith(".npy") for n in names
        ):
            with (
                zipfile.ZipFile(path) as archive,
                archive.open(pick(names, sheet if len(names) > 1 else None, "files")) as member,
            ):
                return _copy(member, target), sheet if len(names) == 1 else None
    return path, sheet


def _copy(source: IO[bytes], target: Path) -> Path:
    with target.open("wb") as file:
        while block := source.read(2**20):
            require_size(file.tell() + len(block))
            file.write(block)
    return target
