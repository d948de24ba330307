import numpy as np

PROTOCOL = """
flow = [1, 0, 0]
time = { step = 1e-4, end = 1.2e-3, save_every = 4e-4 }
solver.tolerance = 1e-9
medium.viscosity = 0.1
links.joint.rigidity = 0.1
rods.a = { count = 16, length = 1.2, segments = 4, link = "joint" }
motors.m = { law = "range", count = 100, binding_rate = 5000, binding_range = 0.05, stiffness = 5 }
[events]
laser = { action = "ablate", time = 2e-4, region = { shape = "plane", center = [1, 1, 1], width = 0.15 } }
more = { action = "add", type = "a", rate = 4000, length = 0.6 }
fewer = { action = "delete", every = 5e-4, count = 2 }
turn = { action = "move", time = 6e-4, region = { shape = "ball", center = [1, 1, 1] }, rotation = [0, 0, 0.2] }
heads = { action = "add", type = "m", every = 3e-4, count = 20 }
carry = { action = "move", type = "m", time = 7e-4, count = 30, shift = [0.9, 0, 0] }
bleach = { action = "delete", type = "m", time = 8e-4, region = { shape = "ball" } }
[[changes]]
over = 1e-3
set = { flow = [9, 0, 0], medium.viscosity = 0.2, motors.m.binding_range = 0.2 }
[[changes]]
time = 9e-4
period = 5e-4
set.rods.a.axial_force = 0.5
"""


def test_ramps_and_events_are_the_same_on_ranks_and_across_resume(cyto, mpiexec, frames):
    cyto("cyto-init - -o start.nc", input=PROTOCOL)
    cyto("cyto-run start.nc -o alone.nc")
    mpiexec(2, "cyto-run", "start.nc", "-o", "whole.nc")
    mpiexec(2, "cyto-run", "start.nc", "-o", "parts.nc", "--steps", 5)
    mpiexec(2, "cyto-run", "parts.nc", "--resume", "--steps", 12)
    np.testing.assert_equal(frames("parts.nc"), frames("whole.nc"))
    alone, together = frames("alone.nc")[-1], frames("whole.nc")[-1]
    assert (alone["motor_filament"] >= 0).any()
    for name in ("rod_id", "rod_chain", "rod_length", "rod_center", "motor_id", "motor_filament", "motor_position"):
        np.testing.assert_allclose(together[name], alone[name], atol=1e-5, rtol=0, err_msg=name)
