"""Links, walls, sterics and motors, each against a balance of forces."""

import numpy as np
import pytest

TIGHT = {"athermal_tolerance": 1e-9}
PERIODIC = {"low": [-2, -2, -2], "high": [2, 2, 2]}


def pinned(name, stiffness=1e6):
    return {f"{name}_{end}": {"first": {"on": name, "end": end}, "stiffness": stiffness} for end in ("minus", "plus")}


@pytest.mark.parametrize("force", [3.0, -3.0])
def test_a_link_with_a_rest_length_obeys_hooke_across_a_periodic_face(world, at, force):
    beads = {
        "a": {"count": 1, "radius": 0.1, "place": at(1.8, 0, 0), "force": [-force, 0, 0]},
        "b": {"count": 1, "radius": 0.1, "place": at(-1.7, 0, 0), "force": [force, 0, 0]},
    }
    link = {"first": {"on": "a"}, "second": {"on": "b"}, "stiffness": 40.0, "rest_length": 0.5}
    run = world(0.05, box=PERIODIC, bodies=beads, links={"l": link}, solver=TIGHT)
    run.advance(30)
    run.simulation.restart_averages()
    frame, length = run.advance(1), 0.5 + force / 40
    assert np.diff(run.snapshot().bodies.points[:, 0]) + 4 == pytest.approx(length)
    assert frame.values["motor_stress"] == pytest.approx(np.diag([-force * length / 64, 0, 0]))


@pytest.mark.parametrize(
    ("wall", "reach"),
    [
        ({"shape": "sphere", "radius": 1.5}, 1.5),
        ({"shape": "box", "size": [3, 2, 5]}, 1.0),
        ({"shape": "cylinder", "radius": 0.8, "length": 4}, 0.8),
        ({"shape": "capsule", "radius": 0.5, "length": 2, "axis": [0, 1, 0]}, 1.5),
        ({"shape": "ellipsoid", "size": [2, 3.4, 2]}, 1.7),
    ],
)
def test_walls_hold_fibers_and_balls_at_force_over_stiffness(world, at, wall, reach):
    common = {"count": 1, "place": at(0, 0, 0, direction=(0, 1, 0)), "confine": [{"stiffness": 50.0}]}
    centered = {"confine": [{"stiffness": 50.0, "whole_balls": False}]}
    bead = common | {"radius": 0.2, "force": [0, 2, 0]}
    run = world(
        0.01,
        walls={"cell": wall},
        fibers={"f": common | {"length": 1.0, "plus_force": [0, 2, 0]}},
        bodies={"whole": bead, "center": bead | centered},
    )
    run.advance(200)
    snapshot = run.snapshot()
    assert snapshot.filaments.points[-1] == pytest.approx([0, reach + 0.04, 0], abs=1e-5)
    assert snapshot.bodies.points[:, 1] == pytest.approx([reach - 0.16, reach + 0.04], abs=1e-5)


def test_confinement_outside_and_on_a_named_wall(world, at):
    walls = {"core": {"radius": 1.0, "bounds": False}, "cell": {"radius": 9.0}}
    bead = {"count": 1, "radius": 0.2, "place": at(2, 0, 0), "force": [-1, 0, 0]}
    bodies = {mode: bead | {"confine": [{"wall": "core", "mode": mode}]} for mode in ("outside", "on")}
    run = world(0.01, walls=walls, bodies=bodies | {"free": bead})
    run.advance(200)
    passed = 2 - 2 / (6 * np.pi * 0.3 * 0.2)
    assert run.snapshot().bodies.points[:, 0] == pytest.approx([1.19, 0.99, passed], abs=1e-4)


def test_every_vertex_outside_a_wall_is_held(world):
    """Vertices far from the wall are skipped, so check the count of springs against all distances."""
    place = {"region": "ball", "radius": 2.0, "clear_of_walls": False}
    fibers = {"f": {"count": 100, "length": 3.0, "segmentation": 0.1, "place": place}}
    run = world(1e-3, walls={"cell": {"radius": 2.0}}, fibers=fibers)
    outside = np.count_nonzero(np.linalg.norm(run.snapshot().filaments.points, axis=1) > 2)
    assert run.advance(1).values["springs"] == outside > 500


@pytest.mark.parametrize("shift", [0.0, 4.0])
def test_crossed_fibers_repel_by_their_overlap(world, at, shift):
    stiff = {"count": 1, "length": 2.0, "rigidity": 1e5, "steric_radius": 0.05}
    fibers = {
        "base": stiff | {"place": at(0.2, 0, 0)},
        "top": stiff | {"length": 1.5, "place": at(shift, 0, 0.1, direction=(0, 1, 0)), "force": [0, 0, -2.0]},
    }
    run = world(1e-3, box=PERIODIC, fibers=fibers, links=pinned("base"), sterics={"stiffness": 200.0})
    run.advance(60)
    run.simulation.restart_averages()
    stress = run.advance(1).values["collision_stress"]
    assert run.snapshot().filaments.points[5:, 2].mean() == pytest.approx(0.1 - 3 / 200, abs=2e-5)
    assert stress[2, 2] == pytest.approx(3 * 0.085 / 64, rel=1e-3)


