import numpy as np
import pytest

from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.state import make_space

OPEN = Box(periodic=(False, False, False))
CENTER = np.array([0.3, -0.2, 0.5])


def surface_points(shape):
    """A dense cloud on the surface, by pushing directions outward until they leave the shape."""
    directions = np.random.default_rng(1).normal(size=(60_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    low, high = np.zeros(len(directions)), np.full(len(directions), 3.0)
    for _ in range(24):
        middle = (low + high) / 2
        is_in = shape(middle[:, None] * directions)
        low, high = np.where(is_in, middle, low), np.where(is_in, high, middle)
    return low[:, None] * directions


SHAPES = {
    "sphere": ({"radius": 0.8}, lambda p: np.linalg.norm(p, axis=1) < 0.8),
    "cylinder": (
        {"radius": 0.6, "length": 1.8, "axis": (0, 0, 2)},
        lambda p: (np.hypot(p[:, 0], p[:, 1]) < 0.6) & (abs(p[:, 2]) < 0.9),
    ),
    "capsule": (
        {"radius": 0.5, "length": 1.2, "axis": (0, 3, 0)},
        lambda p: p[:, 0] ** 2 + np.maximum(abs(p[:, 1]) - 0.6, 0) ** 2 + p[:, 2] ** 2 < 0.25,
    ),
    "box": ({"size": (1.2, 1.6, 0.9)}, lambda p: (abs(p) < [0.6, 0.8, 0.45]).all(axis=1)),
    "ellipsoid": ({"size": (2.2, 1.0, 1.4)}, lambda p: ((p / [1.1, 0.5, 0.7]) ** 2).sum(axis=1) < 1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_clearance_is_the_signed_distance_to_the_surface(shape):
    keys, contains = SHAPES[shape]
    points = np.random.default_rng(2).uniform(-1, 1, (40, 3))
    walls = [Wall(shape=shape, center=tuple(CENTER), side=side, **keys) for side in ("inside", "outside")]
    distance, normal = make_space(OPEN, walls).clearances(0, points + CENTER)
    surface = surface_points(contains)
    nearest = np.array([np.linalg.norm(surface - point, axis=1).min() for point in points])
    np.testing.assert_allclose(distance, np.where(contains(points), nearest, -nearest), atol=0.012)
    foot = points - distance[:, None] * normal
    assert contains(foot * 0.999).all() and not contains(foot * 1.001).any()
    np.testing.assert_array_equal(make_space(OPEN, walls).clearances(1, points + CENTER)[0], -distance)


def depth_in_walls(run):
    """In diameters, at points all along each rod."""
    rods, scenario = run.frame().tables["rod"].read(), run.scenario
    points = (
        rods["center"][:, None]
        + (np.linspace(-0.5, 0.5, 81)[:, None] * rods["length"]).T[..., None] * rods["axis"][:, None]
    )
    space = make_space(scenario.box, scenario.walls.values())
    clearances = [space.clearances(wall, points.reshape(-1, 3))[0] for wall in range(space.wall_count)]
    return (
        (rods["radius"][:, None] - np.min(clearances, axis=0).reshape(len(points), -1)) / (2 * rods["radius"][:, None])
    ).max()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("side", ["inside", "outside"])
def test_brownian_rods_keep_to_the_bound_against_every_wall(simulate, shape, side):
    run = simulate(
        {
            "box": {"low": [-1.3] * 3, "high": [1.3] * 3, "periodic": [side == "outside"] * 3},
            "walls": {"it": {"shape": shape, "side": side, **SHAPES[shape][0]}},
            "contacts": {"enabled": False},
            "rods": {"a": {"count": 120, "length": 0.45, "diameter": 0.03, "force": [0.6, 0.5, -0.7]}},
        }
    )
    depths = [run.advance(15) and depth_in_walls(run) for _ in range(10)]
    assert -0.1 < max(depths) <= 0.1  # they reach the wall, which reflects them


def test_a_rod_s_middle_cannot_jump_a_thin_post(simulate, rod_at):
    data = {
        "box": {"periodic": [False] * 3},
        "medium": {"brownian": False},
        "walls": {"post": {"shape": "cylinder", "radius": 0.004, "axis": [0, 0, 1], "side": "outside"}},
        "contacts": {"buffer": 0.1},
        "rods": {"a": rod_at([0, -0.7, 0], length=0.6, force=[0, 55, 0])},
    }
    y = simulate(data).advance(8).tables["rod"].read()["center"][0, 1]
    assert y == pytest.approx(-0.0165, abs=2e-5)


def test_sedimentation_against_a_plane_is_exponential(simulate):
    data = {
        "time": {"step": 2e-5},
        "box": {"low": [0, 0, 0], "high": [3, 3, 0.2], "periodic": [True, True, False]},
        "walls": {"floor": {"shape": "plane", "axis": [0, 0, 1]}},
        "contacts": {"enabled": False, "thermal_gap": True},
        "rods": {"beads": {"count": 1000, "length": 0, "diameter": 0.03, "force": [0, 0, -0.09]}},
    }
    run = simulate(data)
    run.advance(300)
    heights = [run.advance(60).tables["rod"].read()["center"][:, 2].mean() for _ in range(10)]
    kick = np.sqrt(2 * 0.00411 * 2e-5 / (6 * np.pi * 0.01 * 0.015))
    assert np.mean(heights) - 0.015 == pytest.approx(0.00411 / 0.09, abs=0.2 * kick)


def test_a_fast_bead_meets_the_periodic_images_of_a_pillar(simulate, rod_at):
    data = {
        "medium": {"brownian": False},
        "box": {"high": [0.1, 0.1, 1]},
        "walls": {"pillar": {"shape": "cylinder", "radius": 0.03, "axis": [0, 0, 1], "side": "outside"}},
        "rods": {"a": rod_at([0.05, 0.05, 0], length=0, diameter=0.02, force=[1.9, 0.8, 0])},
    }
    run = simulate(data)
    assert max(run.advance(1) and depth_in_walls(run) for _ in range(40)) <= 0.1


def test_a_widened_gap_does_not_jam_rods_in_a_tight_slit(simulate, rod_at):
    data = {
        "time": {"step": 1e-6},
        "box": {"periodic": [True, True, False]},
        "walls": {
            "floor": {"shape": "plane", "axis": [0, 0, 1], "center": [0, 0, -0.013]},
            "lid": {"shape": "plane", "axis": [0, 0, -1], "center": [0, 0, 0.013]},
        },
        "contacts": {"thermal_gap": True},
        "rods": {"a": rod_at([0, 0, 0])},
    }
    run = simulate(data)
    assert run.advance(50) and depth_in_walls(run) <= 0
