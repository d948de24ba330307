"""Walls from polygons and triangle meshes."""

import numpy as np
import pytest
import trimesh

import cyto_tools
from cyto_tools import InputError, Simulation
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import wall_extent
from cyto_tools.space.room import Room
from cyto_tools.space.shapes import edges
from cyto_tools.space.state import make_space
from support.laws import both_models

OPEN = Box(periodic=(False,) * 3)
L = [[0, 0], [2, 0], [2, 0.8], [0.8, 0.8], [0.8, 2], [0, 2]]
POLYGON = {"shape": "polygon", "points": L}
TETRAHEDRON = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
FACES = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]


def keys_of(mesh):
    return {"shape": "mesh", "vertices": mesh.vertices.tolist(), "faces": mesh.faces.tolist()}


def l_mesh():
    fan = np.array([[3, 4, 5], [3, 5, 0], [3, 0, 1], [3, 1, 2]])
    return keys_of(trimesh.creation.extrude_triangulation(np.array(L, float), fan, 1.0))


def depth_in_l(points):
    """Exact within the L, and negative outside it."""
    x, y = points[..., 0], points[..., 1]
    notch = np.hypot(np.maximum(0.8 - x, 0), np.maximum(0.8 - y, 0)) - np.maximum(np.minimum(x, y) - 0.8, 0)
    return np.min([x, y, 2 - x, 2 - y, notch], axis=0)


def scenario(model, wall, count, brownian=True, **more):
    data = {
        "model": model,
        "time": {"step": 0.002, "end": 100.0, "save_every": 0.1},
        "medium": {"viscosity": 0.05, "brownian": brownian},
        "box": {"low": [-1, -1, 0], "high": [3, 3, 1], "periodic": [False, False, wall["shape"] == "polygon"]},
        "walls": {"cell": wall},
    }
    if model == "rods":
        data["rods"] = {"it": {"count": count, "length": 0.9, "diameter": 0.06}}
    else:
        data["fibers"] = {"it": {"count": count, "length": 0.9, "confine": [{"stiffness": 700.0}]}}
    return data | more


def along_rods(sim):
    ends = sim.state().filaments.points.reshape(-1, 2, 3)
    return ends[:, :1] + np.linspace(0, 1, 200)[:, None] * (ends[:, 1:] - ends[:, :1])


