"""Fields, from files that VTK, gmsh and meshio write."""

import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from commands import succeed
from vtkmodules import vtkCommonDataModel as model  # noqa: N813
from vtkmodules import vtkIOXML as xml  # noqa: N813
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOExodus import vtkExodusIIWriter
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

import learnquad as lq
from learnquad.axes import Cells, Grid
from learnquad.field_files import by_meshio, by_vtk, conversion
from learnquad.field_files.contents import Request
from learnquad.reports.curves.vtu import write_vtu
from learnquad.simulators import Command, read_outputs, run
from learnquad.simulators.command.field_results import read_fields

pytestmark = pytest.mark.slow

# VTK's numbers of some kinds of cells, and their counts of points
KINDS = {1: 1, 3: 2, 4: 5, 5: 3, 6: 5, 7: 6, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8, 13: 6, 24: 10, 69: 10}
TRIANGLE = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]), [("triangle", [[0, 1, 2]])]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_fields(data, **fields):
    """Those in capitals are on the points."""
    for name, values in fields.items():
        (array := numpy_to_vtk(np.asarray(values), deep=True)).SetName(name)
        (data.GetPointData() if name.isupper() else data.GetCellData()).AddArray(array)
    return data


def random_grid(rng, kinds=KINDS):
    size, grid, points = rng.integers(10, 90), model.vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(rng.random((size, 3)), deep=True))
    grid.SetPoints(points)
    cells = [
        (kind, rng.choice(size, KINDS[kind], False)) for kind in rng.choice([*kinds], size // 3)
    ]
    for kind, corners in cells:
        grid.InsertNextCell(kind, len(corners), corners.tolist())
    fields = {name: rng.random(size) for name in "ABCD"} | {"U": rng.random((size, 3))}
    fields["c"] = rng.integers(99, size=len(cells)).astype(rng.choice(["f4", "i4", "f8"]))
    return with_fields(grid, **fields), fields


def written(writer, data, name, *settings):
    writer.SetFileName(name)
    writer.SetInputData(data)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()
    return Path(name)


def random_encoding(rng):
    choices = [
        ("SetDataModeToAscii", "SetDataModeToBinary", *["SetDataModeToAppended"] * 4),
        ("EncodeAppendedDataOn", "EncodeAppendedDataOff", "EncodeAppendedDataOff"),
        [f"SetCompressorTypeTo{own}" for own in ("None", "None", "ZLib", "LZ4", "LZMA")],
        ("SetHeaderTypeToUInt32", "SetHeaderTypeToUInt64"),
        ("SetByteOrderToBigEndian", "SetByteOrderToLittleEndian"),
    ]
    return [rng.choice(own) for own in choices]


def found_in(path, names, time=None):
    """In this process, which is quicker."""
    request = Request(list(names), time, 10**6)
    contents = next(iter(conversion.readers_of(path).values()))(path, request)
    return contents, contents.on_cells | contents.on_points


def test_generated_grids_in_generated_encodings(rng):
    for _ in range(40):
        grid, fields = random_grid(rng)
        legacy = [rng.choice(["SetFileTypeToASCII", "SetFileTypeToBinary"])]
        for path in (
            written(xml.vtkXMLUnstructuredGridWriter(), grid, "a.vtu", *random_encoding(rng)),
            written(vtkDataSetWriter(), grid, "a.vtk", *legacy),
            written(vtkHDFWriter(), grid, "a.vtkhdf"),
        ):
            contents, found = found_in(path, fields)
            for name, values in fields.items():
                np.testing.assert_allclose(found[name].squeeze(), values, 1e-9)

        blocks = [Cells(*own) for own in contents.cells]
        write_vtu(Path("out.vtu"), Grid(contents.points, blocks, True), {"<é>": fields["c"]})
        (reader := xml.vtkXMLUnstructuredGridReader()).SetFileName("out.vtu")
        reader.Update()
        again = reader.GetOutput()
        assert np.array_equal(vtk_to_numpy(again.GetCellData().GetArray("<é>")), fields["c"])
        for cell in range(grid.GetNumberOfCells()):
            own, other = grid.GetCell(cell), again.GetCell(cell)
            assert own.GetCellType() == other.GetCellType()
            assert np.array_equal(*(vtk_to_numpy(c.GetPoints().GetData()) for c in (own, other)))


def test_without_vtk_a_file_is_read_rightly_or_refused(rng):
    outcomes = set()
    for _ in range(150):
        grid, fields = random_grid(rng, rng.choice([*KINDS], 2))
        path = written(xml.vtkXMLUnstructuredGridWriter(), grid, "a.vtu", *random_encoding(rng))
        try:
            contents = by_meshio.read(path, Request(list(fields), None, 10**6))
        except Exception as error:
            outcomes.add(str(error)[:24])
            continue
        outcomes.add("read")
        for name, values in (contents.on_cells | contents.on_points).items():
            np.testing.assert_allclose(values, fields[name], 1e-9)
    assert {"read", "it would mix up the raw "} <= outcomes


def test_the_extra_is_named_where_it_is_lacking(monkeypatch, capsys):
    monkeypatch.setattr(conversion, "find_spec", lambda _: None)
    meshio.Mesh(*TRIANGLE, {"T": np.ones(3)}).write("a.vtu")
    convert = lambda name: conversion.convert(Path(name), Request(["T"], None, 9), Path("a.npz"))  # noqa: E731
    assert (convert("a.vtu"), convert("a.vti")) == (0, conversion.LACKS_VTK)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary"])
def test_a_file_that_is_cut_off_is_refused(rng, name, mode):
    grid, fields = random_grid(rng, [5])
    writers = {"a.vtu": xml.vtkXMLUnstructuredGridWriter(), "a.vtk": vtkDataSetWriter()}
    setting = f"SetDataModeTo{mode}" if name == "a.vtu" else f"SetFileTypeTo{mode}"
    path = written(writers[name], grid, name, setting.replace("TypeToAscii", "TypeToASCII"))
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 20])
    with pytest.raises(ValueError, match="cannot read it"):
        read_fields(path, list(fields))


