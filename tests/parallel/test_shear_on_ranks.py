import numpy as np

SHEARED = """
box = { high = [0.9, 1.6, 0.5], shear_rate = 150 }
time = { step = 1e-4, save_every = 1 }
solver.tolerance = 1e-9
links.joint.rigidity = 0.01
rods.a = { count = 40, length = 0.3 }
rods.b = { count = 8, length = 0.45, segments = 3, link = "joint" }
motors.m = { preset = "kinesin-5", count = 60 }
"""


def test_two_ranks_agree_with_one_while_the_images_slide(cyto, mpiexec, frames):
    cyto("cyto-init - -o start.nc", input=SHEARED)
    cyto("cyto-run start.nc -o one.nc --steps 40")
    mpiexec(2, "cyto-run", "start.nc", "-o", "two.nc", "--steps", 40)
    one, two = frames("one.nc")[-1], frames("two.nc")[-1]
    assert set(two["rod_rank"]) == {0, 1} and one["collision_stress"].any()
    np.testing.assert_allclose(two["box_tilt"], 150 * 40e-4 * 1.6 - 0.9)
    np.testing.assert_array_equal(two["motor_filament"], one["motor_filament"])
    for name in ("rod_center", "rod_axis", "motor_position"):
        np.testing.assert_allclose(two[name], one[name], atol=1e-5, rtol=0)
    for name in ("collision_stress", "carried_stress"):
        np.testing.assert_allclose(two[name], one[name], atol=1e-3 * np.abs(one[name]).max(), rtol=0)
