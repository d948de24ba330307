"""Ramps and oscillations of keys."""

import tomllib

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, models, open_run
from cyto_tools.runner.loop import RunLoop
from cyto_tools.scenario.keys import apply_settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import Schedule

BUSY = """
flow = [0.5, 0.1, 0.1]
time = { step = 1e-4, save_every = 5e-4, end = 2e-3 }
medium.viscosity = 0.3
box = { low = [-1, -1, -1], high = [1, 1, 1], periodic = [false, false, false] }
walls.cell = { shape = "capsule", radius = 0.3, length = 0.5, center = [0.01, 0.01, 0.01] }
traps.hold = { TYPES = "held", stiffness = 20, velocity = [1, 0, 0] }
links.tie = { count = 2, first.on = "free", second.on = "held", stiffness = 0.5, rest_length = 0.1 }
nucleation.more = { TYPES = "free", rate = 1500, length = 0.1 }
[TYPES.free]
count = 14
length = 0.5
plus_force = [0.1, 0.1, 0]
torque = [0, 0, 0.01]
breaking.rate = 30
assembly.plus = { growing_speed = 2, shrinking_speed = 3, catastrophe_rate = 100 }
[TYPES.held]
count = 2
length = 0.5
[motors.walker]
law = "range"
count = 150
binding_rate = 5000
binding_range = 0.06
off_rate = 200
speed = 3
stiffness = 10
[motors.linker]
count = 100
association = 20000
off_rate = 500
stiffness = 10
"""
IN_PLACE = {
    "flow": [-4, 0.2, 0.1],
    "medium.viscosity": 0.45,
    "medium.kT": 0.006,
    "TYPES.free.plus_force.0": 3,
    "TYPES.free.torque.2": 0.3,
    "TYPES.free.breaking.rate": 900,
    "TYPES.free.assembly.plus.growing_speed": 9,
    "walls.cell": {"radius": 0.297, "length": 0.495, "center": [0.012, 0.01, 0.01]},
    "traps.hold": {"stiffness": 200, "velocity": [4, 0, 0]},
    "links.tie": {"stiffness": 3, "rest_length": 0.3},
    "nucleation.more.rate": 20_000,
    "motors.walker": {"speed": 9, "stiffness": 40, "off_rate": 2000, "binding_range": 0.12},
    "motors.linker": {"stiffness": 4, "association": 40_000, "diffusion": 5},
}
FOR_FIBERS = {"fibers.free.rigidity": 0.1, "sterics.stiffness": 300, "fibers.free.confine.0.stiffness": 10}
FOR_THE_WORM = {"medium.index": 0.3, "gait": {"period": 0.4, "amplitude": 0.3}, "muscle.stiffness": 3e5}


def busy(model, *changes):
    if model == "worm":
        return {"model": model, "time": {"step": 1e-4, "save_every": 5e-4, "end": 2e-3}, "changes": list(changes)}
    data = tomllib.loads(BUSY.replace("TYPES", model)) | {"model": model, "changes": list(changes)}
    soft = {"sterics.stiffness": 50, "fibers.free.segmentation": 0.15}
    return apply_settings(data, soft) if model == "fibers" else data


def all_keys(model):
    keys = {key.replace("TYPES", model): value for key, value in IN_PLACE.items()}
    return {"rods": keys, "fibers": keys | FOR_FIBERS, "worm": FOR_THE_WORM}[model]


def bits(frame):
    values = {name: value.tobytes() for name, value in frame.values.items() if not name.startswith("seconds_")}
    return values | {(t, c): a.tobytes() for t, table in frame.tables.items() for c, a in table.read().items()}


@pytest.mark.parametrize("model", ["rods", "fibers", "worm"])
def test_a_key_changed_in_place_gives_the_bits_of_opening_anew(model, simulate, monkeypatch):
    start = models.initial_frame(validate(busy(model), "test"))
    unchanged = bits(simulate(busy(model), start).advance(10))
    for key, value in all_keys(model).items():
        data = busy(model, {"time": 2e-4, "over": 6e-4, "set": {key: value}})
        run = simulate(data, start)
        opened, in_place = run.simulation, bits(run.advance(10))
        assert run.simulation is opened, key
        assert in_place != unchanged, key
        with monkeypatch.context() as patch:
            patch.setattr(RunLoop, "_retune", lambda loop, new: False)
            assert bits(simulate(data, start).advance(10)) == in_place, key


@pytest.mark.parametrize("model", ["rods", "fibers", "worm"])
def test_ramps_resume_exactly_and_on_any_threads(model, cyto, contents):
    waving = {"worm": {"body.mass": 3}}.get(model, {f"{model}.free.axial_force": 2, "contacts.buffer": 1.2})
    if model == "fibers":
        waving["fibers.free.radius"] = waving.pop("contacts.buffer") / 60
    data = busy(model, {"over": 1.55e-3, "set": all_keys(model)}, {"time": 1.2e-3, "period": 7e-4, "set": waving})
    if model != "worm":
        data["probes"] = {"load": {"measure": "stress", "every": 3e-4}}
    setup = cyto_tools.load(data)
    cyto_tools.simulate(setup, "whole.nc", threads=1)
    cyto_tools.simulate(setup, "parts.nc", steps=3, threads=2)
    for steps in (5, 12, 16, 20):
        cyto_tools.resume("parts.nc", steps=steps, threads=2)
    assert contents("parts.nc") == contents("whole.nc")