def test_an_exponent_that_vtk_would_take_for_a_number_is_refused():
    (image := model.vtkImageData()).SetDimensions(3, 1, 1)
    writer = xml.vtkXMLImageDataWriter()
    path = written(writer, with_fields(image, T=[7.0, 0.25, 8]), "a.vti", "SetDataModeToAscii")
    path.write_text(path.read_text().replace(" 0.25 ", " 0.25-101 "))
    with pytest.raises(ValueError, match="with an E"):
        read_fields(path, ["T"])


def test_images_and_blocks():
    (image := model.vtkImageData()).SetDimensions(3, 2, 1)
    with_fields(image, T=np.arange(6.0), p=[7.0, 8.0])
    found = read_fields(written(xml.vtkXMLImageDataWriter(), image, "a.vti"), ["T", "p"]).curves
    assert found["T"].axis.grid.points[:, 0].tolist() == [0, 1, 2] * 2
    assert found["T"].values.tolist() == [*range(6)] and found["p"].values.tolist() == [7, 8]

    (other := model.vtkImageData()).SetDimensions(2, 2, 1)
    blocks = model.vtkMultiBlockDataSet()
    for place, block in enumerate([with_fields(other, q=[1.0]), image]):
        blocks.SetBlock(place, block)
    found = found_in(written(xml.vtkXMLMultiBlockDataWriter(), blocks, "a.vtm"), ["p"])[1]
    np.testing.assert_equal(found["p"].ravel(), [np.nan, 7, 8])


class Warming(VTKPythonAlgorithmBase):
    """Two kinds of cells, whose fields grow with the times 0, 0.5 and 2."""

    def __init__(self):
        super().__init__(0, outputType="vtkUnstructuredGrid")

    def RequestInformation(self, _, __, outputs):  # noqa: N802
        outputs.GetInformationObject(0).Set(Pipeline.TIME_STEPS(), [0, 0.5, 2], 3)
        outputs.GetInformationObject(0).Set(Pipeline.TIME_RANGE(), [0, 2], 2)
        return 1

    def RequestData(self, _, __, outputs):  # noqa: N802
        time = outputs.GetInformationObject(0).Get(Pipeline.UPDATE_TIME_STEP())
        model.vtkUnstructuredGrid.GetData(outputs).ShallowCopy(self.at(time))
        return 1

    @staticmethod
    def at(time):
        grid = random_grid(np.random.default_rng(1), [10, 12])[0]
        x = vtk_to_numpy(grid.GetPoints().GetData())
        sizes = [grid.GetCell(n).GetNumberOfPoints() for n in range(grid.GetNumberOfCells())]
        grid.GetCellData().Initialize()
        return with_fields(grid, T=time * x[:, 0], U=time * x, size=time * np.array(sizes, float))


def write_series(name):
    source = Warming()
    if name.endswith(".pvd"):
        for time in (2, 0, 0.5):
            written(xml.vtkXMLUnstructuredGridWriter(), source.at(time), f"{time}.vtu")
        sets = "".join(f'<DataSet timestep="{t}" file="{t}.vtu"/>' for t in (2, 0, 0.5))
        return Path(name).write_text(f"<VTKFile><Collection>{sets}</Collection></VTKFile>")
    writer = vtkExodusIIWriter() if name.endswith(".e") else vtkHDFWriter()
    writer.SetFileName(name)
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetWriteAllTimeSteps(True)
    return writer.Write()


