"""Files written by the first release must open and resume for ever. Never regenerate those in format-1/."""

import shutil

import numpy as np

from cyto_tools import analyze, open_run


def test_opens_and_resumes(cyto, contents, small_scenario):
    stored = small_scenario.with_suffix(".nc")
    shutil.copy(stored, "run.nc")
    assert open_run(stored).attributes["cyto_format_version"] == 1
    assert [frame.step for frame in open_run(stored)] == [0, 10, 20, 25]
    cyto("cyto-run run.nc --resume --steps 40")
    assert [frame.step for frame in open_run("run.nc")] == [0, 10, 20, 30, 40]
    assert contents("run.nc")[:3] == contents(stored)[:3]
    measure, column = ("track", "x") if small_scenario.stem == "worm" else ("filaments", "plus_x")
    before, after = analyze(measure, stored, -1)[column], analyze(measure, "run.nc", 3)[column]
    assert 0 < np.abs(after - before).max() < 0.5


def test_every_model_resumes_bit_for_bit(cyto, contents, small_scenario):
    cyto("cyto-init -o run.nc", small_scenario)
    cyto("cyto-run run.nc -o whole.nc --steps 32")
    for steps in (1, 10, 14, 15, 16, 32):
        cyto(f"cyto-run run.nc --resume --steps {steps}")
    assert contents("run.nc") == contents("whole.nc")
