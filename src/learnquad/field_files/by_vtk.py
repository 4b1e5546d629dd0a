"""The formats of VTK's readers: its own, and those of EnSight, OpenFOAM, CGNS and others."""

import json
import re
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from . import tecplot
from .cell_kinds import from_vtk
from .contents import Array, Contents, Request

_XML = "XML.XMLGenericDataObjectReader"
READERS = {
    **dict.fromkeys([f".{p}vt{kind}" for p in ("", "p") for kind in "upirs"], _XML),
    **dict.fromkeys([".vtm", ".vtmb"], "XML.XMLMultiBlockDataReader"),
    ".vtpc": "XML.XMLPartitionedDataSetCollectionReader",
    ".vtk": "Legacy.GenericDataObjectReader",
    **dict.fromkeys([".vtkhdf", ".hdf"], "HDF.HDFReader"),
    **dict.fromkeys([".case", ".encas"], "EnSight.GenericEnSightReader"),
    ".foam": "Geometry.OpenFOAMReader",
    ".cgns": "CGNSReader.CGNSReader",
    **dict.fromkeys(tecplot.ENDINGS, "Geometry.TecplotReader"),
    **dict.fromkeys([".xdmf", ".xmf"], "Xdmf2.XdmfReader"),
}
# Lists of such files, with their times
SERIES = (".pvd", ".series")
# By default, readers leave out some arrays, or add some of their own.
_SWITCHES = (
    *(f"ReadAll{own}On" for own in ("Scalars", "Vectors", "Normals", "Tensors", "Fields")),
    *("ReadAllColorScalarsOn", "ReadAllTCoordsOn", "CreateCellToPointOff", "Use64BitFloatsOn"),
)
_AFTER_A_LOOK = ("EnableAllCellArrays", "EnableAllPointArrays", "EnableAllBases")
# Cells whose kinds alternate more often are sorted, since each block is an array in a file.
_MOST_BLOCKS = 2000


def read(path: Path, request: Request) -> Contents:
    """With all its pieces, blocks or zones as one mesh."""
    is_series = path.suffix.lower() in SERIES
    files = _listed(path, request) if is_series else [path]
    for file in files:
        _require_whole(file)
        _require_plain_numbers(file)
    printed = _new_log()
    parts = [own for file in files for own in _parts(file, None if is_series else request)]
    for message in filter(None, printed.GetOutput().split("\n\n")):
        words = " ".join(re.sub(r"(?s)^.*?line \d+\n(.*?\(0x\w+\): )?", "", message).split())
        if re.search("SOLUTIONTIME|STRANDID", message):  # `tecplot` deals with the time.
            continue
        if re.search(r"(?i)error|unsupported|premature", message):
            raise ValueError(words)
        request.notes += [f"VTK says: {words:.200}"] * bool(words)
    if not parts:
        raise ValueError("it has no mesh")
    return _joined(parts, request)


