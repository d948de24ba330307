"""The exports' structure, and what VTK's and OVITO's own readers make of them where those are installed."""

import base64
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

NAMES = ('a "b" <c>&é', "12")
FIBER = [(-3.0, 1, 1), (-2.4, 1.8, 1), (-2.4, 1.8, 2)]
LINES = [[(2.0, 2, 3), (2, 2, 3)], FIBER, [(3.0, 3, 3), (3, 3, 2.5)]]
FOLDED_FIBER = np.add(FIBER, (4, 0, 0))


@pytest.fixture(autouse=True)
def run(made_up):
    first = made_up.snapshot(
        LINES,
        radius=[0.3, 0.02, 0.04],
        id=[5, 6, 9],
        type=[1, 0, 1],
        names=NAMES,
        tension=[0, 0, 1.5, -2.5, 0, 0, 0],
        heads=[[(9.6, 1.8, 1.5), (11, 3, 2.7)], [(1, 1, 1)] * 2],
        held=[(1, 2), (-1, -1)],
        force=[-4, 0],
        balls=[[(1, 3, 1, 0.5), (1, 3.5, 1, 0)], [(3, 1, 5, 0.7)]],
    )
    last = made_up.snapshot(LINES[2:], names=NAMES)
    made_up(
        first, replace(last, time=0.125), box={"low": [0, -1, 0], "high": [4, 4, 4], "periodic": [True, False, True]}
    )


def vtp_array(root, path):
    element = root.find(f".//{path}")
    data = base64.b64decode(element.text)
    assert int.from_bytes(data[:8], "little") == len(data) - 8
    return data[8:] if element.get("type") == "String" else np.frombuffer(data[8:], element.get("type").lower())


def test_vtp_structure(cyto):
    cyto("cyto-render run -o x.vtp --frames 0")
    root = ElementTree.parse("x.vtp")
    assert root.find(".//Piece").attrib == {"NumberOfPoints": "12", "NumberOfVerts": "4", "NumberOfLines": "3"}
    assert list(vtp_array(root, "CellData/*[@Name='id']")) == [5, 70, 70, 71, 6, 9, 40]
    assert list(vtp_array(root, "CellData/*[@Name='kind']")) == [0, 2, 2, 3, 0, 0, 1]
    assert list(vtp_array(root, "Lines/*[@Name='offsets']")) == [3, 5, 7]
    points = vtp_array(root, "Points/*").reshape(-1, 3)[vtp_array(root, "Lines/*[@Name='connectivity']")]
    assert points == pytest.approx(np.array([*FOLDED_FIBER, *LINES[2], (1.6, 1.8, 1.5), (3, 3, 2.7)]))
    assert vtp_array(root, "*[@Name='type_names']").decode().split("\0") == [*NAMES, ""]


def test_unwrapped_exports_keep_the_runs_coordinates(cyto):
    cyto("cyto-render run -o x.vtp --frames 0 --periodic unwrapped --motors all")
    points = vtp_array(ElementTree.parse("x.vtp"), "Points/*").reshape(-1, 3)
    assert len(points) == 14
    assert points[2:5] == pytest.approx(np.array(FIBER))
    assert points[7] == pytest.approx([-2.4, 1.8, 1.5])  # the head is on its fiber


def test_a_motor_stays_on_a_fiber_that_is_longer_than_the_box(made_up, cyto):
    fiber = [(x, 1 + x / 10, 2) for x in (-3, 0, 4, 7)]
    made_up(made_up.snapshot([fiber], heads=[[(2.5, 1.65, 2), (2.5, 1.7, 2)]], held=[(0, -1)]))
    cyto("cyto-render run -o x.vtp")
    assert vtp_array(ElementTree.parse("x.vtp"), "Points/*").reshape(-1, 3)[4] == pytest.approx([6.5, 1.65, 2])


