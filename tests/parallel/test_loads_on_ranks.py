import sys

import numpy as np

CHAINS = """
flow = [3, -2, 1]
solver.tolerance = 1e-9
links = { spring.kind = "spring", joint.rigidity = 0.1 }
rods.a = { count = 15, length = 1.2, segments = 4, link = "spring", plus_force = [0.3, 0, 0.1], axial_force = 0.2 }
rods.b = { count = 15, length = 1.2, segments = 4, link = "joint", minus_force = [0, 0.4, 0] }
"""
IN_A_FIELD = """
import numpy as np
from cyto_tools import models, open_run
from cyto_tools.parallel.launch import join_ranks

comm, run = join_ranks(None), open_run("start.nc")
simulation = models.open_simulation(run.scenario, run[0], models.Resources(1, comm))
simulation.external_forces = lambda position: 0.3 * np.sin(np.pi * position[:, ::-1])
simulation.advance(3)
rods = simulation.system.tables()["rod"]
rows = np.concatenate(comm.gather_all(np.column_stack([rods["id"], rods["center"], rods["axis"]])))
if not comm.rank:
    np.save(f"{comm.size}.npy", rows[rows[:, 0].argsort()])
"""


def test_chains_that_span_ranks_feel_the_same_loads(cyto, mpiexec, tmp_path):
    cyto("cyto-init - -o start.nc", input=CHAINS)
    for ranks in (1, 3):
        mpiexec(ranks, sys.executable, "-c", IN_A_FIELD)
    np.testing.assert_allclose(np.load(tmp_path / "3.npy"), np.load(tmp_path / "1.npy"), atol=1e-6, rtol=0)