def drifting(model, *changes):
    return {
        "model": model,
        "time": {"step": 0.01},
        "medium": {"brownian": False, "viscosity": 0.3},
        model: {"one": {"count": 1, "length": 0.8, "place": {"orientation": "aligned"}}},
        "changes": list(changes),
    }


def travelled(run, steps):
    start = run.snapshot().filaments.points.mean(axis=0)
    run.advance(steps)
    return run.snapshot().filaments.points.mean(axis=0) - start


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_a_filament_travels_the_integral_of_a_ramped_and_an_oscillating_flow(model, simulate):
    ramp = {"time": 0.1, "over": 0.4, "set": {"flow.0": 3}}
    run = simulate(drifting(model, ramp, {"period": 0.8, "over": 0.6, "set": {"flow.1": 2}}))
    swing = 2 * 0.8 / (2 * np.pi)
    assert travelled(run, 40) == pytest.approx([0.5 * 7.5 * 0.3**2, 2 * swing, 0], rel=3e-4, abs=1e-9)
    assert travelled(run, 40) == pytest.approx([0.6 - 0.5 * 7.5 * 0.3**2 + 0.9, -swing, 0], rel=3e-4, abs=1e-9)
    assert run.loop.scenario.flow == (3, 0, 0)


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_a_pulled_filament_slows_as_the_viscosity_is_ramped(model, simulate):
    pull = {f"{model}.one.plus_force": [0.7, 0, 0]}
    steady = travelled(simulate(apply_settings(drifting(model), pull)), 50)[0]
    data = apply_settings(drifting(model, {"over": 0.5, "set": {"medium.viscosity": 0.9}}), pull)
    assert travelled(simulate(data), 50)[0] == pytest.approx(steady * np.log(3) / 2, rel=2e-4)


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_the_strain_is_the_integral_of_a_ramped_shear_rate(model, simulate):
    run = simulate(drifting(model, {"over": 0.2, "set": {"box.shear_rate": 1.5}}))
    assert run.advance(30).values["shear_strain"] == pytest.approx(1.5 * (0.1 + 0.1))


def test_the_worm_s_gait_speeds_up_without_a_jump_in_phase(simulate):
    run = simulate({"model": "worm", "gait": {"period": 2}, "changes": [{"over": 0.5, "set": {"gait.period": 1}}]})
    assert run.advance(50).values["gait_phase"] == pytest.approx(0.5 * np.log(2), rel=1e-4)


def viscosities(*changes, steps=(0, 10, 20, 30, 40)):
    schedule = Schedule(validate(drifting("rods", *changes), "test"))
    return [schedule.scenario_at(step).medium.viscosity for step in steps]


def test_a_later_change_takes_over_a_key_at_its_present_value():
    ramp = {"over": 0.4, "set": {"medium.viscosity": 0.7}}
    assert viscosities(ramp) == pytest.approx([0.305, 0.405, 0.505, 0.605, 0.7])
    assert viscosities(ramp, {"time": 0.2, "set": {"medium.kT": 1}}) == viscosities(ramp)
    assert viscosities(ramp, {"time": 0.2, "set": {"Medium": {"viscosity": 0.7}}})[2:] == [0.7] * 3
    back = {"time": 0.2, "over": 0.2, "set": {"medium.viscosity": 0.1}}
    assert viscosities(ramp, back)[2:] == pytest.approx([0.49, 0.29, 0.1])
    wave = {"period": 0.2, "set": {"medium.viscosity": 0.5}}
    assert viscosities(wave, {"time": 0.2, "set": {"medium.viscosity": 0.3}})[2:] == [0.3] * 3


def test_a_count_is_ramped_in_whole_steps(simulate):
    run = simulate(drifting("fibers", {"over": 0.2, "set": {"fibers.one.count": 5}}))
    assert [len(run.advance(5).tables["fiber"]) for _ in range(5)] == [2, 3, 4, 5, 5]


def test_a_new_run_from_a_frame_goes_on_with_its_ramps(cyto):
    changes = {"over": 0.5, "set": {"flow.0": 3}}, {"period": 0.7, "over": 0.6, "set": {"flow.1": 2}}
    cyto_tools.simulate(cyto_tools.load(drifting("rods", *changes)), "whole.nc")
    cyto("cyto-run whole.nc --frame 2 --until 0.8 -o rest.nc")
    whole, rest = (open_run(name)[-1].tables["rod"].read()["center"] for name in ("whole.nc", "rest.nc"))
    np.testing.assert_allclose(rest, whole, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"over": 1, "set": {"time.step": 0.1}}, "time.step can only change at once"),
        ({"over": 1, "set": {"medium.brownian": True}}, "medium.brownian cannot go gradually from False to True"),
        ({"over": 1, "set": {"contacts.max_overlap": np.inf}}, "from 0.1 to inf"),
        ({"over": 1, "set": {"walls.new": {"radius": 3}}}, "from nothing to a table"),
        ({"over": 1, "set": {"box.high.0": 3}}, "only shapes the first state"),
        ({"period": 1, "set": {"medium.viscosity": 0.7}}, "at its trough: medium.viscosity"),
        ({"period": 0.02, "set": {"flow.0": 1}}, "over two steps"),
        ({"phase": 1, "set": {"flow.0": 1}}, "needs a period"),
    ],
)
def test_what_cannot_change_gradually_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(drifting("rods", change), "test")
