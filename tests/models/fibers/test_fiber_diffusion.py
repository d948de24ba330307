"""Free objects diffuse as Stokes and Einstein say. Each figure has a standard error of about 1.3 %."""

import numpy as np
import pytest

KT, VISCOSITY, COUNT, STEPS, ROUNDS = 0.0042, 0.3, 600, 3, 10


def diffusivity(run, coordinates, dimensions):
    """Of `coordinates(snapshot)`, whose last axis is x, y, z."""
    squares, before = [], coordinates(run.snapshot())
    for _ in range(ROUNDS):
        run.advance(STEPS)
        after = coordinates(run.snapshot())
        squares.append(np.sum((after - before) ** 2, axis=-1).mean())
        before = after
    return np.mean(squares) / (2 * dimensions * STEPS * run.scenario.time.step)


def body_points(snapshot):
    return snapshot.bodies.points.reshape(COUNT, -1, 3)


@pytest.mark.parametrize("planar", [False, True])
def test_fibers(world, planar):
    run = world(1e-3, KT, planar, fibers={"f": {"count": COUNT, "length": 2.0}})
    drag = 3 * np.pi * VISCOSITY * 2 / (np.log(2 / 0.025) + 0.32)

    def points(snapshot):
        return snapshot.filaments.points.reshape(COUNT, 5, 3)

    assert diffusivity(run, lambda s: points(s).mean(axis=1), 3 - planar) == pytest.approx(KT / drag, rel=0.04)
    turning_drag = drag * np.mean(np.linspace(-1, 1, 5) ** 2)
    turning = diffusivity(run, lambda s: (points(s)[:, -1] - points(s)[:, 0]) / 2, 2 - planar)
    assert turning == pytest.approx(KT / turning_drag, rel=0.05)
    assert points(run.snapshot())[..., 2].any() != planar


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("point_mobility", [0.0, 0.5])
def test_spheres_and_their_points(world, planar, point_mobility):
    sphere = {"kind": "sphere", "count": COUNT, "radius": 0.4, "points": [{"count": 2, "scatter": 1}]}
    run = world(0.01, KT, planar, bodies={"s": sphere | {"point_mobility": point_mobility}})
    center = diffusivity(run, lambda s: body_points(s)[:, 0], 3 - planar)
    assert center == pytest.approx(KT / (6 * np.pi * VISCOSITY * 0.4), rel=0.04)
    surface = diffusivity(run, lambda s: body_points(s)[:, 1:] - body_points(s)[:, :1], 2 - planar)
    assert surface == pytest.approx(KT * (point_mobility + 0.4**2 / (8 * np.pi * VISCOSITY * 0.4**3)), rel=0.05)
    points = body_points(run.snapshot())
    assert np.linalg.norm(points[:, 1:] - points[:, :1], axis=2) == pytest.approx(0.4, rel=1e-12)


def test_solids(world):
    """A dumbbell of unequal balls, whose centre of drag is a quarter of the way along, with a point off its axis."""
    points = [{"position": [0.8, 0, 0], "radius": 0.1}, {"position": [0, 0.5, 0]}]
    run = world(0.01, KT, bodies={"s": {"count": COUNT, "radius": 0.3, "points": points}})
    drags = 6 * np.pi * VISCOSITY * np.array([0.3, 0.1])
    center = diffusivity(run, lambda s: 0.75 * body_points(s)[:, 0] + 0.25 * body_points(s)[:, 1], 3)
    assert center == pytest.approx(KT / drags.sum(), rel=0.04)
    turning_drag = drags @ np.array([0.2, 0.6]) ** 2 + 8 * np.pi * VISCOSITY * (0.3**3 + 0.1**3)
    axis = diffusivity(run, lambda s: (body_points(s)[:, 1] - body_points(s)[:, 0]) / 0.8, 2)
    assert axis == pytest.approx(KT / turning_drag, rel=0.04)
    moved = body_points(run.snapshot())
    sides = np.linalg.norm(moved - np.roll(moved, 1, axis=1), axis=2)
    assert sides == pytest.approx(np.tile([0.5, 0.8, np.hypot(0.5, 0.8)], (COUNT, 1)), rel=1e-12)


def test_a_given_drag_replaces_stokes(world):
    bead = {"count": COUNT, "radius": 0.3, "drag": 7.0, "rotational_drag": 2.0, "points": [{"position": [1, 0, 0]}]}
    run = world(0.01, KT, bodies={"s": bead})
    assert diffusivity(run, lambda s: body_points(s)[:, 0], 3) == pytest.approx(KT / 7, rel=0.04)
    assert diffusivity(run, lambda s: np.diff(body_points(s), axis=1), 2) == pytest.approx(KT / 2, rel=0.04)
