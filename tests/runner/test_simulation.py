"""A simulation that Python drives is the command's run, and does to its objects what it is told."""

import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools import CytoError, InputError, Simulation, open_run

SMALL = Path(__file__).parents[1] / "runfile/format-1"
X, Y, Z = np.eye(3)
BOTH = pytest.mark.parametrize("model", ["rods", "fibers"])


def still(model, **more):
    """No noise and no filaments."""
    box = {"low": [-5.0] * 3, "high": [5.0] * 3}
    data = {"model": model, "box": box, "medium": {"brownian": False}, model: {"mt": {"count": 0}}}
    return cyto_tools.load(data | more)


def ends(sim):
    found = sim.measure("filaments")
    return tuple(np.column_stack([found[f"{end}_{axis}"] for axis in "xyz"]) for end in ("minus", "plus"))


def test_pieces_give_the_command_s_run(cyto, contents, small_scenario):
    cyto("cyto-init -o start.nc", small_scenario)
    cyto("cyto-run start.nc -o command.nc")
    with Simulation(cyto_tools.load(small_scenario), "run.nc") as sim:
        for steps in (1, 0, 9, 3):
            sim.advance(steps)
            sim.measure("filaments"), sim.state(), sim.frame()
        assert sim.step == 13 and len(open_run("run.nc")) == 2
        sim.save("saved.nc")
    with Simulation.resume("run.nc") as sim:
        sim.advance(2)
        sim.advance()
    assert contents("run.nc") == contents("command.nc")
    cyto("cyto-run saved.nc --resume")
    assert contents("saved.nc")[1:] == contents("command.nc")[2:]


def test_set_is_an_entry_of_changes(cyto, contents, small_scenario):
    cyto("cyto-init -o start.nc", small_scenario)
    cyto("cyto-run start.nc -o command.nc")
    (change,) = open_run("start.nc").scenario.changes
    with Simulation(cyto_tools.load(small_scenario, {"changes": []}), "run.nc") as sim:
        sim.advance(until=change.time)
        before = sim.scenario
        with pytest.raises(InputError, match="unknown key"):
            sim.set({"medium.viscosty": 1})
        sim.set({"medium": {name: np.float64(value) for name, value in change.set["medium"].items()}})
        assert sim.scenario.medium != before.medium
        sim.advance(2)
    cyto("cyto-run run.nc --resume")
    assert contents("run.nc") == contents("command.nc")
    assert open_run("run.nc").scenario.changes == (change,)


def test_keys_that_the_model_refuses_leave_it_running():
    sim = Simulation(cyto_tools.load(SMALL / "worm.toml"))
    with pytest.raises(InputError, match="no recording"):
        sim.set({"control": "kymogram"})
    sim.advance(3)
    assert (sim.step, sim.scenario.control) == (3, "gait")


def test_state_is_a_copy_in_order_of_id(tmp_path):
    with Simulation(cyto_tools.load(SMALL / "rods.toml"), tmp_path / "run.nc") as sim:
        sim.advance(10)
        state, points = sim.state(), sim.points()
        sim.advance(1)
    rods = open_run(tmp_path / "run.nc")[1].tables["rod"].read()
    assert state.filaments.id.tolist() == list(range(24)) and state.values["averaged_steps"] == 10
    assert state.filaments.points.reshape(-1, 2, 3).mean(axis=1) == pytest.approx(rods["center"], abs=1e-15)
    assert np.array_equal(points.position[np.argsort(points.id)], rods["center"])
    assert np.array_equal(points.direction[np.argsort(points.id)], rods["axis"])


@BOTH
def test_add_cut_move_and_delete(model):
    sim = Simulation(still(model))
    first, second = sim.add("mt", [[0, 0, 0], [0, 1, 0]], 3 * X, [2.0, 1.5])
    (piece,) = sim.cut(first, 0.7, width=0.2)
    sim.move(second, 0.5 * Z, rotation=np.pi / 2 * Z)
    minus, plus = ends(sim)
    assert minus == pytest.approx(np.array([[0, 0, 0], [0.75, 0.25, 0.5], [0.8, 0, 0]]), abs=1e-9)
    assert plus == pytest.approx(np.array([[0.6, 0, 0], [0.75, 1.75, 0.5], [2, 0, 0]]), abs=1e-9)
    sim.delete([])
    sim.delete([first, second])
    sim.advance(2)
    assert sim.state().filaments.id.tolist() == [piece]


def test_bodies_are_moved_and_deleted():
    sim = Simulation(still("fibers", bodies={"bead": {"count": 2, "radius": 0.3}}))
    before = sim.measure("bodies")["x"]
    sim.move(1, 0.25 * X, what="bodies")
    sim.delete(0, what="bodies")
    assert sim.measure("bodies")["x"] == pytest.approx([before[1] + 0.25])


