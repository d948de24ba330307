"""Polymer and motors are conserved, and internal forces and torques sum to zero."""

import numpy as np
from hypothesis import strategies as st

from support.laws import both_models, law
from support.worlds import OBJECTS, worlds

FILAMENTS = {"rods": ["rod", "chain"], "fibers": ["fiber", "limp fiber"]}


def with_assembly(data, assembly):
    kind = data[data["model"]]["a"]
    kind["assembly"] = assembly
    if "link" in kind:  # the rods of a chain that grows are at least four diameters long
        kind["diameter"] = 0.03
    return data


def polymer(run):
    """As stored: a piece that is shorter than its diameter is measured as a sphere."""
    filaments = run.frame().tables["rod" if run.scenario.model == "rods" else "fiber"].read()
    return np.bincount(filaments["type"], filaments["length"], 2)


@both_models
@law(quick=3, wide=20)
def test_treadmilling_and_cuts_keep_polymer_and_motors(draw, model, simulate):
    world, random = draw(worlds(model, objects=FILAMENTS[model])), np.random.default_rng(0)
    speed = draw(st.sampled_from([0.004, 0.0])) / world.step
    treadmill = {"plus": {"growing_speed": speed}, "minus": {"start": "shrinking", "shrinking_speed": speed}}
    run = simulate(with_assembly(world.scenario(), treadmill))
    before, motors = polymer(run), run.frame().tables["motor"].read()
    for _ in range(3):
        filaments = run.frame().tables["rod" if model == "rods" else "fiber"].read()
        row = random.choice(np.flatnonzero(filaments["length"] > 0.1))
        run.simulation.events.split(filaments["id"][row], filaments["origin"][row] + 0.45 * filaments["length"][row])
        frame = run.advance(8)
        np.testing.assert_allclose(polymer(run), before, rtol=1e-6)
        now, filaments = frame.tables["motor"].read(), frame.tables["rod" if model == "rods" else "fiber"].read()
        np.testing.assert_array_equal((now["id"], now["species"]), (motors["id"], motors["species"]))
        held = now["filament"] >= 0
        assert np.isin(now["filament"][held], filaments["id"]).all()
        rows = np.searchsorted(filaments["id"], now["filament"][held])
        along = now["abscissa"][held] - filaments["origin"][rows]
        assert ((along >= -1e-9) & (along <= filaments["length"][rows] + 1e-9)).all()


@both_models
@law(quick=3, wide=16)
def test_polymer_never_exceeds_its_pool(draw, model, simulate):
    world = draw(worlds(model, objects=FILAMENTS[model], motor=["none"]))
    plus = {"growing_speed": draw(st.sampled_from([0.3, 0.02])) / world.step, "shrinking_speed": 0.004 / world.step}
    plus[draw(st.sampled_from(["hydrolysis_rate", "catastrophe_rate"]))] = 0.05 / world.step
    data = world.scenario()
    pool = 4 * data[model]["a"]["length"] + 0.1
    data = with_assembly(data, {"plus": plus, "total_polymer": pool})
    source = {model: "a", "length": 0.04, "rate": draw(st.sampled_from([0.3, 0.0])) / world.step}
    run = simulate(data | {"nucleation": {"n": source}})
    amounts = [(run.advance(1), polymer(run)[0])[1] for _ in range(12)]
    assert pool - 0.1 < max(amounts) <= pool * (1 + 1e-9)


def drag_forces(scenario, before, after):
    """Where each rod or point is, and the force and the torque that its move took, by the manual's formulas."""
    eta, step = scenario.medium.viscosity, scenario.time.step
    if scenario.model == "fibers":
        fibers, (old, new) = before.tables["fiber"].read(), (points_of(frame) for frame in (before, after))
        drag = 3 * np.pi * eta * fibers["length"] / (np.log(fibers["length"] / 0.025) + 0.32) / fibers["points"]
        drag = np.append(np.repeat(drag, fibers["points"]), 6 * np.pi * eta * before.tables["point"].read()["radius"])
        return old, drag[:, None] * (new - old) / step, np.zeros_like(old)
    old, new = (frame.tables["rod"].read() for frame in (before, after))
    length, radius, is_bead = old["length"], old["radius"], old["length"] == 0
    b = 2 * np.log(np.where(is_bead, 1, length) / radius) - 1
    along, across = np.where(is_bead, 6 * radius, [4 * length / b, 8 * length / (b + 2)]) * np.pi * eta
    along = np.minimum(along, across)
    turning = np.where(is_bead, 8 * radius**3, 2 * length**3 / (3 * (b + 2))) * np.pi * eta
    velocity, axis = (new["center"] - old["center"]) / step, old["axis"]
    force = across[:, None] * velocity + ((along - across) * np.sum(velocity * axis, axis=1))[:, None] * axis
    return old["center"], force, turning[:, None] * np.cross(axis, new["axis"]) / step


def points_of(frame):
    return np.concatenate([frame.tables[name].read()["position"] for name in ("vertex", "point")])


@both_models
@law(quick=3, wide=24)
def test_internal_forces_and_torques_sum_to_zero(draw, model, simulate):
    choices = {"wall": ["none"], "motor": ["two-headed"], "linked": [True], "brownian": [False]}
    world = draw(worlds(model, objects=OBJECTS[model], **choices))
    data = world.scenario()
    run = simulate(data)
    start = run.advance(15)
    frozen = simulate(data | {"time": {"step": 1e-7}}, start)  # levers must not move for torques to balance
    _, force, _ = drag_forces(run.scenario, start, run.advance(1))
    assert np.abs(force.sum(axis=0)).max() < 1e-5 * np.abs(force).sum()

    before = frozen.advance(5)
    position, force, torque = drag_forces(frozen.scenario, before, frozen.advance(1))
    moments = np.concatenate([np.cross(position, force), torque])
    assert np.abs(moments.sum(axis=0)).max() < 1e-3 * np.abs(moments).sum()
