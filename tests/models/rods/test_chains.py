import numpy as np
import pytest

OPEN = {"periodic": [False] * 3}


def tangent_correlation(frame, segments, apart):
    axes = frame.tables["rod"].read()["axis"].reshape(-1, segments, 3)
    return np.sum(axes[:, apart:] * axes[:, :-apart], axis=-1).mean()


@pytest.mark.parametrize(
    ("segments", "length", "bending", "step"),
    [(3, 0.6, "torque", 1e-3), (6, 0.6, "torque", 2e-4), (3, 0.6, "springs", 1e-4), (4, 0.0, "torque", 2e-5)],
)
def test_a_chain_has_the_persistence_length_asked_for(simulate, segments, length, bending, step):
    pitch = length / segments or 0.08
    asked = 4.0 if length else 2.0
    run = simulate(
        {
            "time": {"step": step},
            "medium": {"viscosity": 0.02},
            "box": OPEN,
            "contacts": {"enabled": False},
            "solver": {"tolerance": 1e-4},
            "links": {"j": {"persistence_length": asked, "bending": bending}},
            "rods": {
                "a": {
                    "count": 150,
                    "length": length,
                    "diameter": 0.025 if length else 0.08,
                    "segments": segments,
                    "link": "j",
                }
            },
        }
    )
    run.advance(60)
    correlation = np.mean([tangent_correlation(run.advance(12), segments, 2) for _ in range(15)])
    assert -2 * pitch / np.log(correlation) == pytest.approx(asked, rel=0.08)


def column(rod_at, load, bending="torque", step=2e-3):
    """A chain 3 um long, with this force on each of its 12 rods."""
    return {
        "time": {"step": step},
        "medium": {"viscosity": 0.3, "brownian": False},
        "box": OPEN,
        "solver": {"tolerance": 1e-8},
        "links": {"j": {"rigidity": 2.4, "bending": bending}},
        "rods": {"a": rod_at([0, 0, 0], length=3.0, segments=12, link="j", force=load)},
    }


def test_a_clamped_chain_sags_under_its_weight_as_a_beam_does(simulate, rod_at):
    data = column(rod_at, [0, 0, -0.001], step=0.1) | {"traps": {"clamp": {"rods": "a", "clamp": True}}}
    frame = simulate(data).advance(250)
    rods = frame.tables["rod"].read()
    tip = rods["center"][-1] + 0.125 * rods["axis"][-1]
    assert -tip[2] == pytest.approx(0.004 * 3.0**4 / (8 * 2.4), rel=0.015)
    np.testing.assert_allclose(frame.tables["trap"].read()["force"], [[0, 0, 0.012]], atol=2e-5)


@pytest.mark.parametrize(("clamp", "factor"), [(False, 1), (True, 4)])
def test_a_chain_buckles_at_euler_s_load(simulate, rod_at, clamp, factor):
    """One trap moves toward the other, and then rests; a faint force picks the side."""
    data = column(rod_at, [0, 2e-4, 0], step=0.01)
    data["traps"] = {
        "a": {"rods": "a", "clamp": clamp},
        "b": {"rods": "a", "end": "plus", "clamp": clamp, "stiffness": 60},
    }
    data["traps"]["b"]["velocity"] = [-(0.03 + factor * 2.63 / 60), 0, 0]
    squeezed = simulate(data).advance(100)
    data["traps"]["b"]["velocity"] = [0, 0, 0]
    frame = simulate(data, squeezed).advance(500)
    assert abs(frame.tables["rod"].read()["center"][:, 1]).max() > 0.1
    assert frame.tables["trap"].read()["force"][0, 0] == pytest.approx(factor * np.pi**2 * 2.4 / 9, rel=0.025)


def test_a_spring_link_stretches_by_hooke_s_law(simulate, rod_at):
    data = {
        "medium": {"brownian": False},
        "box": OPEN,
        "links": {"s": {"kind": "spring", "stiffness": 70, "gap": 0.012}},
        "rods": {"a": rod_at([0, 0, 0], length=0.6, segments=3, link="s", force=[0.35, 0, 0])},
        "traps": {"pin": {"rods": "a"}},
    }
    frame = simulate(data).advance(100)
    gaps = np.diff(frame.tables["rod"].read()["center"][:, 0]) - 0.2 - 0.025 - 0.012
    np.testing.assert_allclose(gaps, [0.7 / 70, 0.35 / 70], atol=3e-5)
    np.testing.assert_allclose(frame.tables["link"].read()["force"][:, 0], [-0.7, -0.35], atol=3e-3)


@pytest.mark.parametrize("noise", [True, False])
def test_a_stiff_trap_keeps_its_thermal_variance_at_a_large_step(simulate, noise):
    data = {
        "box": OPEN,
        "contacts": {"enabled": False},
        "solver": {"spring_noise": noise},
        "rods": {"beads": {"count": 4000, "length": 0, "diameter": 0.1}},
        "traps": {"t": {"rods": "beads", "stiffness": 400}},
    }
    frame = simulate(data).advance(6)
    variance = np.var(frame.tables["rod"].read()["center"] - frame.tables["trap"].read()["position"])
    relaxations = 400 * 1e-4 / (6 * np.pi * 0.01 * 0.05)
    assert variance == pytest.approx(0.00411 / 400 / (1 if noise else 1 + relaxations / 2), rel=0.04)


def test_motors_walk_across_joints(simulate, rod_at):
    walker = {"kind": "one-headed", "count": 1, "speed": 0.7, "bound": [{"distance": 0.05}]}
    data = column(rod_at, [0, 0, 0], step=0.01) | {"motors": {"m": walker}}
    motor = simulate(data).advance(200).tables["motor"].read()
    assert motor["filament"][0, 1] == 5
    assert motor["position"][0, 1, 0] == pytest.approx(-1.5 + 0.05 + 1.4)


def test_a_chain_takes_the_shape_that_the_fibers_model_gives(simulate, rod_at):
    """A filament between two soft springs sags deeply under its weight, so bending and tension both matter."""
    chain = column(rod_at, [0, 0, -1.6 * 0.25], step=0.005)
    chain["traps"] = {end: {"rods": "a", "end": end, "stiffness": 15} for end in ("minus", "plus")}
    fiber = rod_at([0, 0, 0], length=3.0, segmentation=0.025, rigidity=2.4, force=[0, 0, -1.6])
    fibers = {key: chain[key] for key in ("time", "medium", "box")} | {"model": "fibers", "fibers": {"a": fiber}}
    fibers["links"] = {end: {"first": {"on": "a", "end": end}, "stiffness": 15} for end in ("minus", "plus")}
    runs = simulate(chain), simulate(fibers)
    for run in runs:
        run.advance(600)
    ends, points = (run.snapshot().filaments.points for run in runs)
    assert points[0, 2] - points[:, 2].min() > 0.3
    np.testing.assert_allclose(np.vstack([ends[::2], ends[-1]]), points[::10], atol=0.004)
