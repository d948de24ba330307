"""Users' forces, actions and rules do what closed forms and the scenario's own keys do, and fail by name."""

import re
from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools import CytoError, InputError, RunError, Simulation, open_run

SMALL = Path(__file__).parents[1] / "runfile/format-1"
X, Y, Z = np.eye(3)
BOTH = pytest.mark.parametrize("model", ["rods", "fibers"])


def small(model, **settings):
    return cyto_tools.load(SMALL / f"{model}.toml", settings)


def bench(model, step=1e-3, **more):
    box = {"low": [-5.0] * 3, "high": [5.0] * 3}
    data = {"model": model, "box": box, "medium": {"brownian": False, "viscosity": 0.7}, "time": {"step": step}}
    return cyto_tools.load(data | {model: {"mt": {"count": 0}, "fixed": {"count": 0, "mobile": False}}} | more)


@BOTH
def test_a_harmonic_well_draws_a_filament_in_exponentially(model):
    """The mobility comes from a constant force. Forces add up, pick their type, and outlast a change of keys."""
    sim = Simulation(bench(model))
    sim.add("mt", Y - 0.5 * X, X, 1.0)
    sim.add("fixed", 3 * Y, X, 1.0)

    def push(points):
        return 0.3 * points.of_type("mt")[:, None] * Y

    sim.add_force(push)
    sim.advance(10)
    start = sim.measure("filaments")["minus_y"][0]
    mobility = (start - 1) / (0.3 * sim.time)
    sim.add_force(lambda points: -6.0 * points.position * Y)
    sim.advance(50)
    sim.set({"description": "the same"})
    sim.advance(50)
    left = (1 - 6.0 * mobility * 1e-3) ** 100
    assert left < 0.9 and sim.measure("filaments")["minus_y"] == pytest.approx([0.05 + (start - 0.05) * left, 3])


def test_points_know_their_objects():
    sim = Simulation(bench("fibers", bodies={"bead": {"count": 1, "radius": 0.2}}))
    sim.add("mt", [X, Y], [Y, Z], 1.0)
    points = sim.points()
    on_fibers, half = points.of_type("mt"), (len(points.id) - 1) // 2
    assert points.of_type("bead").tolist() == (~on_fibers).tolist() == [False] * 2 * half + [True]
    assert points.direction == pytest.approx(np.array([Y] * half + [Z] * half + [0 * X]))
    assert points.id.tolist() == [0] * half + [1] * half + [0]


def test_actions_come_once_on_their_triggers_across_a_resumption(tmp_path):
    seen = []

    def drive(sim, steps):
        sim.add_action(lambda sim: seen.append(("every", sim.step)), every=0.05, name="every")
        sim.add_action(lambda sim: seen.append(("at", sim.step)), at=0.1, name="at")
        with sim:
            sim.advance(4)
            sim.advance(steps - 4)

    drive(Simulation(small("worm"), tmp_path / "run.nc"), 10)
    drive(Simulation.resume(tmp_path / "run.nc"), 6)
    assert seen == [("every", 0), ("every", 5), ("every", 10), ("at", 10), ("every", 15)]


@BOTH
def test_a_run_with_code_resumes_only_with_it(cyto, contents, model):
    def well(points):
        return -0.2 * points.position

    def cull(sim):
        sim.delete(sim.state().filaments.id[0])
        sim.set({"medium.viscosity": 0.01 + sim.time})

    def steered(sim):
        sim.add_force(well)
        sim.add_rule("kinesin", lambda heads: {"speed": 1 + heads.distance}, name="uphill")
        sim.add_action(cull, every=9 * sim.scenario.time.step)
        return sim

    for name, steps in (("whole.nc", 25), ("run.nc", 12)):
        with steered(Simulation(small(model), name)) as sim:
            sim.advance(steps)
    assert "(force well, rule uphill, action cull)" in cyto("cyto-run run.nc --resume", status=2).stderr
    assert "does not inherit" in cyto("cyto-run run.nc -o new.nc --steps 1").stderr
    with Simulation.resume("run.nc") as sim:
        sim.add_force(well)
        with pytest.raises(InputError, match=r"missing \(rule uphill, action cull\)"):
            sim.advance(1)
    with steered(Simulation.resume("run.nc")) as sim:
        sim.advance()
    assert contents("run.nc") == contents("whole.nc")


def test_removed_code_is_no_longer_needed(cyto):
    with Simulation(small("fibers"), "run.nc") as sim:
        sim.add_rule("kinesin", rule := lambda heads: {"speed": 0.1})
        sim.advance(3)
        assert open_run("run.nc").attributes["user_code"] == "rule <lambda>"
        sim.remove(rule)
    cyto("cyto-run run.nc --resume")


def boom(_):
    raise ZeroDivisionError("no luck")


@BOTH
@pytest.mark.parametrize(
    ("role", "fault", "cause"),
    [
        ("force", lambda points: points.position[:, 0], r"must return shape \(\d+, 3\), not \(\d+,\)"),
        ("force", lambda points: points.position * np.nan, "returned NaN or infinity, first in row 0"),
        ("force", lambda points: None, "must return real numbers, not NoneType"),
        ("force", boom, r"raised ZeroDivisionError: no luck \(.*test_user_code.py, line"),
        ("rule", lambda heads: {"sped": 1.0}, "must return a dict with some of speed, .*, not sped"),
        ("rule", lambda heads: {"off_rate": -1.0}, "returned a negative off_rate"),
        ("rule", lambda heads: {"speed": [1.0, 2.0]}, r"must return shape \(80,\) or \(\) for speed, not \(2,\)"),
        ("action", boom, "raised ZeroDivisionError"),
        ("action", lambda sim: sim.advance(1), "raised InputError: advance cannot be called from within a step"),
    ],
)
def test_a_bad_callback_is_named_and_the_frames_stay(tmp_path, model, role, fault, cause):
    with Simulation(small(model), tmp_path / "run.nc") as sim:
        sim.advance(12)
        getattr(sim, f"add_{role}")(*["kinesin"] * (role == "rule"), fault, name="mine")
        with pytest.raises(RunError, match=rf"step 1[23] \(time .*\): the {role} `mine` {cause}") as caught:
            sim.advance(5)
        assert fault is not boom or isinstance(caught.value.__cause__, ZeroDivisionError)
        with pytest.raises(CytoError, match="cannot go on"):
            sim.advance(1)
    assert [frame.step for frame in open_run(tmp_path / "run.nc")] == [0, 10]
    Simulation.resume(tmp_path / "run.nc").close()


