"""Walls with a velocity, and pistons, in both models."""

import math

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, Simulation
from support.laws import both_models

KT, VISCOSITY, RADIUS = 0.0042, 0.3, 0.05
DRAG = 6 * math.pi * VISCOSITY * RADIUS


def chamber(model, lid, count, step, height=1.0, brownian=False, collide=False, width=2.0, **more):
    """Balls between a floor at x = 0 and a lid."""
    data = {
        "model": model,
        "time": {"step": step, "end": 1e4, "save_every": 10 * step},
        "medium": {"viscosity": VISCOSITY, "kT": KT, "brownian": brownian},
        "box": {"high": [height, width, width], "periodic": [False, True, True]},
        "walls": {
            "floor": {"shape": "plane"},
            "lid": {"shape": "plane", "center": [height, 0, 0], "axis": [-1, 0, 0], **lid},
        },
    }
    if model == "rods":
        data["rods"] = {"ball": {"count": count, "length": 0.0, "diameter": 2 * RADIUS}}
        data["contacts"] = {"enabled": collide}
    else:
        data["bodies"] = {"ball": {"count": count, "radius": RADIUS, "confine": [{"stiffness": 700.0}]}}
    return data | more


def simulation(data, *output):
    return Simulation(cyto_tools.load(data), *output, threads=1)


def lid_of(sim):
    table = sim.frame().tables["wall"].read()
    return sim.scenario.walls["lid"].center[0] + table["displacement"][1, 0], table["force"][1, 0]


def places(sim):
    state = sim.state()
    return state.bodies.points if sim.scenario.model == "fibers" else state.filaments.points[::2]


def ball_drag(model):
    from cyto_tools.pyx.rods.bodies import drag

    return drag(0.0, RADIUS, VISCOSITY)[0] if model == "rods" else DRAG


@both_models
def test_a_driven_wall_sweeps_balls_and_free_motors_along(model, tmp_path):
    motors = {"free": {"count": 200, "diffusion": 0.001}}
    with simulation(chamber(model, {"velocity": [-0.7, 0, 0]}, 1, 0.02, 30.0, motors=motors), tmp_path / "a.nc") as sim:
        sim.move(0, [29.5 - places(sim)[0, 0], 0, 0], what="filaments" if model == "rods" else "bodies")
        sim.advance(100)
        assert lid_of(sim) == pytest.approx((30 - 1.4, 0.7 * ball_drag(model)), rel=2e-3)
        assert places(sim)[0, 0] == pytest.approx(28.6 - RADIUS, abs=1e-3)
        assert sim.state().motors.head_position[..., 0].max() < 28.6 + 0.7 * 0.02 * (model == "rods")


@both_models
@pytest.mark.parametrize("drag", [2.3, 0.02])
def test_a_piston_and_the_balls_before_it_share_their_drag(model, drag, tmp_path):
    with simulation(chamber(model, {"drag": drag, "force": 1.7}, 4, 0.05, 30.0), tmp_path / "a.nc") as sim:
        shift = np.outer(29.9 - places(sim)[:, 0], [1, 0, 0])
        sim.move(np.arange(4), shift, what="filaments" if model == "rods" else "bodies")
        sim.advance(10)
        before = lid_of(sim)[0]
        sim.advance(10)
        speed, (after, force) = 1.7 / (drag + 4 * ball_drag(model)), lid_of(sim)
        assert (before - after) / 0.5 == pytest.approx(speed, rel=5e-3)
        assert force == pytest.approx(4 * ball_drag(model) * speed, rel=5e-3)


@both_models
def test_a_light_piston_comes_to_rest_on_a_jam_at_a_large_step(model, tmp_path):
    """Alone it would go 50 um in a step."""
    with simulation(chamber(model, {"drag": 0.01, "force": 5.0}, 3, 0.1), tmp_path / "a.nc") as sim:
        sim.advance(30)
        sunk = 0 if model == "rods" else 2 * 5.0 / (3 * 700)
        walls = sim.measure("walls", forces_only=True)
        assert walls["x"] == pytest.approx([0, 2 * RADIUS - sunk], abs=3e-4)
        assert walls["normal_force"] == pytest.approx([5.0, 5.0], rel=5e-3)


def test_a_piston_compacts_hard_rods_and_rests_on_them(tmp_path):
    data = chamber("rods", {"drag": 3.0, "force": 3.0}, 0, 0.05, 0.6, collide=True, width=0.5)
    data["rods"] = {"rod": {"count": 24, "length": 0.1, "diameter": 0.1}}
    with simulation(data, tmp_path / "a.nc") as sim:
        sim.advance(50)
        height, force = lid_of(sim)
        filled = 24 * math.pi * 0.05**2 * (0.1 + 0.2 / 3) / (0.5**2 * height)
        assert 0.4 < filled < 0.75
        assert force == pytest.approx(3.0, rel=0.02)
        assert sim.state().filaments.points[:, 0].max() < height - 0.04


def gas_heights(model, count, samples, drag_ratio, steps):
    """The free height, in kT / F, once in each relaxation time."""
    force, drag = KT / 0.04, drag_ratio * DRAG
    relaxation = (count + 1) * 0.04 * (drag + count * DRAG / 3) / force
    lid = {"drag": drag, "force": force}
    sim = simulation(chamber(model, lid, count, relaxation / steps, 0.1 + 0.04 * count, brownian=True))
    heights = []
    for _ in range(samples):
        sim.advance(steps)
        heights.append(sim.frame().tables["wall"].read()["displacement"][1, 0])
    softness = 0 if model == "rods" else math.sqrt(2 * math.pi * KT / 700)
    return (np.array(heights[5:]) + 0.04 * count + softness) / 0.04