def _new_log() -> Any:
    """A reader that fails raises nothing. It prints, and gives a part of the file."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(printed := vtkStringOutputWindow())
    return printed


def _require_whole(path: Path) -> None:
    """VTK reads zeros beyond the end of a legacy text file, but no word in place of a number."""
    if path.suffix.lower() != ".vtk" or b"BINARY" in (content := path.read_bytes())[:400]:
        return
    printed = _new_log()
    with tempfile.TemporaryDirectory() as folder:
        (marked := Path(folder, path.name)).write_bytes(content + b"\nunknown_word\n")
        _parts(marked, None)
    if "Error reading" in printed.GetOutput():
        raise ValueError("it is cut off, or has a word in place of a number")


def _require_plain_numbers(path: Path) -> None:
    """VTK would read 0.2-101 as two numbers, and so shift all that follow."""
    if READERS.get(path.suffix.lower()) == _XML:
        text = path.read_bytes().partition(b"<AppendedData")[0]
        if number := tecplot.FORTRAN_NUMBER.search(text):
            raise ValueError(f"a number ends in {number[0].decode()}; write its exponent with an E")


def _listed(path: Path, request: Request) -> list[Path]:
    """The files of a series at the wanted time."""
    if path.suffix.lower() == ".pvd":
        entries = ElementTree.parse(path).iter("DataSet")
        files = [(float(own.get("timestep") or 0), own.attrib["file"]) for own in entries]
    else:
        files = [
            (float(own["time"]), own["name"]) for own in json.loads(path.read_bytes())["files"]
        ]
    times = sorted({time for time, _ in files})
    chosen = times[request.step(times)]
    return [path.parent / name for time, name in files if time == chosen]


def _parts(path: Path, request: Request | None) -> list[Any]:
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    module, name = READERS[path.suffix.lower()].split(".")
    reader = getattr(import_module(f"vtkmodules.vtkIO{module}"), f"vtk{name}")()
    if request is not None and path.suffix.lower() in tecplot.ENDINGS:
        return _zones(reader, path, request)
    (reader.SetCaseFileName if module == "EnSight" else reader.SetFileName)(str(path))
    _switch(reader, _SWITCHES)
    reader.UpdateInformation()
    _switch(reader, _AFTER_A_LOOK)
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ()
    step = -1 if request is None else request.step(times)
    reader.UpdateTimeStep(times[step]) if times else reader.Update()
    return list(_leaves(reader.GetOutputDataObject(0)))


def _zones(reader: Any, path: Path, request: Request) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(tecplot.in_plain_numbers(path))
        reader.SetFileName(str(copy))
        reader.Update()
    request.notes.append("VTK reads Tecplot's values to seven digits.")
    return tecplot.zones_at(list(_leaves(reader.GetOutput())), path, request)


def _switch(reader: Any, methods: tuple[str, ...]) -> None:
    for method in methods:
        getattr(reader, method, lambda: None)()


def _leaves(data: Any) -> Iterator[Any]:
    if data is not None and data.IsA("vtkCompositeDataSet"):
        blocks = data.NewIterator()
        blocks.InitTraversal()
        while not blocks.IsDoneWithTraversal():
            yield from _leaves(blocks.GetCurrentDataObject())
            blocks.GoToNextItem()
    elif data is not None and data.IsA("vtkDataSet") and data.GetNumberOfPoints():
        yield data


def _joined(parts: list[Any], request: Request) -> Contents:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    on_points = _fields([(own.GetPointData(), own.GetNumberOfPoints()) for own in parts], request)
    on_cells = _fields([(own.GetCellData(), own.GetNumberOfCells()) for own in parts], request)
    grids = [_unstructured(part) for part in parts]
    points = [vtk_to_numpy(grid.GetPoints().GetData()) for grid in grids]
    firsts = np.cumsum([0, *map(len, points)])
    kinds, sizes, corners = (
        np.concatenate(own) for own in zip(*map(_cells, grids, firsts), strict=True)
    )
    starts = np.cumsum(sizes) - sizes

    order = np.flatnonzero(np.concatenate([_are_own(part) for part in parts]))
    keys = kinds * (sizes.max(initial=0) + 1) + sizes
    if np.count_nonzero(np.diff(keys[order])) >= _MOST_BLOCKS:
        order = order[np.argsort(keys[order], kind="stable")]
        request.notes.append("Its cells are of many kinds, and are sorted by those.")
    blocks = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []
    cells = [
        from_vtk(int(kinds[own[0]]), corners[starts[own, None] + np.arange(sizes[own[0]])])
        for own in blocks
    ]
    on_cells = {name: own if own is None else own[order] for name, own in on_cells.items()}
    return Contents(np.vstack(points), cells, on_points, on_cells)


def _fields(parts: list[tuple[Any, int]], request: Request) -> dict[str, Array | None]:
    """From each part's arrays and the count of their values. One may lack a field."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    arrays = (data.GetArray(n) for data, _ in parts for n in range(data.GetNumberOfArrays()))
    widths = {own.GetName(): own.GetNumberOfComponents() for own in arrays if own and own.GetName()}
    fields: dict[str, Array | None] = dict.fromkeys(widths)
    for name in filter(request.wants, widths):
        request.require_size([sum(count for _, count in parts)])
        fields[name] = np.vstack(
            [
                vtk_to_numpy(data.GetArray(name)).reshape(count, widths[name])
                if data.GetArray(name)
                else np.full((count, widths[name]), np.nan)
                for data, count in parts
            ]
        )
    return fields


def _unstructured(part: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if part.IsA("vtkUnstructuredGrid"):
        return part
    (bare := part.NewInstance()).CopyStructure(part)
    (converter := vtkAppendFilter()).AddInputData(bare)
    converter.Update()
    return converter.GetOutput()


def _cells(grid: Any, first_point: int) -> tuple[Array, Array, Array]:
    """Their kinds, the counts of their points, and all those points in a row."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not grid.GetNumberOfCells():
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0, int)
    kinds = np.fromiter(map(grid.GetCellType, range(grid.GetNumberOfCells())), int)
    sizes = np.diff(vtk_to_numpy(grid.GetCells().GetOffsetsArray())).astype(int)
    return (
        kinds,
        sizes,
        vtk_to_numpy(grid.GetCells().GetConnectivityArray()) + np.int64(first_point),
    )


def _are_own(part: Any) -> Array:
    """Of its cells. A parallel solver's piece may have copies of its neighbours'."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if (ghosts := part.GetCellData().GetArray("vtkGhostType")) is None:
        return np.ones(part.GetNumberOfCells(), bool)
    return vtk_to_numpy(ghosts).astype(int) & part.GetCellData().DUPLICATECELL == 0
