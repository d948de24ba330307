import numpy as np

SCENARIO = """
time = { step = 2e-3, end = 1, save_every = 1 }
box.high = [4, 4, 4]
medium.viscosity = 0.3
solver.tolerance = 1e-9
contacts.enabled = false
rods.a = { count = 24, length = 1.2, segments = 4, link = "j", assembly.plus.growing_speed = 2.0 }
links.j.rigidity = 2.4
traps.t = { rods = "a", stiffness = 3, velocity = [0.5, 0, 0] }
links.fixed = { count = 6, first = { on = "a", end = "center" }, stiffness = 2 }

[links.pairs]
count = 12
first = { on = "a", end = "plus", distance = 0.1 }
second = { on = "a", index = 12, distance = 0.5 }
stiffness = 0.4
rest_length = 0.3
"""


def test_links_between_far_chains_agree_on_ranks_and_resume(cyto, mpiexec, frames, tmp_path):
    """The sites move on to new rods as the chains grow, and the run passes a migration."""
    (tmp_path / "linked.toml").write_text(SCENARIO)
    cyto("cyto-init linked.toml -o start.nc")
    cyto("cyto-run start.nc -o one.nc --steps 104")
    mpiexec(2, "cyto-run", "start.nc", "-o", "whole.nc", "--steps", 104)
    mpiexec(2, "cyto-run", "start.nc", "-o", "broken.nc", "--steps", 57)
    mpiexec(2, "cyto-run", "broken.nc", "--resume", "--steps", 104)
    np.testing.assert_equal(frames("broken.nc"), frames("whole.nc"))
    (first, one), two = frames("one.nc"), frames("whole.nc")[-1]
    assert (one["site_link_rod"] != first["site_link_rod"]).any() and one["site_link_image"].any()
    assert np.ptp(two["rod_rank"][two["site_link_rod"][6:]], axis=1).any()
    for name in ("site_link_rod", "site_link_force", "trap_force", "rod_center"):
        np.testing.assert_allclose(two[name], one[name], atol=1e-4, err_msg=name)