def test_a_bad_control_function_is_named():
    sim = Simulation(small("worm", control="function"), control=boom)
    with pytest.raises(RunError, match="the control function `boom` raised ZeroDivisionError"):
        sim.advance(1)


def test_a_rule_that_spells_out_the_keys_gives_their_run():
    """Linear force-velocity and Bell's law, under the range law, against a species that has neither."""
    keys = {"speed": 0.8, "stall_force": 3.0, "off_rate": 9.0, "unbinding_force": 2.5, "binding_rate": 80.0}
    crowd = {"box": {"low": [0.0] * 3, "high": [1.0] * 3}, "motors.kinesin.count": 200}
    built_in = Simulation(small("fibers", **crowd, **{f"motors.kinesin.{k}": v for k, v in keys.items()}))
    ruled = Simulation(small("fibers", **crowd, **{"motors.kinesin.unbinding_force": 0.1}))

    def kinesin(heads):
        speed = 0.8 * np.clip(1 + heads.load / 3.0, 0, 2)
        return {"speed": speed, "off_rate": 9.0 * np.exp(np.abs(heads.tension) / 2.5), "binding_factor": 80 / 50}

    ruled.add_rule("kinesin", kinesin)
    for sim in (built_in, ruled):
        sim.advance(40)
    expected, found = (sim.frame().tables["motor"].read() for sim in (built_in, ruled))
    assert (expected["filament"] >= 0).all(axis=1).sum() > 5 and np.array_equal(found["filament"], expected["filament"])
    assert found["abscissa"] == pytest.approx(expected["abscissa"], abs=1e-6)


@BOTH
@pytest.mark.parametrize("law", [{"law": "range", "off_rate": 500.0}, {"off_rate": 0.1}], ids=["range", "energy"])
def test_rates_by_place_give_exponential_survival(model, law):
    count = 3000
    sim = Simulation(bench(model, motors={"m": {"kind": "one-headed", "count": count} | law}))
    (track,) = sim.add("fixed", -2 * X, X, 4.0)
    sim.bind(np.arange(count), 1, track, np.linspace(0.1, 3.9, count))
    sim.add_rule("m", lambda heads: {"off_rate": np.where(heads.position[:, 0] < 0, 10.0, 40.0)})
    sim.advance(30)
    held = sim.state().motors.attached[:, 1].reshape(2, -1).mean(axis=1)
    assert held == pytest.approx(np.exp([-0.3, -1.2]), abs=0.04)


@pytest.mark.parametrize(
    ("law", "key"), [({"law": "range", "binding_range": 0.04}, "binding_rate"), ({"off_rate": 20.0}, "association")]
)
def test_a_binding_factor_scales_the_species_own_rate(law, key):
    def bound(rate, factor):
        species = {"count": 400, key: rate} | law
        sim = Simulation(small("rods", motors={}, **{"motors.kinesin.count": 0, "motors.mine": species}))
        sim.add_rule("mine", lambda heads: {"binding_factor": factor})
        sim.advance(15)
        return sim.frame().tables["motor"].read()["filament"]

    scaled = bound(50.0, 3.0)
    assert np.array_equal(scaled, bound(150.0, 1.0)) and (scaled >= 0).sum() > 10 and (bound(50.0, 0.0) < 0).all()


def test_a_ruled_speed_holds_on_a_lattice():
    species = {"law": "range", "kind": "one-headed", "count": 200, "speed": 0.1, "lattice": 0.008, "lanes": 0}
    sim = Simulation(bench("fibers", motors={"m": species}))
    sim.bind(np.arange(200), 1, sim.add("fixed", -2 * X, X, 4.0), 2.004)
    sim.add_rule("m", lambda heads: {"speed": -8.0})
    sim.advance(20)
    assert sim.state().motors.head_position[:, 1, 0].mean() == pytest.approx(0.004 - 0.16, abs=0.008)


def test_the_manual_s_force_clamp_holds_its_force(tmp_path, monkeypatch):
    """The motor then walks at the speed that its force-velocity line gives, where a still trap would stall it."""
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    (script,) = (block for block in re.findall(r"(?ms)^```python\n(.*?)^```", page) if "def clamp" in block)
    assert len([line for line in script.splitlines() if line]) <= 10
    monkeypatch.chdir(tmp_path)
    exec(script, {})
    trap = cyto_tools.analyze("probe", "clamp.nc")
    time, place, force = (trap[name][200:] for name in ("time", "x", "force_x"))
    speed = 0.8 * (1 - 2.0 / 6.0)
    lag = 20.0 * speed * 1e-3 / 0.5  # pN: each step's walk is made up by half of the error
    assert force[1:].reshape(4, -1).mean(axis=1) == pytest.approx(2.0 + lag, abs=0.015)
    assert -np.polyfit(time, place, 1)[0] == pytest.approx(speed, rel=0.03)