@pytest.mark.parametrize("name", ["a.e", "a.vtkhdf", "a.pvd"])
def test_the_time_step_is_named_and_can_be_chosen(name):
    write_series(name)
    outputs = read_fields(path := Path(name), ["T", "U_y", "size"])
    grid, curves = outputs.curves["T"].axis.grid, outputs.curves
    assert "last of 3 time steps, at time 2." in outputs.note
    assert np.allclose([curves["T"].values, curves["U_y"].values], 2 * grid.points[:, :2].T)
    sizes = [len(corners) for block in grid.cells for corners in block.corners]
    assert np.array_equal(curves["size"].values, 2 * np.array(sizes))
    for wanted, time in (("0.5", 0.5), ("first", 0)):
        assert np.allclose(found_in(path, ["T"], wanted)[1]["T"].T, time * grid.points[:, 0])
    with pytest.raises(ValueError, match=r"no step at time 1\..* 0, 0.5, 2"):
        found_in(path, ["T"], "1")


def test_another_time_reads_the_kept_files_again(caplog):
    with meshio.xdmf.TimeSeriesWriter("a.xdmf", data_format="XML") as series:
        series.write_points_cells(*TRIANGLE)
        for time in (1.0, 4.0):
            series.write_data(time, {"T": time * np.arange(3)})
    rule = lq.Rule([[1.0]], [1.0], ["a"])
    for time, last in ((None, 8), (1, 2)):
        options = {"copies": ["a.xdmf"], "fields": ["T"], "at_time": time}
        assert not run(
            rule, Command("cp a.xdmf b.xdmf", ["a"], result="b.xdmf", **options), "v.csv"
        )
        assert read_outputs("v.csv", rule).outputs["T"][0, -1] == last
    assert "at time 4" in caplog.text and "at time 1" in caplog.text
    assert len(list(Path("v.csv.nodes").iterdir())) == 1


def test_tecplots_zones_are_parts_or_steps():
    zone = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE{1}\n0 0 {0}\n1 0 {0}\n0 1 {0}\n1 2 3\n"
    head, path = 'VARIABLES = "X", "Y", "T"\n', Path("a.dat")
    path.write_text(head + zone.format(1, "") + zone.format(2, ""))
    assert read_fields(path, ["T"]).curves["T"].values.tolist() == [1, 1, 1, 2, 2, 2]
    path.write_text(head + "".join(zone.format(n, f", SOLUTIONTIME={n}") for n in (1, 2)))
    assert read_fields(path, ["T"]).curves["T"].values.tolist() == [2, 2, 2]
    path.write_text(head + zone.format(0.1234567890123, ""))
    assert read_fields(path, ["T"]).values == [0.1234567890123]


def test_tecplots_numbers_as_fortran_writes_them():
    text = (
        'VARIABLES = "X", "Y", "T"\nZONE I=2, J=2, F=BLOCK\n0 1 0 1\n2*0 2*1\n1.5D+02 2*3 .4-100\n'
    )
    (path := Path("a.dat")).write_text(text)
    assert read_fields(path, ["T"]).curves["T"].values.tolist() == pytest.approx([150, 3, 3, 0])
    path.write_text(text[:-8])
    with pytest.raises(ValueError, match="cut off"):
        read_fields(path, ["T"])


GMSH = """
import gmsh, itertools, numpy as np
gmsh.initialize(); gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addRectangle(0, 0, 0, 2, 1); gmsh.model.occ.synchronize()
mesh, rng = gmsh.model.mesh, np.random.default_rng(0)
mesh.generate(2); mesh.setOrder(3)
tags = mesh.getNodes()[0]; mesh.renumberNodes(tags, 2 * rng.permutation(tags))
tags, points, _ = mesh.getNodes(); x = points[::3]; order = rng.permutation(len(tags))
_, (cells,), (corners,) = mesh.getElements(2)
first = np.array([mesh.getNode(tag)[0][0] for tag in corners[::10]])
views = [gmsh.view.add(name) for name in ("T", "c")]
for step, time in enumerate((1.0, 3.0)):
    gmsh.view.addModelData(views[0], step, "", "NodeData", tags[order], time * x[order, None], time)
gmsh.view.addModelData(views[1], 0, "", "ElementData", cells[::-1], first[::-1, None])
for version, binary in itertools.product((2.2, 4.1, 4.2), (0, 1)):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.option.setNumber("PostProcessing.Binary", binary)
    for view, name in zip(views, "Tc"):
        gmsh.view.write(view, f"{name}-{version}-{binary}.msh")
"""


