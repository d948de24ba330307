"""Events give the same rods, ids and heads on any number of ranks."""

import sys

import numpy as np

SCENARIO = """
box = { low = [0, 0, 0], high = [4, 1.5, 1.5] }
solver.tolerance = 1e-9
time = { step = 1e-4, save_every = 3e-4 }
links.j.rigidity = 0.3
rods.a = { count = 40, length = 1.2, segments = 4, link = "j" }
traps.t = { rods = "a", end = "plus", stiffness = 40 }
nucleation.n = { rods = "a", rate = 1e4, length = 0.7 }
motors.k = { preset = "kinesin-5", attach = [{ count = 3 }] }
motors.n = { kind = "anchored", law = "range", count = 20, nucleation = { rate = 900, type = "a", length = 0.6 } }
changes = [{ time = 2e-4, set.rods.a.count = 45 }]
"""
SCRIPT = """
import sys
import numpy as np
from cyto_tools import models, open_run
from cyto_tools.base.frame import join_rows
from cyto_tools.parallel.communicator import SingleProcess
from cyto_tools.parallel.mpi import start

comm = start("") if sys.argv[1] != "1.npz" else SingleProcess()
with open_run("start.nc") as run:
    simulation = models.open_simulation(run.scenario, run[0], models.Resources(1, comm))
for step in range(3):
    rods = np.arange(step, 120, 7)[comm.rank :: comm.size]
    simulation.events.split(rods, 0.1 + 0.001 * rods, width=0.03 * (rods % 2))
    if comm.rank == comm.size - 1:
        simulation.events.delete(130 + 4 * step)
        simulation.events.move(150 + 4 * step, [1.7, 0, 0.2], [0, 0.4, 0])
    simulation.advance(1)
tables = simulation.state().tables
pieces = {name: list(tables[name].pieces()) for name in ("rod", "link", "trap", "motor")}
if comm.rank == 0:
    np.savez(sys.argv[1], **{f"{n}_{key}": one for n in pieces for key, one in join_rows(*pieces[n]).items()})
"""


def assert_same_objects(first, second):
    for name in ("rod_id", "rod_chain", "rod_joined", "link_rod", "trap_rod", "motor_filament"):
        np.testing.assert_array_equal(first[name], second[name], name)
    for name in ("rod_center", "rod_length", "motor_abscissa"):
        np.testing.assert_allclose(first[name], second[name], atol=1e-5, err_msg=name)


def test_cuts_moves_and_deletions_from_any_rank(cyto, mpiexec, tmp_path):
    cyto("cyto-init - -o start.nc", input=SCENARIO)
    for ranks in (1, 3):
        mpiexec(ranks, sys.executable, "-c", SCRIPT, f"{ranks}.npz")
    one, three = np.load(tmp_path / "1.npz"), np.load(tmp_path / "3.npz")
    assert len(np.unique(one["rod_chain"])) > 80 and set(three["rod_rank"]) == {0, 1, 2}
    assert_same_objects(one, three)


def test_nucleation_and_a_raised_count_across_ranks_and_a_resume(cyto, mpiexec, frames):
    cyto("cyto-init - -o start.nc", input=SCENARIO)
    cyto("cyto-run start.nc -o 1.nc --steps 6")
    mpiexec(2, "cyto-run", "start.nc", "-o", "2.nc", "--steps", 3)
    mpiexec(2, "cyto-run", "2.nc", "--resume", "--steps", 6)
    assert len(np.unique(frames("1.nc")[-1]["rod_chain"])) > 50
    assert_same_objects(frames("1.nc")[-1], frames("2.nc")[-1])
