"""Free motors fill the room that the walls leave evenly, and never get to a wall's other side."""

import numpy as np
import pytest

from cyto_tools.scenario.space import Box, Wall

CLOSED = {"low": (-1, -1, -1), "high": (1, 1, 1), "periodic": (False,) * 3}
WRAPPED = {**CLOSED, "periodic": (True,) * 3}
CELL = {"shape": "box", "size": (2, 2, 2)}
PLATE = {"shape": "box", "size": (0.004, 4, 4), "side": "outside"}
FAR_AWAY = [(0, 0, 50), (0.1, 0, 50)]
ROOMS = {
    "sphere": (CLOSED, [{"shape": "sphere"}]),
    "disc": ({**CLOSED, "planar": True}, [{"shape": "sphere", "center": (0, 0, 0.4)}]),
    "ellipsoid": (CLOSED, [{"shape": "ellipsoid", "size": (2, 1.2, 0.8)}]),
    "capsule": (CLOSED, [{"shape": "capsule", "radius": 0.5, "length": 0.9, "axis": (1, 1, 0)}]),
    "can": (CLOSED, [{"shape": "cylinder", "radius": 0.6, "length": 1.1, "axis": (1, 1, 1)}]),
    "shell": (CLOSED, [{"shape": "sphere"}, {"shape": "sphere", "radius": 0.6, "side": "outside"}]),
    "wedge": (CLOSED, [CELL, {"shape": "plane", "axis": (1, 2, 0.5)}]),
    "block": (WRAPPED, [{"shape": "box", "center": (0.9, 0, 1), "size": (1.2, 1, 1.4), "side": "outside"}]),
    "slanted post": (
        {**WRAPPED, "planar": True},
        [{"shape": "capsule", "radius": 0.3, "length": 1.5, "axis": (2, 1, 0), "side": "outside"}],
    ),
}
BINDING = {
    "range": {"law": "range", "binding_rate": 60.0, "binding_range": 0.15, "off_rate": 30.0},
    "energy": {"association": 0.3, "capture_radius": 0.15, "off_rate": 30.0, "stiffness": 1.0},
}
every_law = pytest.mark.parametrize("law", BINDING)


def room(rig, box, walls, motor, ends=FAR_AWAY, dt=0.01, **more):
    walls = {f"w{index}": Wall(**keys) for index, keys in enumerate(walls)}
    return rig(ends, motor, dt=dt, box=Box(**box), walls=walls, **more)


def clearance(system):
    points = np.ascontiguousarray(system.position[:, 1])
    return np.min([system.space.clearances(wall, points)[0] for wall in range(len(system.walls))], axis=0)


@pytest.mark.parametrize("name", ROOMS)
@pytest.mark.parametrize("motor", [{"law": "range"}, {"law": "energy"}, {"well_mixed": True}], ids=str)
def test_an_even_density_stays_even_at_steps_as_large_as_the_room(rig, name, motor):
    system = room(rig, *ROOMS[name], {"count": 6000, "diffusion": 10.0, **motor})
    start, edges = system.position, np.quantile(clearance(system), [0.1, 0.3, 0.6, 0.9])
    after = np.concatenate([clearance(system.run(2)) for _ in range(3)])
    assert after.min() >= 0
    np.testing.assert_allclose([(after < edge).mean() for edge in edges], [0.1, 0.3, 0.6, 0.9], atol=0.022)
    assert (system.position != start).any(axis=(1, 2)).mean() > 0.99


@every_law
def test_a_thin_chamber_does_not_slow_diffusion_along_it(rig, law):
    slab = {"shape": "box", "size": (400, 400, 0.03)}
    motor = {"law": law, "count": 4000, "diffusion": 0.7, "place": {"region": "point", "center": (0, 0, 0)}}
    system = room(rig, CLOSED, [slab], motor).run(3)
    assert system.position[:, 1, :2].var() == pytest.approx(2 * 0.7 * 0.03, rel=0.05)


@every_law
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("well_mixed", [False, True])
@pytest.mark.parametrize("side", [-1, 1], ids=["fiber on their side", "fiber beyond"])
def test_no_motor_gets_through_a_plate_by_steps_binding_or_release(rig, law, planar, well_mixed, side):
    place = {"region": "box", "center": (-0.1, 0, 0), "size": (0.15, 1.8, 0.2)}
    motor = {**BINDING[law], "kind": "one-headed", "count": 600, "place": place, "well_mixed": well_mixed}
    ends = [(0.02 * side, -0.9, 0), (0.02 * side, 0.9, 0)]
    system = room(rig, {**CLOSED, "planar": planar}, [CELL, PLATE], motor, ends)
    bound = sum(system.run(1).held.sum() for _ in range(15))
    assert system.position[..., 0].max() < 0
    assert bound > 20 if side < 0 else bound == 0


def test_the_images_of_an_obstacle_hold_too(rig):
    place = {"region": "box", "center": (0, 0, 0), "size": (1, 1, 1)}
    plate = {**PLATE, "center": (0.9, 0, 0)}
    x = room(rig, WRAPPED, [plate], {"count": 1000, "diffusion": 200.0, "place": place}).run(5).position[..., 0]
    assert -1.1 < x.min() < -1.05
    assert 0.85 < x.max() < 0.9


@every_law
@pytest.mark.parametrize("confined", [False, True])
def test_no_tether_forms_through_a_plate(rig, law, confined):
    place = {"region": "box", "center": (-0.002, 0, 0), "size": (0, 1, 0)}
    motor = {**BINDING[law], "kind": "anchored", "count": 100, "place": place, "confined": confined}
    system = room(rig, CLOSED, [PLATE], motor, [[(x, -0.9, 0), (x, 0.9, 0)] for x in (-0.03, 0.03)]).run(10)
    assert set(system.pool.columns["filament"][:, 1]) - {-1} == ({0} if confined else {0, 1})


@every_law
def test_a_filament_that_indents_a_wall_is_still_bound(rig, law):
    motor = {**BINDING[law], "kind": "one-headed", "count": 3000}
    assert room(rig, CLOSED, [CELL], motor, [(1.01, -0.9, 0), (1.01, 0.9, 0)]).run(10).held.sum() > 5


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_a_filament_in_a_round_cell_binds_its_share(simulate, model):
    filament = {"count": 1, "length": 1.0, "place": {"region": "point", "center": [0, 0, 0]}}
    motor = {"law": "range", "kind": "one-headed", "count": 8000, "diffusion": 10}
    motor |= {"binding_rate": 20, "binding_range": 0.1, "off_rate": 40}
    scenario = {"model": model, "time": {"step": 0.01}, "box": CLOSED, "walls": {"cell": {"shape": "sphere"}}}
    run = simulate(scenario | {"medium": {"brownian": False}, model: {"mt": filament}, "motors": {"m": motor}})
    counts = []
    for _ in range(60):
        run.advance(1)
        counts.append(run.snapshot().motors.attached.sum())
    odds = 0.1**2 * 1.0 / (4 / 3) * np.expm1(-0.2) / np.expm1(-0.4)
    assert np.mean(counts[10:]) == pytest.approx(8000 * odds / (1 + odds), rel=0.12)
