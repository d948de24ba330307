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
