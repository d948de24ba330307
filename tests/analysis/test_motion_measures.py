import numpy as np
import pytest

from cyto_tools.base.errors import InputError


def test_msd_of_steady_motion_with_odd_frames_and_changing_filaments(synthetic):
    def frame(time):
        ids = np.arange(3) + (time > 1.1)
        return synthetic.rods(ids[:, None] + time * np.array([3.0, 4.0, 0]), time=time, id=ids)

    times = [0.13, *(0.2 * np.arange(1, 22)), 4.27]
    table = synthetic(*map(frame, times))("msd")
    assert table["lag"][[0, 1, -1]] == pytest.approx([0.2, 0.4, 4.0])
    assert table["msd"] == pytest.approx(25 * table["lag"] ** 2)
    assert table["msd_parallel"] == pytest.approx(9 * table["lag"] ** 2)
    assert table["msd_perpendicular"] == pytest.approx(table["msd_y"])
    assert table["samples"][[0, -1]].tolist() == [59, 2]


def test_msd_of_random_walks_and_steady_turning(synthetic, random):
    path = np.cumsum(random.normal(0, np.sqrt(2 * 0.7 * 0.05), (17, 3000, 3)), axis=0)
    arms = [0.25 * np.array([np.cos(0.1 * k), np.sin(0.1 * k), 0]) for k in range(17)]
    table = synthetic(*(synthetic.rods(path[k] - arm, 2 * arm, time=0.05 * k) for k, arm in enumerate(arms)))("msd")
    assert table["msd"] == pytest.approx(6 * 0.7 * table["lag"], rel=0.05)
    assert table["orientation"] == pytest.approx(np.cos(2 * table["lag"]))


def test_gliding_leaves_out_the_immobile_track_and_sideways_drift(synthetic):
    def frame(time):
        minus = [[0, 0, 0], time * np.array([-0.8, 0.3, 0]), time * np.array([0, 0.8, 0])]
        return synthetic.rods(minus, [[2, 0, 0], [2, 0, 0], [0, -1, 0]], time=time, type=[0, 1, 1], names=("t", "g"))

    run = synthetic(*map(frame, [0, 0, 1, 2.5, 7]), rods={"t": {"mobile": False}, "g": {}})
    table = run("gliding")
    assert table["displacement"] == pytest.approx([0, -0.8, -2, -5.6])
    assert table["velocity"][1:] == pytest.approx(-0.8)
    assert table["speed"][-1] == pytest.approx(0.8)
    assert run("gliding", type="t")["speed"][-1] == 0


def test_gliding_of_a_fiber_round_a_circle(synthetic):
    def frame(time):
        angle = np.linspace(0, 3, 60) + 0.4 * time / 1.5
        return synthetic.fibers([1.5 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)], time=time)

    assert synthetic(*map(frame, np.arange(5) / 10))("gliding")["velocity"][1:] == pytest.approx(0.4, rel=1e-3)


def test_sliding_sorts_by_motion_or_polarity(synthetic):
    speeds, vectors = np.array([-0.2, -0.4, 0.1, 0.5]), np.outer([1, 1, 1, -1], [0, 0.3, 0])
    run = synthetic(*(synthetic.rods(np.outer(speeds * t, [0, 1, 0]), vectors, time=t) for t in (0, 2, 5, 30)))
    table = run("sliding", axis="y")
    assert [table[f"{side}_fitted_velocity"][-1] for side in ("left", "right")] == pytest.approx([-0.3, 0.3])
    assert table["right_sd"] == pytest.approx(0.2 * run.times)
    assert table["left_velocity"][1:] == pytest.approx(-0.3)
    table = run("sliding", axis="y", group="polarity")
    assert (table["left_count"][0], table["left_velocity"][1]) == (1, pytest.approx(0.5))


def test_straining_velocity_whatever_the_polarity(synthetic, random):
    centers = random.uniform(-0.5, 0.5, (4000, 3)) * [3, 0.8, 0.8]
    sign = np.where(random.random(4000) < 0.5 + 0.4 * np.sin(2 * np.pi * centers[:, 0] / 3), 1, -1)
    vector = np.outer(sign, [0.5, 0, 0])
    frames = [synthetic.rods(centers + vector * (0.026 * t - 0.5) + [0.004 * t, 0, 0], vector, time=t) for t in (0, 10)]
    run = synthetic(*frames, size=(3, 1, 1), periodic=(True, False, False))
    table = run("straining")
    assert table["straining_velocity"] == pytest.approx(0.026)
    assert np.ptp(table["polarity"]) > 1.4

    each = run("straining", report="each", planes=6)
    assert each["forward_velocity"] == pytest.approx(0.017)
    for row in range(len(each["window"])):
        place = 0.25 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])[each["window"][row]]
        gap = (centers[:, 0] - each["position"][row] + 1.5) % 3 - 1.5
        crossing = (np.abs(gap) < 0.25 - 1e-12) & (np.abs(centers[:, 1:] - place) < 0.1).all(axis=1)
        assert (each["filaments"][row], each["polarity"][row]) == (crossing.sum(), pytest.approx(sign[crossing].mean()))
    assert run("straining", report="summary", planes=6)["samples"].tolist() == [len(each["window"])] == [30]
    with pytest.raises(InputError, match="span 10 s, which is too short for a lag of 11 s"):
        run("straining", lag=11)


def test_spiral_counts_whole_turns(synthetic):
    def frame(time):
        angle = np.linspace(0, 5, 41) - 0.29 * time
        circle = 0.7 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
        return synthetic.fibers([circle - circle[0] + [5, 1, 0]], time=time)

    table = synthetic(*map(frame, np.arange(0, 60, 2.0)), planar=True)("spiral")
    assert table["mean_radius"][-1] == pytest.approx(1.4, rel=1e-3)
    assert table["angular_speed"][-1] == pytest.approx(0.29)
    assert table["angle"][-1] - table["angle"][0] == pytest.approx(-0.29 * 58)


def test_motion_needs_frames_that_run_forward(synthetic):
    run = synthetic(*(synthetic.rods([0, 0, 0], time=t) for t in (0, 1, 2)))
    with pytest.raises(InputError, match="2 or more frames"):
        run("msd", frames=-1)
    with pytest.raises(InputError, match="must run forward"):
        run("gliding", frames=slice(None, None, -1))
