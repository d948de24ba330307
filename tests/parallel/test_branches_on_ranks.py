"""A branching crowd with hard contacts is the same on any number of ranks."""

import numpy as np

SCENARIO = """
time = { step = 2e-4, save_every = 0.002 }
medium.viscosity = 0.3
solver.tolerance = 1e-10
box = { low = [0, 0, 0], high = [1.6, 0.3, 0.3] }
contacts.max_overlap = inf
links.j.rigidity = 0.07
rods.actin = { count = 30, length = 0.2, diameter = 0.01, segments = 4, link = "j", assembly.plus.growing_speed = 6 }
rods.bead = { count = 6, length = 0, diameter = 0.08 }
[motors.arp]
law = "range"
count = 900
stiffness = 2000
angle = 1.22
angular_stiffness = 0.3
binds_to = "actin"
binding_rate = [900, 0]
binding_range = [0.02, 0]
bridge_off_rate = [30, 0]
nucleation = { rate = 2000, type = "actin", length = 0.03, near = "bead", range = 0.3, limit = 200 }
"""


def test_branching_on_ranks_and_across_a_resume(cyto, mpiexec, frames):
    cyto("cyto-init - -o start.nc", input=SCENARIO)
    cyto("cyto-run start.nc -o 1.nc --steps 20")
    mpiexec(2, "cyto-run", "start.nc", "-o", "2.nc", "--steps", 10)
    mpiexec(3, "cyto-run", "2.nc", "--resume", "--steps", 20)
    one, many = frames("1.nc")[-1], frames("2.nc")[-1]
    is_junction = (many["motor_filament"] >= 0).all(axis=1)
    ranks = many["rod_rank"][np.searchsorted(many["rod_id"], many["motor_filament"][is_junction])]
    assert is_junction.sum() > 20 and (ranks[:, 0] != ranks[:, 1]).any()
    for name in ("rod_id", "rod_chain", "motor_filament"):
        np.testing.assert_array_equal(one[name], many[name], name)
    for name in ("rod_center", "rod_axis", "rod_length"):
        np.testing.assert_allclose(one[name], many[name], atol=1e-4, err_msg=name)