@BOTH
def test_heads_are_bound_and_released(model):
    motor = {"law": "range", "count": 2, "speed": [0.0, 0.5], "diffusion": 0.0, "stiffness": 1e-4}
    sim = Simulation(still(model, motors={"kinesin": motor}))
    ids = sim.add("mt", [[0, 0, 0], [0, 0.2, 0]], X, 2.0)
    sim.bind(1, [0, 1], ids, [0.3, 0.4])
    sim.advance(until=0.01)
    assert sim.state().motors.head_position[1] == pytest.approx(np.array([[0.3, 0, 0], [0.405, 0.2, 0]]), abs=1e-3)
    sim.release([0, 1], 0)
    assert sim.frame().tables["motor"].read()["filament"].tolist() == [[-1, -1], [-1, ids[1]]]
    sim.release(1, 1)
    assert sim.state().motors.head_position[1, 0] == pytest.approx([0.405, 0.2, 0], abs=1e-3)
    assert sim.measure("motors")["unbound"].tolist() == [2]


@BOTH
def test_refused_edits_change_nothing(model):
    sim = Simulation(still(model, motors={"m": {"law": "range", "kind": "anchored", "count": 1}}))
    sim.add("mt", 0 * X, X, 1.0)
    before = ends(sim)
    for edit, cause in [
        (lambda: sim.add("nt", X, X, 1), "add: no type of filament is called 'nt'"),
        (lambda: sim.add("mt", X, 0 * X, 1), "add: a direction cannot be zero"),
        (lambda: sim.add("mt", [X, Y], X, [1, 1, 1]), "rows do not match"),
        (lambda: sim.add("mt", X, X, -1), "length cannot be negative"),
        (lambda: sim.cut(0, 1.5), r"cut: 1.5 um is off \w+ 0, which is 1 um long"),
        (lambda: sim.move([0, 7], X), r"move: .* 7"),
        (lambda: sim.move(0, [np.nan, 0, 0]), "shift is not finite"),
        (lambda: sim.move(0, 0.5), r"shift must have shape \(3,\) or \(n, 3\)"),
        (lambda: sim.move(0, X, what="traps"), "there is no trap 0"),
        (lambda: sim.delete([True]), "ids must hold whole numbers, not bool"),
        (lambda: sim.delete(0, what="rods"), "what must be 'filaments' or 'bodies'"),
        (lambda: sim.bind(0, 0, 0, 0.5), 'of kind "anchored", so only its head 1'),
        (lambda: sim.bind(0, 1, 0, [0.2, 0.5]), "listed twice"),
        (lambda: sim.release(3, 1), "release: there is no motor 3"),
        (lambda: sim.advance(0.5), "a time is until="),
        (lambda: sim.measure("msd"), "needs several frames"),
    ]:
        with pytest.raises(InputError, match=cause):
            edit()
    sim.advance(1)
    assert np.array(ends(sim)) == pytest.approx(np.array(before), abs=1e-12)


def test_an_edit_on_the_step_of_a_frame_is_kept(tmp_path):
    path = tmp_path / "run.nc"
    with Simulation(cyto_tools.load(SMALL / "fibers.toml", {"probes.p.measure": "length"}), path) as sim:
        sim.advance(10)
        sim.delete(0)
    assert cyto_tools.analyze("probe", path)["count"].tolist() == [4] * 11
    run = cyto_tools.resume(path, steps=20)
    assert [len(frame.tables["fiber"]) for frame in run] == [4, 4, 3]
    assert cyto_tools.analyze("probe", run)["count"].tolist() == [4] * 11 + [3] * 10


def test_a_saved_state_takes_its_probes_along(tmp_path):
    sim = Simulation(cyto_tools.load(SMALL / "fibers.toml", {"probes.p.measure": "length"}))
    sim.advance(13)
    sim.save(tmp_path / "saved.nc")
    sim.advance(10)
    found = cyto_tools.analyze("probe", cyto_tools.resume(tmp_path / "saved.nc", steps=23))
    assert len(found["time"]) == 24 and np.array_equal(found["mean_length"], sim.measure("probe")["mean_length"])


def test_ctrl_c_ends_between_steps(tmp_path, contents):
    setup = cyto_tools.load(SMALL / "fibers.toml")
    cyto_tools.simulate(setup, tmp_path / "whole.nc").close()
    with Simulation(setup, tmp_path / "run.nc") as sim:
        sim.add_force(lambda points: (sim.step == 2 and os.kill(os.getpid(), signal.SIGINT), 0 * points.position)[1])
        with pytest.raises(KeyboardInterrupt):
            sim.advance()
        assert 2 < sim.step < 25
        sim.advance()
    assert contents(tmp_path / "run.nc") == contents(tmp_path / "whole.nc")


def test_the_file_has_one_writer_until_it_is_closed_or_dropped(tmp_path):
    setup, path = cyto_tools.load(SMALL / "worm.toml"), tmp_path / "run.nc"
    sim = Simulation(setup, path)
    with pytest.raises(InputError, match="is writing it"):
        Simulation(setup, path, force=True)
    del sim
    gc.collect()
    with Simulation(setup, path, force=True) as sim:
        sim.advance(30)
    with pytest.raises(CytoError, match="it was closed"):
        sim.advance(1)
    with pytest.raises(InputError, match="is for rods and fibers"):
        sim.delete(0)
    assert sim.measure("track")["time"].tolist() == [0.3] and open_run(path).attributes["final_step"] == 30