def test_gmshs_values_go_by_their_tags():
    pytest.importorskip("gmsh", exc_type=OSError)
    succeed("-c", GMSH, program=[sys.executable])
    files = sorted(Path().glob("T-*.msh"))
    assert len(files) == 6
    for path in files:
        for wanted, time in ((None, 3), ("1", 1)):
            contents, found = found_in(path, ["T"], wanted)
            assert np.allclose(found["T"].T, time * contents.points[:, 0])
        contents, found = found_in(path.with_name(f"c{path.name[1:]}"), ["c"])
        expected = [
            contents.points[own[0], 0] if kind == "triangle10" else np.nan
            for kind, corners in contents.cells
            for own in corners
        ]
        np.testing.assert_allclose(found["c"].ravel(), expected, atol=1e-12)


@pytest.mark.draws
def test_cells_that_vtk_lacks_are_exported_by_their_corners(rng, caplog):
    mesh = meshio.Mesh(rng.random((40, 2)), [("triangle10", np.arange(40).reshape(4, 10))])
    heat = lambda x: {"T": x * mesh.points[:, 0]}  # noqa: E731
    lq.learn(heat, rng.random((50, 1)), 14, axes={"T": mesh}, folder="out")
    exported = meshio.read("out/outputs/T.vtu")
    assert exported.cells_dict["triangle"].tolist() == mesh.cells[0].data[:, :3].tolist()
    assert Path("out/report.html").exists() and "ould not" not in caplog.text


def test_a_neighbours_cells_in_a_piece_are_left_out():
    (image := model.vtkImageData()).SetDimensions(4, 2, 1)
    with_fields(image, p=[5.0, 6.0, 7.0], vtkGhostType=np.array([0, 1, 0], "u1"))
    contents, found = found_in(written(xml.vtkXMLImageDataWriter(), image, "a.vti"), ["p"])
    assert found["p"].ravel().tolist() == [5, 7] and contents.cells[0][1][:, 0].tolist() == [0, 2]


def test_sorted_cells_keep_their_values(rng, monkeypatch):
    monkeypatch.setattr(by_vtk, "_MOST_BLOCKS", 3)
    grid = random_grid(rng, [3, 5])[0]
    firsts = [grid.GetCell(n).GetPointId(0) for n in range(grid.GetNumberOfCells())]
    path = written(xml.vtkXMLUnstructuredGridWriter(), with_fields(grid, first=firsts), "a.vtu")
    contents, found = found_in(path, ["first"])
    assert [kind for kind, _ in contents.cells] == ["line", "triangle"]
    assert np.array_equal(found["first"].ravel(), np.hstack([c[:, 0] for _, c in contents.cells]))


MIXED_CELLS = """
import gmsh
gmsh.initialize(); gmsh.option.setNumber("General.Terminal", 0)
mesh, face = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
mesh.addNodes(2, face, [1, 2, 3, 4, 5], [0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 2, 0, 0])
mesh.addElementsByType(face, 2, [9], [2, 5, 3]); mesh.addElementsByType(face, 3, [7], [1, 2, 3, 4])
vectors = [[1, 0, 0, 2, 0, 0, 3, 0, 0, 6, 4, 8], [0, 3, 0, 0, 3, 0, 3, 9, 0]]
gmsh.view.addModelData(view := gmsh.view.add("s"), 0, "", "ElementNodeData", [7, 9], vectors)
for binary in (0, 1):
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.option.setNumber("PostProcessing.Binary", binary)
    gmsh.view.write(view, f"{binary}.msh")
"""


def test_gmshs_blocks_of_values_each_have_their_kind_of_element():
    pytest.importorskip("gmsh", exc_type=OSError)
    succeed("-c", MIXED_CELLS, program=[sys.executable])
    for path in (Path("0.msh"), Path("1.msh")):
        contents, found = found_in(path, ["s"])
        by_kind = dict(zip((kind for kind, _ in contents.cells), found["s"].tolist(), strict=True))
        assert by_kind == {"triangle": [1, 5, 0], "quad": [3, 1, 2]}


def test_gmshs_values_at_an_elements_nodes_are_averaged():
    (path := Path("a.msh")).write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
        "$Elements\n2\n7 1 2 0 1 1 2\n4 2 2 0 1 1 2 3\n$EndElements\n"
        '$ElementNodeData\n1\n"s"\n1\n0\n3\n0\n1\n2\n4 3 1 2 6\n7 2 10 20\n$EndElementNodeData\n'
    )
    outputs = read_fields(path, ["s"])
    assert outputs.curves["s"].values.tolist() == [15, 3] and "averaged" in outputs.note
