import numpy as np

from cyto_tools import open_run

PRESS = """
time = { step = 0.01, end = 0.1, save_every = 0.1 }
medium.brownian = false
solver.tolerance = 1e-8
box = { high = [1, 3, 1], periodic = [false, true, true] }
walls.floor = { shape = "plane", velocity = [0.8, 0, 0] }
walls.lid = { shape = "plane", center = [1, 0, 0], axis = [-1, 0, 0], drag = 0.7, force = 1.9 }
rods.a = { count = 40, length = 0.3, diameter = 0.08 }
"""


def test_a_piston_feels_the_rods_of_all_ranks(cyto, mpiexec, tmp_path):
    cyto("cyto-init - -o start.nc", input=PRESS)
    cyto("cyto-run start.nc -o one.nc")
    mpiexec(2, "cyto-run", "start.nc", "-o", "two.nc")
    one, two = (open_run(tmp_path / name)[-1].tables["wall"].read() for name in ("one.nc", "two.nc"))
    assert one["force"][1, 0] > 0.05
    np.testing.assert_allclose(two["displacement"], one["displacement"], atol=1e-4)
    np.testing.assert_allclose(two["force"], one["force"], atol=2e-3)
