"""The worm through the commands and from Python: control, resuming, changes, measures and pictures."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cyto_tools
from cyto_tools import open_run
from cyto_tools.analysis.core.driver import analyze
from cyto_tools.base.errors import InputError, RunError
from cyto_tools.models import Resources, initial_frame
from cyto_tools.models.worm.simulation import open_simulation
from cyto_tools.models.worm.sweep import sweep_gaits
from cyto_tools.scenario.load import validate

PLACE = np.linspace(0, 1, 24)


def write_kymogram(time, rows):
    np.savetxt("kymogram.csv", np.c_[time, rows], delimiter=",")


def values_of(path):
    with open_run(path) as run:
        return [{name: np.array(value) for name, value in frame.values.items()} for frame in run]


def controlled(control, steps, **keys):
    scenario = validate({"model": "worm", "control": "function"} | keys, "test")
    simulation = open_simulation(scenario, initial_frame(scenario), Resources(), control)
    simulation.advance(steps)
    return simulation.state().values


def test_a_run_resumes_bit_for_bit_without_its_kymogram(cyto):
    time = np.cumsum(np.random.default_rng(3).uniform(0.004, 0.05, 40))
    write_kymogram(time, 0.5 * np.cos(9 * PLACE - 7 * time[:, None]))
    cyto("cyto-init worm-swim --kymogram kymogram.csv --set body.rods=17 -o start.nc")
    Path("kymogram.csv").unlink()
    cyto("cyto-run start.nc -o whole.nc")
    cyto("cyto-run start.nc -o parts.nc --steps 37")
    cyto("cyto-run parts.nc --resume --until", time[-1] - time[0])
    assert len(values_of("whole.nc")) > 40
    np.testing.assert_equal(values_of("parts.nc"), values_of("whole.nc"))


@pytest.mark.parametrize(
    ("interpolation", "expected"), [("linear", [0.1, 0.2, 0.3, 0.1]), ("hold", [0.1, 0.1, 0.1, 0.3])]
)
def test_targets_follow_the_rows_and_then_stay(cyto, interpolation, expected):
    write_kymogram([0, 0.4, 0.8], [[0.1], [0.3], [-0.1]])
    cyto(f"cyto-init worm-swim --kymogram kymogram.csv --set kymogram.interpolation={interpolation} -o start.nc")
    assert "holds its last posture" in cyto("cyto-run start.nc -o run.nc --save-every 0.2 --until 4").stderr
    table = analyze("bends", "run.nc")
    np.testing.assert_allclose(table["target"][:4], expected)
    assert table["bend"][-1] == pytest.approx(-0.1, abs=1e-6)


def test_the_other_sign_mirrors_the_track(cyto):
    time = np.arange(50) / 25
    write_kymogram(time, 0.1 + 0.5 * np.cos(9 * PLACE - 4 * time[:, None]))
    for sign in (1, -1):
        cyto(f"cyto-init worm-turn --kymogram kymogram.csv --set kymogram.sign={sign} -o start{sign}.nc")
        cyto(f"cyto-run start{sign}.nc -o run{sign}.nc")
    one, other = (analyze("track", f"run{sign}.nc", frames=-1) for sign in (1, -1))
    assert abs(one["y"][0]) > 0.05
    np.testing.assert_allclose([one["x"], one["y"]], [other["x"], -other["y"]], atol=1e-9)


def test_a_function_of_time_gives_the_gait(simulate):
    def wave(worm):
        return 0.6 * np.cos(2 * np.pi * (1.832 * PLACE - (worm.time + 0.001) / 1.6))

    gait = simulate({"model": "worm", "start": {"shape": "straight"}}).advance(100).values
    np.testing.assert_allclose(controlled(wave, 500, time={"step": 0.002})["center"], gait["center"], atol=2e-5)


def test_proprioception_carries_a_wave_down_the_body():
    def follow_the_joint_ahead(worm):
        assert worm.points.shape == (26, 2)
        return np.r_[0.5 * np.sin(2 * worm.time), 1.05 * worm.bends[:-1]]

    # Without a load each joint is a low-pass filter, and a held target is half a step late.
    response = np.exp(-2j * 0.005) / (1 + 2j / 5.6)
    expected = 0.5 * np.exp(2j * 5) * response * (1.05 * response) ** np.arange(6)
    angle = controlled(follow_the_joint_ahead, 500, medium={"scale": 0})["angle"]
    np.testing.assert_allclose(-np.diff(angle)[:6], expected.imag, atol=1e-3)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(np.zeros(25), "24 angles"), ("left", "24 numbers"), (np.r_[0, np.nan, PLACE[2:]], "joint 2")],
)
def test_a_bad_answer_from_the_function_is_named(answer, message):
    with pytest.raises(RunError, match=message):
        controlled(lambda worm: answer, 1)


def test_a_function_drives_a_run_file_and_its_resumption(tmp_path):
    def reflex(worm):
        return np.r_[0.5 * np.sin(4 * worm.time), worm.bends[:-1]]

    setup = cyto_tools.load("worm-turn", {"control": "function"})
    cyto_tools.simulate(setup, tmp_path / "whole.nc", until=1, control=reflex).close()
    cyto_tools.simulate(setup, tmp_path / "parts.nc", until=0.31, control=reflex).close()
    cyto_tools.resume(tmp_path / "parts.nc", until=1, control=reflex).close()
    whole = values_of(tmp_path / "whole.nc")
    assert np.ptp(whole[-1]["angle"]) > 0.1
    np.testing.assert_equal(values_of(tmp_path / "parts.nc"), whole)


def test_controls_that_are_not_there_are_refused(cyto):
    assert "--kymogram" in cyto("cyto-init worm-crawl --set control=kymogram -o a.nc", status=2).stderr
    cyto("cyto-init worm-crawl --set control=function -o b.nc")
    assert "only from Python" in cyto("cyto-run b.nc -o c.nc", status=2).stderr
    assert "folds flat" in cyto("cyto-init worm-crawl --set gait.amplitude=30 -o d.nc", status=2).stderr


def test_changes_keep_the_wave_continuous_and_reach_the_forces(cyto):
    change = '[[changes]]\ntime = 0.5\nset = {"medium.index" = "water", "gait.period" = 0.4}'
    Path("dive.toml").write_text(f'model = "worm"\ntime.end = 1\n{change}')
    cyto("cyto-init dive.toml -o start.nc")
    cyto("cyto-run start.nc -o run.nc")
    target = analyze("bends", "run.nc", frames=-1)["target"]
    np.testing.assert_allclose(target, 0.6 * np.cos(2 * np.pi * (1.832 * PLACE - 0.5 / 1.6 - 0.5 / 0.4)), atol=1e-12)
    friction = analyze("forces", "run.nc")["friction"].reshape(-1, 25).mean(axis=1)
    assert friction[-1] < 0.01 * friction[20]


def test_behavior_of_a_made_up_escape(cyto):
    time = np.arange(0, 12.01, 0.04)
    phase = np.interp(time, [0, 3, 5, 10, 12], [0, 2, 0.5, 4, 4])
    coil = np.interp(time, [6.4, 6.6, 7.9, 8.1], [0, 0.2, 0.2, 0])
    write_kymogram(time, coil[:, None] + 0.4 * np.cos(2 * np.pi * (1.5 * PLACE - phase[:, None])))
    cyto("cyto-init worm-turn --kymogram kymogram.csv --set body.rods=40 --set medium.index=water -o start.nc")
    cyto("cyto-run start.nc -o run.nc")
    bouts = analyze("bouts", "run.nc")
    assert list(bouts["behavior"]) == ["forward", "backward", "forward", "turn", "forward", "pause"]
    np.testing.assert_allclose(bouts["start"][:5], [0, 3.15, 5.15, 6.6, 8.2], atol=0.15)
    assert "turn" not in analyze("bouts", "run.nc", side="negative")["behavior"]
    steady = {name: column[40] for name, column in analyze("behavior", "run.nc").items()}
    assert (steady["wavenumber"], steady["wave_speed"]) == pytest.approx((1.5, 2 / 3 * 0.92 / 1.5), rel=0.02)
    with pytest.raises(InputError, match="too few to follow"):
        analyze("behavior", "run.nc", frames=slice(None, None, 10))


def test_speed_and_angle_error_agree_with_the_track(cyto):
    cyto("cyto-init worm-swim --set start.heading=1 --set time.end=0.8 --set time.step=0.002 -o start.nc")
    cyto("cyto-run start.nc -o run.nc --save-every 0.002")
    track, speed, bends = (analyze(name, "run.nc") for name in ("track", "speed", "bends"))
    np.testing.assert_allclose(speed["velocity_y"][9:-1], np.gradient(track["y"], 0.002)[9:-1], atol=1e-3)
    assert speed["distance"][-1] == pytest.approx(np.hypot(np.diff(track["x"]), np.diff(track["y"])).sum(), rel=1e-3)
    assert speed["heading"][0] == pytest.approx(1)
    assert speed["forward_speed"].mean() > 0.7 * speed["mean_speed"][-1]
    error = analyze("angle-error", "run.nc")["mean_error"][-1]
    assert error == pytest.approx(np.abs(bends["bend"] - bends["target"]).mean())


def test_a_sweep_is_its_single_runs_on_any_number_of_threads(simulate):
    data = {"model": "worm", "time": {"end": 0.5}, "start": {"shape": "straight", "position": [1, 2]}}
    one, three = (sweep_gaits(validate(data, "test"), [0.7, 1.4], [0.5, 0.9, 1.1], [0, 0.6], threads=n) for n in (1, 3))
    np.testing.assert_equal(one, three)
    alone = simulate(data | {"medium": {"index": 0.6}, "gait": {"wavenumber": 0.7, "period": 1.1}}).advance(50).values
    row = [0.6, 0.7, 1.1, alone["distance"] / 0.5, np.hypot(*alone["center"] - [1, 2]) / 0.5]
    assert [column[8] for column in one.values()] == pytest.approx(row)


def test_a_sweep_keeps_to_the_cores_that_a_run_would_take(monkeypatch):
    sizes = []
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr("os.sched_getaffinity", lambda process: set(range(64)))
    monkeypatch.setattr(
        "cyto_tools.models.worm.sweep.ThreadPoolExecutor", lambda n: sizes.append(n) or ThreadPoolExecutor(n)
    )
    sweep_gaits(validate({"model": "worm", "time": {"end": 0.02}}, "test"), [1.2], [0.7])
    assert sizes == [1]


def test_pictures_show_the_worm(cyto):
    cyto("cyto-init worm-turn --set time.end=1 -o start.nc")
    cyto("cyto-run start.nc -o run.nc")
    cyto("cyto-render run.nc -o track.png --size 600x400 --title '$a^$'")
    cyto("cyto-render run.nc -o kymogram.png --size 300x200 --picture kymogram")
    cyto("cyto-render run.nc -o movie.gif --size 300x200 --frames ::25")
    red, _, blue = np.asarray(Image.open("track.png").convert("RGB"), int).T
    assert ((red > 220) & (red - blue > 15) & (red - blue < 30)).mean() > 0.01  # The body's colour.
    red, _, blue = np.asarray(Image.open("kymogram.png").convert("RGB"), int).T
    assert min((red - blue > 60).mean(), (blue - red > 60).mean()) > 0.05
    assert Image.open("movie.gif").n_frames == 3
