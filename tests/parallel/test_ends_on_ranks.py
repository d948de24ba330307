"""Cuts, breaks and regulated ends do not depend on threads, on a resume, or on ranks."""

import numpy as np
import pytest

SCENARIO = """
model = "{model}"
box = {{ low = [0, 0, 0], high = [5, 2, 2] }}
time = {{ step = 1e-4, save_every = 4e-4 }}
walls.edge = {{ center = [2, 1, 1], radius = 0.9, bounds = false }}
{setup}
[{model}.a]
count = {count}
length = 1.2
{shape}
breaking = {{ rate = 10, max_curvature = 0.5, plus_end = "shrinking" }}
assembly.wall = "edge"
assembly.min_length = 0.04
assembly.plus.growing_speed = 20
assembly.plus.shrinking_speed = 60
assembly.plus.catastrophe_rate = 300
assembly.plus.catastrophe_outside = 4
assembly.plus.catastrophe_length = 2
assembly.minus = {{ growing_speed = 10, capping_rate = 900, uncapping_rate = 700 }}
[motors.katanin]
kind = "one-headed"
attach = [{{ count = 2 }}]
severing_rate = 100
severing_range = 0.8
[motors.clasp]
law = "range"
kind = "one-headed"
attach = [{{ count = 12 }}]
rescue_chance = 0.6
polymerase_speed = 7
depolymerase_speed = 3
end_range = 0.1
[motors.cap]
law = "range"
kind = "one-headed"
count = 3000
binding_rate = 3e3
binding_range = 0.08
off_rate = 900
caps = "plus"
end_range = 0.1
bind_only_end = "plus"
bind_only_free_end = true
bind_only_growing_end = true
"""
KEYS = {
    "rods": {
        "setup": "solver.tolerance = 1e-9\nlinks.j.rigidity = 0.1",
        "shape": 'segments = 4\nlink = "j"',
        "count": 40,
    },
    "fibers": {"setup": "", "shape": "rigidity = 0.1\nsegmentation = 0.1", "count": 170},
}


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_threads_and_a_resume_change_no_bit(cyto, contents, model):
    cyto("cyto-init - -o start.nc", input=SCENARIO.format(model=model, **KEYS[model]))
    cyto("cyto-run start.nc -o whole.nc --steps 12 --threads 1")
    cyto("cyto-run start.nc -o parts.nc --steps 4 --threads 2")
    cyto("cyto-run parts.nc --resume --steps 12 --threads 3")
    whole = contents("whole.nc")
    assert contents("parts.nc") == whole
    ids = ("rod" if model == "rods" else "fiber", "id")
    assert len(whole[-1][ids]) > len(whole[0][ids])


def test_ranks_change_no_id_state_or_head(cyto, mpiexec, frames):
    cyto("cyto-init - -o start.nc", input=SCENARIO.format(model="rods", **KEYS["rods"]))
    cyto("cyto-run start.nc -o 1.nc --steps 12")
    mpiexec(3, "cyto-run", "start.nc", "-o", "3.nc", "--steps", 12)
    one, three = frames("1.nc")[-1], frames("3.nc")[-1]
    assert len(np.unique(one["rod_chain"])) > 50 and len(np.unique(one["rod_end_state"])) > 3
    for name in ("rod_id", "rod_chain", "rod_end_state", "motor_filament"):
        np.testing.assert_array_equal(one[name], three[name], name)
    np.testing.assert_allclose(one["rod_length"], three["rod_length"], atol=1e-5)
