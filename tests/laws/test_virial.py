"""The virial pressure equals the force on the walls, in a cell whose every face is as far from its middle."""

import pytest
from hypothesis import strategies as st

from cyto_tools import analyze
from support.laws import both_models, law, run
from support.worlds import ROOM, World, worlds

CELLS = ["sphere", "box"]


def pressures(data, path, steps):
    """From the virial, with its ideal term, and from the walls, over the second half of a run."""
    with run(data, path, 2 * steps, steps) as file:
        stress, walls = analyze("stress", file, -1), analyze("walls", file, -1)
    return stress["total_pressure"][0] + stress["ideal_pressure"][0], walls["pressure"][0]


def assert_agree_on_average(data, path):
    """Twelve objects give a noisy pressure, so its standard error is found from twenty blocks of steps."""
    with run(data, path, 3300, 150) as file:
        stress, walls = (analyze(name, file, slice(3, None)) for name in ("stress", "walls"))
    excess = stress["total_pressure"] + stress["ideal_pressure"] - walls["pressure"]
    assert abs(excess.mean()) < 3.5 * excess.std(ddof=1) / len(excess) ** 0.5


@both_models
@law(quick=2, wide=8)
def test_at_rest(draw, model, tmp_path):
    """Links that are too long for the cell press their objects on its wall."""
    cells = CELLS if model == "rods" else ["sphere"]  # a soft wall's corner pushes along its diagonal, not on each face
    world = draw(worlds(model, wall=cells, motor=["none"], linked=[True], brownian=[False], step=[2e-3]))
    data = world.scenario(count=3)
    data["links"]["tie"] |= {"rest_length": 5 * ROOM, "stiffness": draw(st.sampled_from([0.7, 2.3]))}
    data["solver"] = {}
    virial, on_walls = pressures(data, tmp_path / "run.nc", 100)
    assert on_walls > 0.01 and virial == pytest.approx(on_walls, rel=0.02)


@both_models
@law(quick=1, wide=5)
def test_in_thermal_motion(draw, model, tmp_path):
    world = draw(worlds(model, wall=CELLS, motor=["none"], brownian=[True], step=[1e-4, 4e-4]))
    data = world.scenario(count=6)
    data["solver"], data["medium"]["viscosity"] = {}, 0.002
    assert_agree_on_average(data, tmp_path / "run.nc")


def test_linked_beads_that_are_kicked_by_a_diameter(tmp_path):
    """Each link pulls two beads into contact, so a wrong lever for either force shows in full."""
    data = World("rods", ("bead", "bead"), "box", False, True, "range", "none", True, True, 4e-4, 3).scenario(count=6)
    data["solver"], data["medium"]["viscosity"] = {}, 0.002
    assert_agree_on_average(data, tmp_path / "run.nc")
