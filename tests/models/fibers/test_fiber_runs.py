"""Whole runs: repeatability, changes, bad input and the shipped scenarios."""

import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.base.errors import InputError

SCENARIOS = ("spiral", "fiber-aster", "yeast-nucleus", "yeast-bundles", "plasmids", "fiber-network")


def everything(count):
    plus = {"growing_speed": 1.0, "growing_force": 2.0, "shrinking_speed": 4.0, "catastrophe_rate": 5.0}
    hands = {"law": "range", "binding_rate": 50.0, "binding_range": 0.1, "off_rate": 2.0, "speed": 0.5}
    sphere = {"kind": "sphere", "count": 2, "radius": 0.3, "point_mobility": 1, "points": [{"count": 3, "scatter": 1}]}
    return {
        "walls": {"cell": {"radius": 2.0}},
        "sterics": {"stiffness": 50.0},
        "fibers": {
            "actin": {"count": count, "length": 1.5, "length_spread": 0.5, "segmentation": 0.1, "rigidity": 0.1},
            "mt": {"count": 9, "length": 0.4, "assembly": {"plus": plus, "total_polymer": 50.0, "min_length": 0.1}},
        },
        "bodies": {
            "star": {
                "count": 1,
                "radius": 0.2,
                "aster": {"fibers": "mt", "count": 6, "length": 0.2, "nucleation_rate": 9},
            },
            "nucleus": sphere,
        },
        "links": {"tie": {"count": 2, "first": {"on": "mt"}, "second": {"on": "nucleus", "point": 1}, "stiffness": 5}},
        "nucleation": {"bulk": {"fibers": "mt", "rate": 40.0, "length": 0.2}},
        "motors": {
            "pair": hands | {"count": 300, "rest_length": 0.02},
            "cargo": hands
            | {"kind": "on-body", "attach": [{"to": "nucleus"}], "nucleation": {"rate": 5, "type": "mt"}},
        },
    }


def assert_same(one, other):
    for name, table in one.tables.items():
        for column, values in table.read().items():
            assert np.array_equal(values, other.tables[name].read()[column]), f"{name}_{column}"
    for name, value in one.values.items():
        assert name.startswith("seconds") or np.array_equal(value, other.values[name]), name


def test_a_resumed_run_is_the_unbroken_one(world, simulate):
    whole, broken = world(0.01, 0.0042, **everything(20)), world(0.01, 0.0042, **everything(20))
    for steps in (1, 17, 1, 25, 16):
        broken = simulate(broken.scenario, broken.advance(steps))
    assert_same(whole.advance(60), broken.frame())
    assert whole.frame().values["next_fiber_id"] > len(whole.frame().tables["fiber"]) > 35


def test_threads_do_not_change_the_result(world):
    one, two = (world(0.01, 0.0042, threads=threads, **everything(150)).advance(3) for threads in (1, 2))
    assert len(one.tables["vertex"]) > 2000
    assert_same(one, two)


def test_changes_add_objects_recut_fibers_and_start_the_mechanics(cyto, tmp_path):
    (tmp_path / "late.toml").write_text(
        """model = "fibers"
        time = { step = 0.01, end = 0.04, save_every = 0.01 }
        solver.enabled = false
        fibers.f = { count = 2, length = 1.0, batches.late = { length = 2.0 } }
        bodies.bead = { radius = 0.1 }
        [[changes]]
        time = 0.02
        [changes.set]
        "fibers.f.batches.late.count" = 1
        "fibers.f.segmentation" = 0.25
        "bodies.bead.count" = 3
        "solver.enabled" = true
        """
    )
    cyto("cyto-init late.toml -o start.nc")
    cyto("cyto-run start.nc -o run.nc")
    with open_run(tmp_path / "run.nc") as run:
        first, still, last = ({name: table.read() for name, table in run[i].tables.items()} for i in (0, 1, 4))
    assert np.array_equal(first["vertex"]["position"], still["vertex"]["position"])
    assert list(still["fiber"]["points"]) == [3, 3]
    assert (list(last["fiber"]["points"]), len(last["body"]["id"])) == ([5, 5, 9], 3)
    assert not np.allclose(first["vertex"]["position"][0], last["vertex"]["position"][0])