@pytest.mark.parametrize(("side", "order"), [("inside", 1), ("outside", -1)])
def test_distances_to_a_spiky_mesh_equal_brute_force(side, order):
    random, ball = np.random.default_rng(1), trimesh.creation.icosphere(1)
    vertices = ball.vertices * random.uniform(0.3, 1.7, (len(ball.vertices), 1)) + 0.4
    wall = Wall(shape="mesh", vertices=vertices.tolist(), faces=ball.faces[:, ::order].tolist(), side=side)
    points = random.normal(0.4, 0.7, (600, 3))
    corners = np.tile(vertices[ball.faces], (len(points), 1, 1))
    each = np.repeat(points, len(ball.faces), axis=0)
    gaps = np.linalg.norm(trimesh.triangles.closest_point(corners, each) - each, axis=1).reshape(len(points), -1)
    a, b, c = (trimesh.unitize(corners[:, k] - each) for k in range(3))
    half_angles = np.arctan2((a * np.cross(b, c)).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))
    within = half_angles.reshape(len(points), -1).sum(axis=1) > np.pi
    space = make_space(OPEN, [wall])
    distance, normal = space.clearances(0, points)
    assert 100 < within.sum() < 500
    assert distance == pytest.approx(order * np.where(within, 1, -1) * gaps.min(axis=1), abs=1e-9)
    assert space.clearances(0, points - distance[:, None] * normal)[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("points", [L, L[::-1], [*L, L[0]]])
def test_a_polygon_is_a_prism_and_may_lie_far_from_its_origin_in_a_periodic_box(points):
    wall, box = Wall(shape="polygon", points=points, center=(0.1, 0.2, 0)), Box(high=(2.5, 2.5, 1))
    places = np.random.default_rng(2).uniform([-0.2, -0.2, -5], [2.2, 2.2, 5], (2000, 3))
    found, exact = make_space(box, [wall]).clearances(0, places + wall.center)[0], depth_in_l(places)
    assert np.array_equal(found > 0, exact > 0)
    assert found[exact > 0] == pytest.approx(exact[exact > 0])
    assert wall_extent(wall)[:, :2] == pytest.approx(np.array([[0.1, 0.2], [2.1, 2.2]]))
    assert Room(box, [wall]).size() == pytest.approx(2.56, rel=0.02)


def test_an_l_is_drawn_by_its_18_edges():
    assert len(edges(Wall(**l_mesh()), np.eye(3))) == 18


@both_models
def test_a_meshed_sphere_sweeps_filaments_along_as_the_exact_one_does(model):
    moving = {"center": [1, 1, 0.5], "velocity": [4.0, 1.4, 0]}
    exact = scenario(model, {"shape": "sphere", "radius": 0.7, **moving}, 1, brownian=False)
    meshed = exact | {"walls": {"cell": keys_of(trimesh.creation.icosphere(4, 0.7)) | moving}}
    places = []
    for data in (exact, meshed):
        with Simulation(cyto_tools.load(data), threads=1) as sim:
            places.append(sim.state().filaments.points.copy())
            sim.advance(100)
            places.append(sim.state().filaments.points.copy())
    assert places[2] == pytest.approx(places[0])
    assert np.abs(places[1] - places[0]).max() > 0.2
    assert places[3] == pytest.approx(places[1], abs=0.02)


@both_models
@pytest.mark.parametrize("wall", [POLYGON, l_mesh()], ids=["polygon", "mesh"])
def test_filaments_and_motors_stay_in_an_l(model, wall):
    data = scenario(model, wall, 20, motors={"free": {"count": 100, "diffusion": 3.0}})
    least, motors = [], []
    with Simulation(cyto_tools.load(data), threads=1) as sim:
        for _ in range(30):
            least.append(depth_in_l(along_rods(sim) if model == "rods" else sim.state().filaments.points).min())
            motors.append(depth_in_l(sim.state().motors.head_position).min())
            sim.advance(5)
    assert (0.025 if model == "rods" else -0.015) < min(least) < (0.035 if model == "rods" else 0.005)
    assert np.median(motors) > 0
    assert min(motors) > -0.015  # a bound head may follow its fiber into the soft wall


@pytest.mark.parametrize("wall", [POLYGON, l_mesh()], ids=["polygon", "mesh"])
def test_a_corner_pushes_a_rod_by_its_middle(wall):
    data = scenario("rods", wall | {"velocity": [-1.0, -1.0, 0]}, 1, brownian=False)
    data["rods"]["it"]["place"] = {"orientation": "aligned", "direction": [1, -1, 0]}
    with Simulation(cyto_tools.load(data), threads=1) as sim:
        sim.move(0, [0.7, 0.7, 0.5] - along_rods(sim)[0].mean(axis=0))
        sim.advance(100)
        expected = 0.8 - 0.2 - 0.03 / np.sqrt(2)
        assert along_rods(sim)[0].mean(axis=0) == pytest.approx([expected, expected, 0.5], abs=3e-3)


def test_rods_stay_outside_an_l():
    with Simulation(cyto_tools.load(scenario("rods", POLYGON | {"side": "outside"}, 60)), threads=1) as sim:
        space, least = make_space(OPEN, sim.scenario.walls.values()), []
        for _ in range(15):
            least.append(space.clearances(0, along_rods(sim).reshape(-1, 3))[0].min())
            sim.advance(10)
    assert 0.025 < min(least) < 0.035


@pytest.mark.parametrize("name", ["cell.csv", "cell.stl", "cell.obj", "cell.ply", "cell.off"])
def test_a_file_is_found_beside_the_scenario_and_travels_in_the_run(name, tmp_path):
    if name == "cell.csv":
        (tmp_path / name).write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in L))
    else:
        trimesh.Trimesh(l_mesh()["vertices"], l_mesh()["faces"]).export(tmp_path / name)
    shape = "polygon" if name == "cell.csv" else "mesh"
    (tmp_path / "a.toml").write_text(
        f'[box]\nperiodic = [false, false, false]\n[walls.cell]\nshape = "{shape}"\nfile = "{name}"\n'
        "[rods.it]\ncount = 2\nlength = 0.3\n"
    )
    with Simulation(cyto_tools.load(tmp_path / "a.toml"), tmp_path / "a.nc", threads=1) as sim:
        sim.advance(1)
    (tmp_path / name).unlink()
    with Simulation.resume(tmp_path / "a.nc") as sim:
        sim.advance(1)
        distance = make_space(OPEN, sim.scenario.walls.values()).clearances(0, np.array([[0.6, 0.7, 0.5]]))[0]
    assert distance == pytest.approx(np.hypot(0.2, 0.1), abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "polygon"}, "three or more"),
        ({"shape": "polygon", "points": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses"),
        ({"shape": "polygon", "points": [[0, 0], [1, 1], [2, 2]]}, "doubles back"),
        ({"shape": "polygon", "points": [[0, 0]] * 5001}, "limit is 5000"),
        ({"shape": "polygon", "file": "missing.csv"}, "missing.csv"),
        (POLYGON | {"file": "a.csv"}, "not both"),
        ({"shape": "sphere", "file": "a.csv"}, "has no file"),
        ({"shape": "mesh", "vertices": TETRAHEDRON, "faces": [*FACES[:3], [0, 2, 3]]}, "not consistently oriented"),
        ({"shape": "mesh", "vertices": TETRAHEDRON, "faces": [*FACES[:3], [0, 3, 4]]}, "names vertex 4"),
        ({"shape": "mesh", "vertices": TETRAHEDRON, "faces": FACES * 25001}, "limit is 100000"),
        (l_mesh() | {"faces": l_mesh()["faces"][1:]}, "is open"),
    ],
)
def test_bad_surfaces_are_refused(keys, message):
    with pytest.raises(InputError, match=rf"walls\.cell.*{message}"):
        cyto_tools.load({"walls": {"cell": keys}})