WILD_KICKS = pytest.mark.xfail(strict=True, reason="a ball's kick is as large as the chamber is high")


@pytest.mark.parametrize(
    ("model", "count", "samples", "drag_ratio", "steps"),
    [
        *((model, 30, 35, 10, 20) for model in ("rods", "fibers")),
        *(pytest.param(model, 3, 300, 10, 60, marks=pytest.mark.validate) for model in ("rods", "fibers")),
        pytest.param("fibers", 30, 35, 300, 20, marks=[pytest.mark.validate, WILD_KICKS]),
    ],
)
def test_an_ideal_gas_under_a_piston(model, count, samples, drag_ratio, steps):
    """The height has the weight h^N exp(-F h / kT), whose mean and variance are N + 1 in units of kT / F."""
    heights = gas_heights(model, count, samples, drag_ratio, steps)
    error = math.sqrt(2.2 * (count + 1) / len(heights))
    assert heights.mean() == pytest.approx(count + 1, abs=3 * error)
    assert heights.var() == pytest.approx(count + 1, rel=6 / math.sqrt(len(heights)))


@both_models
def test_resuming_changes_no_bit(model, tmp_path):
    data = chamber(model, {"drag": 0.9, "force": 0.4}, 12, 0.01, 0.4, brownian=True, collide=True)
    data["walls"]["floor"]["velocity"] = [0.2, 0, 0]
    whole = cyto_tools.simulate(cyto_tools.load(data), tmp_path / "a.nc", steps=20)[-1]
    cyto_tools.simulate(cyto_tools.load(data), tmp_path / "b.nc", steps=10).close()
    pieces = cyto_tools.resume(tmp_path / "b.nc", steps=20)[-1]
    assert pieces.step == whole.step
    for name, table in whole.tables.items():
        np.testing.assert_equal(pieces.tables[name].read(), table.read())
    assert whole.tables["wall"].read()["displacement"][0, 0] == pytest.approx(0.04)


@both_models
def test_an_oscillating_velocity_is_integrated(model):
    change = {"time": 0.0, "period": 0.8, "set": {"walls.lid.velocity": [0.5, 0, 0]}}
    sim = simulation(chamber(model, {"velocity": [0.1, 0, 0]}, 1, 0.02, changes=[change]))
    sim.advance(20)
    assert lid_of(sim)[0] == pytest.approx(1 + 0.1 * 0.4 + 0.4 * 0.8 / math.pi, abs=3e-4)


@both_models
def test_new_filaments_are_placed_by_the_walls_as_they_are(model):
    data = chamber(model, {"velocity": [-7.0, 0, 0]}, 0, 0.01)
    data[model] = {"new": {"count": 0, "length": 0.1}}
    data["events"] = {"more": {"action": "add", "type": "new", "count": 20, "time": 0.1}}
    sim = simulation(data)
    sim.advance(11)
    points = sim.state().filaments.points
    assert len(points) >= 40
    assert points[:, 0].max() < 0.3


@pytest.mark.parametrize(
    ("lid", "message"), [({"force": 1.0}, "needs a drag"), ({"drag": 1.0, "velocity": [1, 0, 0]}, "not both")]
)
def test_a_wall_moves_in_one_way(lid, message):
    with pytest.raises(InputError, match=f"walls.lid.*{message}"):
        cyto_tools.load(chamber("rods", lid, 1, 0.01))


@both_models
def test_two_pistons_and_the_filament_between_them_move_as_one(model):
    """Their loads differ by 0.6 pN. The filament lies along their path, so its drag is the same at any speed."""
    data = chamber(model, {"drag": 0.8, "force": 0.9}, 0, 0.025, 1.2)
    data["walls"]["floor"] |= {"drag": 0.5, "force": 0.3}
    data[model] = {"strut": {"count": 0} | ({"confine": [{"stiffness": 700.0}]} if model == "fibers" else {})}
    sim = simulation(data)
    sim.add("strut", [0.1, 1, 1], [1, 0, 0], 1.0)
    sim.advance(30)
    walls, ends = sim.frame().tables["wall"].read()["displacement"][:, 0].copy(), sim.state().filaments.points[:, 0]
    sim.advance(80)
    speeds = (sim.frame().tables["wall"].read()["displacement"][:, 0] - walls) / 2
    own_speed = np.mean(sim.state().filaments.points[:, 0] - ends) / 2
    assert speeds == pytest.approx(own_speed, abs=0.03 if model == "fibers" else 1e-3)  # soft walls hop

    data["walls"], data[model]["strut"] = {}, {"count": 0, "force": [-1.0, 0, 0]}
    alone = simulation(data)
    alone.add("strut", [0.1, 1, 1], [1, 0, 0], 1.0)
    alone.advance(1)
    own_drag = 0.025 / (0.1 - alone.state().filaments.points[0, 0])
    assert speeds @ [0.5, 0.8] + own_drag * own_speed == pytest.approx(-0.6, rel=0.01)
