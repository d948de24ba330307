"""Simulation, users' code and probes on ranks give what one process gives."""

import sys

import numpy as np

from cyto_tools import analyze, open_run

SCRIPT = """
import sys
import numpy as np
import cyto_tools

name, fails = sys.argv[1], sys.argv[2:]
setup = cyto_tools.load({
    "box": {"high": [3.0, 1.0, 1.0], "periodic": [True] * 3},
    "time": {"step": 2e-4, "save_every": 1e-3},
    "solver": {"tolerance": 1e-10},
    "contacts": {"enabled": False},
    "rods": {"mt": {"count": 30, "length": 0.4}},
    "traps": {"tweezers": {"rods": "mt", "stiffness": 5.0}},
    "motors": {"m": {"preset": "kinesin-5", "count": 200, "off_rate": 50.0}},
    "probes": {n: {"measure": n, "every": 6e-4} for n in ("traps", "motors", "stress", "filaments")},
})
sim = cyto_tools.Simulation(setup, name, threads=1)

def well(points):
    if fails and sim.rank == 1 and sim.step == 7:
        raise ValueError("only here")
    return 0.5 * points.direction * (points.id % 2)[:, None] - 0.1 * points.position

def cull(sim):
    own = sim.points().id
    sim.delete(own[own % 7 == 3])

sim.add_force(well)
sim.add_rule("m", lambda heads: {"speed": 2 * heads.position[:, 0], "off_rate": 30 + np.abs(heads.load)})
sim.add_action(cull, at=8e-4)
with sim:
    sim.advance(6)
    assert (len(sim.points().id) < 26) == (name != "one.nc") and len(sim.state().filaments.id) == 26
    (new,) = sim.add("mt", [1.0, 0.5, 0.5], [1, 0, 0], 0.5)
    sim.cut(new, 0.2)
    sim.move([0, 29], [0, 0.1, 0], what="traps")
    sim.release(0, [0, 1])
    sim.bind(0, 1, new, 0.1)
    sim.set({"medium.viscosity": 0.02})
    sim.advance(7)
"""


def test_two_ranks_give_the_run_of_one(mpiexec, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for ranks, name in ((1, "one.nc"), (2, "two.nc")):
        mpiexec(ranks, sys.executable, "script.py", name)
    assert set(open_run(tmp_path / "two.nc")[-1].tables["rod"].read()["rank"]) == {0, 1}
    for probe in ("traps", "motors", "stress", "filaments"):
        one, two = (analyze("probe", tmp_path / name, name=probe) for name in ("one.nc", "two.nc"))
        assert len(set(one["time"])) == 5
        for column, values in one.items():
            if values.dtype.kind == "f":
                np.testing.assert_allclose(two[column], values, atol=1e-5, err_msg=column)
            else:
                assert two[column].tolist() == values.tolist()


def test_a_fault_on_one_rank_ends_all_and_keeps_the_frames(mpiexec, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    message = mpiexec(2, sys.executable, "script.py", "two.nc", "fail", status=1).stderr
    assert "rank 1: step 8" in message and "the force `well` raised ValueError: only here" in message
    assert [frame.step for frame in open_run(tmp_path / "two.nc")] == [0, 5]