def test_rods_in_a_plane_do_not_cross_a_slit_thinner_than_their_kicks():
    points = [[0, 0], [2, 0], [2, 2], [1.005, 2], [1.005, 0.5], [0.995, 0.5], [0.995, 2], [0, 2]]
    data = scenario("rods", {"shape": "polygon", "points": points}, 12)
    data["box"]["planar"] = True
    with Simulation(cyto_tools.load(data), threads=1) as sim:
        least = []
        for _ in range(40):
            places = along_rods(sim)
            least.append(np.hypot(places[..., 0] - 1, np.maximum(0.5 - places[..., 1], 0)).min())
            sim.advance(3)
    assert 0.028 < min(least) < 0.04


def test_a_table_is_read_by_its_header_and_loses_no_row(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Y,X\n0,0\n0,2\n1,0\n")
    assert Wall(shape="polygon", file=str(path)).points == ((0, 0), (2, 0), (0, 1))
    path.write_text("x,y\nNaN,0\n2,0\n2,1\n0,1\n")
    with pytest.raises(InputError, match=r"a\.csv:2"):
        cyto_tools.load({"walls": {"cell": {"shape": "polygon", "file": str(path)}}})


@both_models
def test_a_change_gives_new_points_but_no_file(model):
    wider = (np.array(L) * 1.5 - 0.3).tolist()
    changes = [{"time": 0.004, "set": {"walls.cell.points": wider}}]
    data = scenario(model, POLYGON, 1, changes=changes, motors={"free": {"count": 100, "diffusion": 3.0}})
    with Simulation(cyto_tools.load(data), threads=1) as sim:
        sim.advance(30)
        motors = sim.state().motors.head_position
    assert depth_in_l(motors).min() < -0.1 < 0 <= depth_in_l((motors + 0.3) / 1.5).min()
    with pytest.raises(InputError, match="cannot be read during a run"):
        cyto_tools.load(data | {"changes": [{"time": 1.0, "set": {"walls.cell.file": "a.csv"}}]})
