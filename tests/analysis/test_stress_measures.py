"""Walls' areas, the stress of older files, and rods that are spheres."""

from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.core.surfaces import wetted_area
from cyto_tools.scenario.space import Box, Wall

RELEASED = Path(__file__).parent.parent / "runfile" / "format-1"
MIDDLE = (1, 1.5, 1.25)


@pytest.mark.parametrize(
    ("keys", "planar", "area"),
    [
        ({"radius": 0.7}, False, 4 * np.pi * 0.49),
        ({"radius": 0.7, "side": "outside"}, True, 2 * np.pi * 0.7),
        ({"shape": "cylinder", "radius": 0.4}, False, 2 * np.pi * 0.4 * 2),
        ({"shape": "box", "size": (0.6, 1.1, 0.9)}, False, 2 * (0.66 + 0.54 + 0.99)),
        ({"shape": "plane", "axis": (0, 1, 0)}, True, 2),
    ],
)
def test_the_area_of_a_wall(keys, planar, area):
    box, wall = Box(high=(2, 3, 2.5), periodic=(True, False, False), planar=planar), Wall(center=MIDDLE, **keys)
    assert wetted_area(box, wall, Region(box, [wall])) == pytest.approx(area, rel=6e-3 if "size" in keys else 1e-3)


def test_a_wall_counts_only_where_the_others_let_things_reach_it():
    box = Box(high=(2, 3, 2.5), periodic=(False, False, False))
    walls = [Wall(center=MIDDLE, radius=0.7), Wall(shape="plane", center=MIDDLE, axis=(1, 2, 2))]
    areas = [wetted_area(box, wall, Region(box, walls)) for wall in walls]
    assert areas == pytest.approx([2 * np.pi * 0.49, np.pi * 0.49], rel=4e-3)


def test_a_released_rods_file_gives_what_it_has_and_says_what_it_lacks(caplog):
    table = cyto_tools.analyze("stress", RELEASED / "rods.nc")
    with cyto_tools.open_run(RELEASED / "rods.nc") as run:
        box, region = run.scenario.box, Region.of(run.scenario, run[-1])
    parts = (table["collision_xx"] + table["motor_xx"]) * np.prod(np.subtract(box.high, box.low))
    assert parts.any()
    assert table["total_xx"] == pytest.approx(parts / region.volume)
    assert caplog.text.count("lacks their Brownian stress") == 1


def test_a_released_fibers_file_has_no_total_until_it_is_run_on(caplog, tmp_path):
    path = tmp_path / "fibers.nc"
    path.write_bytes((RELEASED / "fibers.nc").read_bytes())
    before = cyto_tools.analyze("stress", path)
    assert np.isnan(before["total_pressure"][1:]).all()
    assert "springs alone" in caplog.text
    cyto_tools.resume(path, until=3 * before["time"][-1]).close()
    assert np.isfinite(cyto_tools.analyze("stress", path)["total_pressure"][-1])


def test_a_rod_shorter_than_it_is_thick_is_measured_as_the_sphere_that_is_simulated(tmp_path):
    def aligned(*direction):
        return {"orientation": "aligned", "direction": list(direction)}

    rods = {
        "ball": {"count": 200, "length": 0.07, "diameter": 0.08, "place": aligned(0, 0, 1)},
        "long": {"count": 10, "length": 0.4, "diameter": 0.02, "place": aligned(1, 0, 0)},
    }
    data = {"rods": rods, "contacts": {"enabled": False}, "medium": {"brownian": False}}
    path = tmp_path / "run.nc"
    cyto_tools.simulate(cyto_tools.load(data), path, steps=1).close()
    assert cyto_tools.analyze("order", path)["nematic"] == pytest.approx(1)
    volume = 200 * np.pi / 6 * 0.15**3 + 10 * np.pi * 0.01**2 * 0.4
    assert cyto_tools.analyze("profile", path)["volume_fraction"].mean() == pytest.approx(volume / 8, rel=2e-3)
    table = cyto_tools.analyze("filaments", path)
    assert (table["radius"][0], table["length"][0]) == pytest.approx((0.075, 0))
