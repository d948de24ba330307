from dataclasses import replace

import numpy as np
import pytest

from cyto_tools.base.snapshot import Bodies


def arc(radius, angle, points):
    turn = np.linspace(0, angle, points)
    return radius * np.stack([np.cos(turn), 0 * turn, np.sin(turn)], axis=1)


def test_length_curvature_and_tension_of_arcs(synthetic):
    tension = np.array([1, 2, 3, 0, -4, -4, 0, 9, 0.0])
    paths = [arc(2.5, 1.2, 4), arc(0.4, 2.0, 3), arc(1, 1, 2)]
    run = synthetic(synthetic.fibers(paths, type=[0, 0, 1], names=("a", "b", "c"), tension=tension), model="fibers")
    chords = np.array([5 * np.sin(0.2), 0.8 * np.sin(0.5), 2 * np.sin(0.5)])

    length = run("length")
    assert length["count"].tolist() == [2, 1, 0]
    assert length["total_length"] == pytest.approx([3 * chords[0] + 2 * chords[1], chords[2], 0])
    assert length["max_end_to_end"][0] == pytest.approx(5 * np.sin(0.6))
    assert run("length", type="b")["type"].tolist() == ["b"]

    curvature = run("curvature", report="each")
    assert curvature["curvature"] == pytest.approx([0.4, 0.4, 2.5])
    assert curvature["distance"] == pytest.approx([chords[0], 2 * chords[0], chords[1]])

    assert run("tension", report="each", type="a")["tension"].tolist() == [1, 2, 3, -4, -4]
    summary = run("tension")
    assert [summary[f"{name}_tension"][0] for name in ("mean", "sd", "min")] == pytest.approx([-0.4, 9.04**0.5, -4])


def test_a_chain_is_one_filament_even_if_its_rods_are_wrapped_and_interleaved(synthetic):
    path = arc(1.5, 1.5, 4)
    minus = np.array([path[0], [0, 0, 0], path[1] + [4, 0, 0], path[2] - [0, 8, 0]])
    vector = np.array([path[1] - path[0], [0.3, 0, 0], path[2] - path[1], path[3] - path[2]])
    run = synthetic(synthetic.rods(minus, vector, chain=np.array([7, 2, 7, 7])))
    points = run("points")
    assert points["id"].tolist() == [2, 2, 7, 7, 7, 7]
    assert np.stack([points[axis][2:] for axis in "xyz"], axis=1) == pytest.approx(path)
    assert run("curvature", report="each")["curvature"] == pytest.approx(1 / 1.5)
    assert run("filaments")["chain"].tolist() == [7, 2, 7, 7]


def test_a_bead_chain_runs_through_its_centres(synthetic):
    beads = np.vstack([arc(0.5, 2, 5), [1, 1, 1]])
    run = synthetic(synthetic.rods(beads, [0, 0, 0], chain=np.array([0, 0, 0, 0, 0, 1])))
    assert run("length", report="each")["length"] == pytest.approx([4 * np.sin(0.25), 0])
    assert run("curvature", report="each")["curvature"] == pytest.approx([2, 2, 2])


def test_points_of_bodies(synthetic):
    bodies = Bodies(np.array([3, 4]), np.array([False, True]), np.array([0, 2, 3]), 1.5 * np.eye(3), np.ones(3))
    run = synthetic(replace(synthetic.rods([0, 0, 0]), bodies=bodies), model="fibers")
    table = run("points")
    assert table["kind"].tolist() == ["fiber", "fiber", "solid", "solid", "sphere"]
    assert table["index"].tolist() == [0, 1, 0, 1, 0]
    assert run("points", kind="sphere")["z"].tolist() == [1.5]


def test_gyration_of_a_cross_on_a_periodic_corner(synthetic):
    run = synthetic(synthetic.rods([[1.3, 1.9, 0], [-2.1, 5.3, 8]], [[1.2, 0, 0], [0, 1.2, 0]]))
    table = run("gyration")
    assert [table[name][0] for name in ("radius_of_gyration", "x", "y", "z")] == pytest.approx([0.6, 1.9, 1.9, 0])
    assert run("gyration", weight="length")["radius_of_gyration"] == pytest.approx(1.2 / np.sqrt(12))


def test_motor_states_and_tethers(synthetic):
    heads = np.zeros((5, 2, 3))
    heads[:, 1, 1] = [0.06, 0.1, 0, 0, 0.3]
    held = [(0, 1), (1, 0), (-1, 0), (-1, -1), (0, 1)]
    motors = synthetic.motors(held, heads, [2, -6, 0, 0, -1], [0, 0, 0, 1, 1], ("k", "d", "none"))
    run = synthetic(synthetic.rods(np.zeros((2, 3)), motors=motors))
    states = run("motors")
    assert [states[name].tolist() for name in ("unbound", "single", "double")] == [[0, 1, 0], [1, 0, 0], [2, 1, 0]]
    summary = run("tethers")
    assert summary["mean_force"] == pytest.approx([-2, -1, np.nan], nan_ok=True)
    assert summary["sd_length"][0] == pytest.approx(0.02)
    histogram = run("tethers", report="histogram", quantity="length", bins=2, range=(0, 0.16))
    assert histogram["count"].tolist() == [1, 1, 0, 0]
    assert histogram["density"][:2] == pytest.approx(1 / 0.16)
    assert run("tethers", report="histogram", bins=4)["count"].tolist() == [1, 0, 0, 1, 0, 0, 1, 0]


def test_stress_components_and_pressure(synthetic):
    tensor = np.arange(9.0).reshape(3, 3)
    table = synthetic(replace(synthetic.rods([]), values={"collision_stress": tensor, "motor_stress": -tensor}))(
        "stress"
    )
    assert [table[name][0] for name in ("collision_pressure", "motor_pressure", "collision_yz")] == [4, -4, 5]
