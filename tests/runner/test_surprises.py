"""What looks as if it should work does, or says why not."""

import json
import logging
import math

import numpy as np
import pytest

import cyto_tools
from cyto_tools.base.errors import InputError
from cyto_tools.scenario.amend import plain_data

SMALL = {"rods": {"a": {"count": 3, "length": 0.3}}, "time": {"step": 1e-4, "end": 3e-4, "save_every": 1e-4}}


def with_preset(preset, **keys):
    return SMALL | {"motors": {"m": {"preset": preset, **keys}}}


def test_an_open_run_is_measured_and_sliced(tmp_path):
    run = cyto_tools.simulate(cyto_tools.load(SMALL), tmp_path / "run.nc", threads=1)
    by_path = cyto_tools.analyze("gyration", tmp_path / "run.nc")
    np.testing.assert_equal(cyto_tools.analyze("gyration", run), by_path)
    assert [[frame.step for frame in part] for part in (run[-2:], run[::-2], run[9:])] == [[2, 3], [3, 1], []]


def test_the_seed_of_any_earlier_stage_draws_a_warning(tmp_path, caplog):
    setup = cyto_tools.load(SMALL, {"seed": 11})
    for stage, seed in enumerate((12, 13, 14)):
        cyto_tools.simulate(setup, path := tmp_path / f"{stage}.nc", threads=1).close()
        setup = cyto_tools.load(path, {"seed": seed})
    cyto_tools.resume(path, steps=5, threads=1).close()
    assert "noise will repeat" not in caplog.text
    for seed in (11, 12, 13):
        cyto_tools.load(path, {"seed": seed})
        assert f"seed {seed} is that of" in caplog.text


def test_a_new_preset_takes_effect_or_is_refused(caplog):
    printed = plain_data(cyto_tools.load(with_preset("kinesin-5")).scenario)
    cyto_tools.load(printed, {"motors.m.preset": "kinesin-5", "motors.m.speed": 0.3})
    assert not caplog.text
    with pytest.raises(InputError, match=r"motors\.m\.preset: dynein has no effect.*speed"):
        cyto_tools.load(printed, {"motors.m.preset": "dynein"})
    motor = cyto_tools.load(with_preset("kinesin-5", stiffness=70), {"motors.m.preset": "dynein"}).scenario.motors["m"]
    assert (motor.speed, motor.stiffness) == ((0, -1), 70)
    assert "keeps its own stiffness" in caplog.text
    printed["motors"]["m"]["preset"] = "kinesin-1"
    cyto_tools.load(printed)
    assert "kinesin-1 has no effect" in caplog.text


@pytest.mark.parametrize(
    ("preset", "keys", "said"),
    [
        ("kinesin-5", {}, "walks toward the minus end, as in Yan et al."),
        ("kinesin-5", {"speed": 0.1}, "walks toward the plus end"),
        ("dynein", {}, "walks toward the minus end"),
        ("kinesin-1", {}, "walks toward the plus end"),
        ("kinesin-1-inactive", {}, "does not walk"),
    ],
)
def test_each_preset_tells_its_direction(caplog, preset, keys, said):
    with caplog.at_level(logging.INFO, "cyto_tools"):
        cyto_tools.load(with_preset(preset, **keys)).advise()
    assert f"motors.m ({preset}) {said}" in caplog.text


@pytest.mark.parametrize("form", ["absent", "null", "jitter"])
def test_rows_absent_from_a_recording_are_a_gap_like_null_ones(tmp_path, caplog, form):
    lost = range(0) if form == "jitter" else range(11, 40)
    frames = [k for k in range(60) if form != "absent" or k not in lost]
    record = {
        "id": "1",
        "head": "L",
        "t": [0.1 * k + 0.02 * math.sin(k * k) * (form == "jitter") for k in frames],
        "x": [[None] * 5 if k in lost else [0, 0.25, 0.5, 0.75, 1] for k in frames],
        "y": [[0.05 * math.sin(k + point) for point in range(5)] for k in frames],
    }
    (tmp_path / "worm.wcon").write_text(json.dumps({"units": {"t": "s", "x": "mm", "y": "mm"}, "data": record}))
    cyto_tools.load("worm-turn", kymogram=tmp_path / "worm.wcon")
    said = "gaps in 29 frames are bridged; the longest lasts 3 s from 1 s"
    assert said in caplog.text if lost else "gaps" not in caplog.text
