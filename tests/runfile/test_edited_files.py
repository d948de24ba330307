"""A run file that another tool has changed is refused by every command, in the same words."""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

STORED = Path(__file__).parent / "format-1"


@pytest.mark.parametrize(
    ("model", "variable", "value", "cause"),
    [
        ("rods", "rod_id", 0, "rod_id must rise, but 0 follows 0"),
        ("rods", "rod_type", 7, "rod_type holds 7, but the scenario has 1 in [rods]"),
        ("rods", "rod_center", np.nan, "rod_center holds NaN"),
        ("rods", "rod_center", np.inf, "rod_center holds an infinity"),
        ("rods", "rod_joined", 999, "rod_joined refers to 999, which does not exist"),
        ("rods", "rod_length", -0.3, "rod_length holds -0.3"),
        ("rods", "rod_axis", 0.7, "unit vectors"),
        ("rods", "motor_species", -1, "motor_species holds -1"),
        ("rods", "motor_filament", 999, "filament 999, which does not exist"),
        ("fibers", "fiber_points", 99, "but vertex_count is"),
        ("fibers", "motor_filament", 999, "filament 999, which does not exist"),
        ("worm", "angle", np.nan, "angle holds NaN"),
    ],
)
def test_impossible_values(cyto, model, variable, value, cause):
    shutil.copy(STORED / f"{model}.nc", "run.nc")
    with netCDF4.Dataset("run.nc", "a") as dataset:
        dataset[variable][-1, 1] = value
    edited = Path("run.nc").read_bytes()
    for line in (
        "cyto-run run.nc --steps 1 -o out.nc",
        "cyto-run run.nc --resume --steps 99",
        "cyto-analyze filaments run.nc -o out.csv",
        "cyto-render run.nc -o out.png",
    ):
        message = cyto(line, status=2).stderr
        assert cause in message and message.count("run.nc: ") == 1, line
    assert (os.listdir(), Path("run.nc").read_bytes()) == (["run.nc"], edited)


HELD = """model = "fibers"
fibers.a.count = 2
bodies.b = { count = 1, radius = 0.2, aster = { fibers = "a", count = 1 } }
links.l = { first.on = "a", second.on = "b" }
"""


@pytest.mark.parametrize(
    ("variable", "place", "value"),
    [
        ("fiber_id", 2, 3),
        ("fiber_length", 0, 0),
        ("body_points", 0, 4),
        ("socket_point", 0, 2),
        ("socket_fiber", 0, 3),
        ("link_type", 0, 1),
        ("link_holds", (0, 0), -1),
        ("link_holds", (0, 1), 3),
    ],
)
def test_tables_that_contradict_each_other(cyto, variable, place, value):
    cyto("cyto-init - -o start.nc", input=HELD)
    with netCDF4.Dataset("start.nc", "a") as dataset:
        dataset[variable][(0, *np.atleast_1d(place))] = value
    assert f"start.nc: damaged run file: in frame 0, {variable} " in cyto("cyto-run start.nc", status=2).stderr
