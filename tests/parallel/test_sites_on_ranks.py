"""Who gets a site does not depend on the number of ranks."""

import numpy as np
import pytest

CHAINS = """
time = { step = 0.004, end = 0.48, save_every = 0.24 }
box.high = [6, 0.4, 0.4]
medium.brownian = false
contacts.enabled = false
links.joint = {}
[rods.mt]
count = 3
length = 4.1
segments = 12
link = "joint"
mobile = false
place.orientation = "aligned"
assembly.plus = { start = "shrinking", shrinking_speed = 0.7 }
[motors.m]
law = "range"
count = 1200
binding_rate = 100
binding_range = 0.1
off_rate = 3
speed = [1.5, -0.5]
hold_plus_end = 1
hold_shrinking_plus_end = 1
bound_diffusion = 0.01
"""


@pytest.mark.parametrize(
    ("keys", "room"), [("lattice = 0.016\nfootprint = 2", 3 * 119), ("saturates = true\nsite_density = 20", 3 * 75)]
)
def test_ranks_share_out_sites_alike(cyto, mpiexec, frames, keys, room):
    cyto("cyto-init - -o start.nc", input=CHAINS + keys)
    cyto("cyto-run start.nc -o 1.nc")
    mpiexec(3, "cyto-run", "start.nc", "-o", "3.nc")
    expected, found = frames("1.nc")[-1], frames("3.nc")[-1]
    assert len(set(found["motor_rank"])) == 3
    assert 0.7 * room < (found["motor_filament"] >= 0).sum() <= room
    np.testing.assert_array_equal(found["motor_filament"], expected["motor_filament"])
    np.testing.assert_allclose(found["motor_abscissa"], expected["motor_abscissa"], atol=1e-9)