def test_listed_lengths_and_shapes_are_kept(world):
    arc = [[np.cos(angle), np.sin(angle), 0] for angle in np.linspace(0, np.pi, 100)]
    fiber = {"count": 2, "lengths": [0.7, 1.9], "segmentation": 0.1, "batches": {"bent": {"count": 1, "shapes": [arc]}}}
    run = world(0.01, fibers={"f": fiber})
    assert run.start.tables["fiber"].read()["length"] == pytest.approx([0.7, 1.9, np.pi], rel=1e-4)
    filaments = run.snapshot().filaments
    assert np.linalg.norm(filaments.points[filaments.first_point[2] :], axis=1) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fibers": {"f": {"confine": [{"wall": "cel"}]}}}, r"fibers\.f\.confine\.wall must name"),
        ({"fibers": {"f": {"count": 2, "lengths": [1]}}}, "lengths has 1 entries, but count is 2"),
        ({"fibers": {"f": {"count": 1, "segmentation": 1e-12}}}, "above the limit"),
        ({"fibers": {"f": {"count": 1, "shapes": [[[0, 0, 0], [0, 0, 0]]]}}}, "a path has no length"),
        ({"fibers": {"f": {}}, "bodies": {"f": {"radius": 1}}}, "names both"),
        ({"bodies": {"b": {"points": [{}]}}}, "to give it drag"),
        ({"bodies": {"b": {"radius": 1, "aster": {"count": 3, "fibers": "mt"}}}}, r"aster\.fibers must name"),
        ({"fibers": {"f": {"count": 1}}, "links": {"l": {"count": 2, "first": {"on": "f"}}}}, "reaches index 1 of f"),
        ({"bodies": {"b": {"count": 1, "radius": 1}}, "links": {"l": {"first": {"on": "b", "point": 1}}}}, "point 1"),
        ({"fibers": {"f": {}}, "links": {"l": {"first": {"on": "f", "point": 1}}}}, "a fiber has no point"),
        ({"bodies": {"b": {"radius": 1}}, "links": {"l": {"first": {"on": "b", "distance": 1}}}}, "a body has no"),
    ],
)
def test_bad_scenarios_are_refused_by_place(world, tables, message):
    with pytest.raises(InputError, match=message):
        world(0.01, **tables)


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("time.step=0.01", None),
        ("time.step=0.1", "up to its growing_force in 0.25 steps"),
        ("fibers.microtubule.rigidity=0.002", "under two segments"),
    ],
)
def test_coarse_settings_get_a_warning(cyto, setting, warning):
    messages = cyto(f"cyto-init fiber-aster --set {setting} -o start.nc").stderr
    assert warning in messages if warning else "warning" not in messages


def test_an_empty_scenario_runs(world):
    assert world(0.01, 0.0042).advance(2).step == 2


@pytest.mark.parametrize("name", SCENARIOS)
def test_shipped_scenarios_run(cyto, name):
    cyto(f"cyto-init {name} -o start.nc")
    cyto("cyto-run start.nc --steps 5 --threads 1 -o run.nc")
    assert ",fiber,0,1," in cyto("cyto-analyze points run.nc --frames -1").stdout


@pytest.mark.parametrize(("periodic", "is_cut"), [("true,true,true", True), ("false,false,false", False)])
def test_a_wall_wider_than_the_periodic_box_draws_a_warning(cyto, periodic, is_cut):
    scenario = 'model = "fibers"\nwalls.cell.radius = 3\nfibers.mt.count = 1'
    said = cyto(f"cyto-init - -o start.nc --set box.periodic={periodic}", input=scenario).stderr
    assert ("walls.cell is wider than the periodic box along x" in said) == is_cut


def test_a_spheres_point_cannot_lie_above_its_centre_in_a_plane(cyto):
    sphere = 'bodies.b = { kind = "sphere", count = 1, radius = 0.3, points = [{ position = [0, 0, 0.3] }] }'
    refusal = cyto("cyto-init - -o start.nc", input=f'model = "fibers"\nbox.planar = true\n{sphere}', status=2)
    assert "bodies.b: in a planar box" in refusal.stderr


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ("box.planar = true\nfibers.mt.plus_force = [1, 0, 2]", 0, "fibers.mt.plus_force: its z component has no"),
        ('walls.floor = { shape = "plane", axis = [0, 0, 1] }', 0, "walls.floor faces along z"),
        ('medium.kT = 0\nmotors.m.preset = "kinesin-5"', 2, "standard input: motors.m.kT"),
    ],
)
def test_what_a_run_would_drop_or_refuse_is_said_at_the_start(cyto, keys, status, words):
    scenario = f'model = "fibers"\nfibers.mt.count = 1\n{keys}'
    assert words in cyto("cyto-init - -o start.nc", input=scenario, status=status).stderr


def test_a_change_that_cannot_be_made_fails_the_run_at_its_step(cyto):
    scenario = """model = "fibers"
        fibers.mt.count = 1
        links.pin.first.on = "mt"
        changes = [{ time = 2e-4, set.links.pin.count = 2 }]"""
    cyto("cyto-init - -o start.nc", input=scenario)
    assert "step 2 (time 0.0002 s): links.pin.first reaches" in cyto("cyto-run start.nc -o run.nc", status=1).stderr