@pytest.mark.parametrize("planar", [False, True])
def test_a_fiber_lying_on_another_is_carried_at_each_vertex(world, at, planar):
    stiff = {"count": 1, "rigidity": 1e5, "steric_radius": 0.05}
    fibers = {
        "base": stiff | {"length": 4.0, "place": at(0, 0, 0)},
        "top": stiff | {"length": 1.5, "place": at(0, 0.1, 0), "force": [0, -2.0, 0]},
    }
    run = world(1e-3, planar=planar, fibers=fibers, links=pinned("base"), sterics={"stiffness": 200.0})
    run.advance(30)
    assert run.snapshot().filaments.points[9:, 1] == pytest.approx(0.1 - 3 / (200 * (4 + 3)), abs=5e-5)


@pytest.mark.parametrize(("force", "gap"), [(-2.0, -0.01), (0.5, 0.025)])
@pytest.mark.parametrize("support", ["ball", "segment", "tip"])
def test_a_ball_is_repelled_and_attracted(world, at, support, force, gap):
    bead = {"count": 1, "radius": 0.2, "attraction_range": 0.1, "place": at(0, 0.25, 0), "force": [0, force, 0]}
    if support == "ball":
        tables = {"bodies": {"bead": bead, "base": {"count": 1, "radius": 0.05, "place": at(0, 0, 0), "drag": 1e9}}}
    else:
        place = at(0, -0.75, 0, direction=(0, 1, 0)) if support == "tip" else at(0, 0, 0)
        base = {"count": 1, "length": 1.5, "steric_radius": 0.05, "place": place}
        tables = {"bodies": {"bead": bead}, "fibers": {"base": base | {"viscosity": 1e9}}}
    run = world(0.02, sterics={"stiffness": 200.0, "attraction": 20.0}, solver=TIGHT, **tables)
    run.advance(60)
    assert run.snapshot().bodies.points[0, 1] == pytest.approx(0.25 + gap, abs=1e-5)


def test_a_finely_cut_fiber_does_not_repel_itself_and_types_can_opt_out(world, at):
    fiber = {"count": 1, "segmentation": 0.02, "steric_radius": 0.05, "place": at(0, 0, 0)}
    ghost = fiber | {"place": at(0, 0.02, 0), "steric": False}
    assert world(0.01, fibers={"f": fiber, "g": ghost}, sterics={"stiffness": 100.0}).advance(1).values["springs"] == 0


@pytest.mark.parametrize("law", ["range", "energy"])
def test_an_anchored_motor_drives_a_fiber_along_its_force_velocity_line(world, at, law):
    motor = {"law": law, "kind": "anchored", "speed": 0.8, "stall_force": 5.0, "attach": [{"at": 0.0}]}
    motor |= {"filament_diameter": 0.0} if law == "energy" else {}
    fiber = {"count": 1, "length": 6.0, "axial_force": 0.3, "place": at(0, 0, 0)}
    run = world(1e-3, fibers={"f": fiber}, motors={"m": motor})
    before, after = (run.advance(200).tables["vertex"].read()["position"][0, 0] for _ in range(2))
    drag = 3 * np.pi * 0.3 * 6 / (np.log(5 / 0.025) + 0.32)
    assert (before - after) / 0.2 == pytest.approx(0.8 * (1 - 1.8 / 5) / (1 + 0.8 * drag / 5), rel=2e-3)


def test_a_motor_on_a_bead_drags_it_along_a_fiber(world, at):
    motor = {"law": "range", "kind": "on-body", "speed": 0.8, "stall_force": 5.0, "attach": [{"to": "bead"}]}
    run = world(
        1e-3,
        fibers={"f": {"count": 1, "length": 6.0, "place": at(0, 0, 0), "viscosity": 1e9}},
        bodies={"bead": {"count": 1, "radius": 0.5, "place": at(0, 0.01, 0)}},
        motors={"m": motor | {"binding_rate": 1e4, "binding_range": 0.02}},
    )
    before, after = (run.advance(200).tables["point"].read()["position"][0, 0] for _ in range(2))
    assert (after - before) / 0.2 == pytest.approx(0.8 / (1 + 0.8 * 6 * np.pi * 0.3 * 0.5 / 5), rel=2e-3)