def test_pvd_lists_each_frame_at_its_time(cyto, tmp_path):
    cyto("cyto-render run -o", "a&b <é>.pvd")
    frames = ElementTree.parse("a&b <é>.pvd").findall("Collection/DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == [0, 0.125]
    times = [vtp_array(ElementTree.parse(tmp_path / frame.get("file")), "*[@Name='TimeValue']")[0] for frame in frames]
    assert times == [0, 0.125]


def assert_spherocylinders(position, shape, orientation):
    half = Rotation.from_quat(orientation).apply([0, 0, 0.5]) * shape[:, 2:]
    minus = [(2, 2, 3), *FOLDED_FIBER[:2], (3, 3, 3), (1.6, 1.8, 1.5), (1, 3, 1), (3, 1, 1)]
    plus = [(2, 2, 3), *FOLDED_FIBER[1:], (3, 3, 2.5), (3, 3, 2.7), (1, 3, 1), (3, 1, 1)]
    assert position - half == pytest.approx(np.array(minus), abs=1e-5)
    assert position + half == pytest.approx(np.array(plus), abs=1e-5)
    assert shape[:, 0] == pytest.approx([0.3, 0.02, 0.02, 0.04, 0.02, 0.5, 0.7])


def test_xyz_structure(cyto):
    lines = cyto("cyto-render run --format xyz").stdout.splitlines()
    assert (lines[0], lines[9], len(lines)) == ("7", "1", 12)
    numbers = np.array([line.split()[1:] for line in lines[2:9]], float)
    assert_spherocylinders(numbers[:, 1:4], numbers[:, 4:7], numbers[:, 7:11])
    assert list(numbers[:, -1]) == [0, 1.5, -2.5, 0, 4, 0, 0]


@pytest.mark.validate
def test_vtk_reads_the_series(cyto, capfd):
    readers = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkTubeFilter
    from vtkmodules.vtkIOXMLParser import vtkXMLDataParser

    cyto("cyto-render run -o", "a&é.pvd")
    index = vtkXMLDataParser()
    index.SetFileName("a&é.pvd")
    assert index.Parse()
    frames = []
    for number in range(2):
        reader = readers.vtkXMLPolyDataReader()
        reader.SetFileName(index.GetRootElement().GetNestedElement(0).GetNestedElement(number).GetAttribute("file"))
        reader.Update()
        frames.append(reader.GetOutput())
    data = frames[0]
    assert [frame.GetFieldData().GetArray("TimeValue").GetValue(0) for frame in frames] == [0, 0.125]
    assert [frame.GetNumberOfCells() for frame in frames] == [7, 1]
    assert tuple(map(data.GetFieldData().GetAbstractArray("type_names").GetValue, range(2))) == NAMES
    fiber = data.GetCell(list(vtk_to_numpy(data.GetCellData().GetArray("id"))).index(6))
    assert vtk_to_numpy(fiber.GetPoints().GetData()) == pytest.approx(FOLDED_FIBER)
    rows = [fiber.GetPointId(point) for point in range(3)]
    assert list(vtk_to_numpy(data.GetPointData().GetArray("tension"))[rows]) == [1.5, -2.5, 0]
    assert list(vtk_to_numpy(data.GetPointData().GetArray("polarity"))[rows]) == [0, 0.5, 1]
    tubes = vtkTubeFilter()
    tubes.SetInputData(frames[1])
    tubes.SetVaryRadiusToVaryRadiusByAbsoluteScalar()
    tubes.SetNumberOfSides(4)
    tubes.Update()
    assert tubes.GetOutput().GetBounds() == pytest.approx([2.95, 3.05, 2.95, 3.05, 2.5, 3])
    assert capfd.readouterr().err == ""


@pytest.mark.validate
def test_ovito_reads_the_trajectory(cyto):
    ovito = pytest.importorskip("ovito.io")
    cyto("cyto-render run -o x.xyz")
    pipeline = ovito.import_file("x.xyz")
    first, last = pipeline.compute(0), pipeline.compute(1)
    assert (pipeline.num_frames, last.particles.count, last.attributes["Time"]) == (2, 1, 0.125)
    assert np.array_equal(first.cell[...], [[4, 0, 0, 0], [0, 5, 0, -1], [0, 0, 4, 0]])
    assert tuple(first.cell.pbc) == (True, False, True)
    particles = first.particles
    assert_spherocylinders(*(np.array(particles[name]) for name in ("Position", "Aspherical Shape", "Orientation")))
    names = [particles.particle_types.type_by_id(number).name for number in particles.particle_types]
    assert names == ["filament:12", *["filament:a__b___c__e"] * 2, "filament:12", "motor:motor", "solid", "sphere"]
    assert list(particles["object"]) == [5, 6, 6, 9, 40, 70, 71]


@pytest.mark.validate
def test_ovito_builds_a_capsule_of_the_rods_size(cyto, tmp_path):
    ovito = pytest.importorskip("ovito.io")
    cyto("cyto-render run -o x.xyz --frames -1")
    pipeline = ovito.import_file("x.xyz")
    pipeline.add_to_scene()
    data = pipeline.compute()
    data.particles.vis.shape = type(data.particles.vis).Shape.Spherocylinder
    data.cell.vis.enabled = False
    ovito.export_file(None, "x.glb", "gltf")
    pipeline.remove_from_scene()
    meshes = (tmp_path / "x.glb").read_bytes()
    accessors = json.loads(meshes[20 : 20 + int.from_bytes(meshes[12:16], "little")])["accessors"]
    bounds = np.array([(each["min"], each["max"]) for each in accessors if len(each.get("min", ())) == 3])
    assert bounds[:, 0].min(axis=0) == pytest.approx([2.95, 2.95, 2.45], abs=2e-3)
    assert bounds[:, 1].max(axis=0) == pytest.approx([3.05, 3.05, 3.05], abs=2e-3)
