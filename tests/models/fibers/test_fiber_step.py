"""One step against the paper's equation 2, written out in dense matrices."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from cyto_tools.base.errors import RunError

DT, VISCOSITY = 0.02, 0.3
WEAK = 1e-4
"""Scales all forces, so that the second-order reshaping is lost in the comparison."""


def skew(arm):
    return np.cross(np.eye(3), arm)


def fiber_blocks(x, rigidity, length):
    """Projected mobility, and the bending matrix."""
    n, spacing = len(x), length / (len(x) - 1)
    jacobian = np.zeros((n - 1, n, 3))
    for k in range(n - 1):
        jacobian[k, k], jacobian[k, k + 1] = x[k] - x[k + 1], x[k + 1] - x[k]
    jacobian = jacobian.reshape(n - 1, -1)
    projection = np.eye(3 * n) - jacobian.T @ np.linalg.solve(jacobian @ jacobian.T, jacobian)
    mobility = n * (np.log(length / 0.025) + 0.32) / (3 * np.pi * VISCOSITY * length)
    second = np.diff(np.eye(n), 2, axis=0)
    return mobility * projection, np.kron(-rigidity / spacing**3 * second.T @ second, np.eye(3))


def body_mobility(x, radii, point_mobility=0.0):
    rigid = np.vstack([np.hstack([np.eye(3), -skew(point)]) for point in x - x[0]])
    drag = rigid.T @ np.diag(np.repeat(6 * np.pi * VISCOSITY * radii, 3)) @ rigid
    drag[3:, 3:] += 8 * np.pi * VISCOSITY * np.sum(radii**3) * np.eye(3)
    slips = [np.eye(3) - np.outer(arm, arm) / (arm @ arm) for arm in x[1:] - x[0]]
    return rigid @ np.linalg.solve(drag, rigid.T) + point_mobility * block_diag(np.zeros((3, 3)), *slips)


def test_a_step_solves_equation_2(world, at):
    """Stiff links that are nearly relaxed join two fibers, a solid and a sphere, under a wall and small forces."""
    fibers = {
        "a": {"count": 1, "length": 2.0, "segmentation": 0.25, "rigidity": 0.7, "place": at(0, 0, 0)},
        "b": {"count": 1, "length": 1.5, "rigidity": 3.0, "place": at(0.3, 0.1, 0.5, direction=(1, 2, 1))},
    }
    fibers["a"] |= {"plus_force": [WEAK, 2 * WEAK, -3 * WEAK], "confine": [{"mode": "on", "points": "first"}]}
    fibers["b"] |= {"minus_force": [-2 * WEAK, WEAK, WEAK], "confine": []}
    solid = {"radius": 0.2, "points": [{"position": [0.5, 0.1, 0], "radius": 0.1}, {"position": [0, 0.3, 0.2]}]}
    sphere = {"kind": "sphere", "radius": 0.4, "point_mobility": 0.6, "points": [{"count": 2, "scatter": 1}]}
    bodies = {
        "solid": solid | {"count": 1, "place": at(1, 1, 0), "confine": [], "force": [0, 5 * WEAK, WEAK]},
        "sphere": sphere | {"count": 1, "place": at(-1, 1, 0), "confine": []},
    }
    normal = np.array([1.0, 2.0, 2.0]) / 3
    walls = {"slope": {"shape": "plane", "center": [-1, 0, 0], "axis": list(normal)}}
    x = world(DT, fibers=fibers, bodies=bodies, walls=walls).snapshot()
    x = np.vstack([x.filaments.points, x.bodies.points])
    sites = {  # each as the scenario says it, and as weights on the 9 + 4 + 3 + 3 points
        "a": ({"on": "a", "distance": 0.6}, {2: 0.6, 3: 0.4}),
        "a plus": ({"on": "a", "end": "plus"}, {8: 1}),
        "b": ({"on": "b", "end": "center", "distance": 0.1}, {10: 0.3, 11: 0.7}),
        "solid": ({"on": "solid", "point": 2}, {15: 1}),
        "ball": ({"on": "solid", "point": 1}, {14: 1}),
        "slider": ({"on": "sphere", "point": 1}, {17: 1}),
    }
    weights = {name: np.bincount([*on], [*on.values()], len(x)) for name, (_, on) in sites.items()}
    links = {"pin": {"first": sites["b"][0], "stiffness": 7.0}}
    springs = -np.kron(np.outer(weights["b"], weights["b"]), 7.0 * np.eye(3))
    springs[:3, :3] -= 100 * np.outer(normal, normal)
    for first, second, stiffness in [
        ("a", "b", 80),
        ("a plus", "solid", 300),
        ("slider", "ball", 50),
        ("b", "slider", 90),
    ]:
        weight = weights[first] - weights[second]
        gap = weight @ x
        links[f"{first}-{second}".replace(" ", "_")] = {
            "first": sites[first][0],
            "second": sites[second][0],
            "stiffness": stiffness,
            "rest_length": float(np.linalg.norm(gap)),
        }
        springs -= np.kron(np.outer(weight, weight), stiffness * np.outer(gap, gap) / (gap @ gap))

    blocks = [fiber_blocks(x[:9], 0.7, 2.0), fiber_blocks(x[9:13], 3.0, 1.5)]
    mobility = block_diag(
        *(block for block, _ in blocks),
        body_mobility(x[13:16], np.array([0.2, 0.1, 0])),
        body_mobility(x[16:], np.array([0.4, 0, 0]), 0.6),
    )
    stiffness = springs + block_diag(*(bending for _, bending in blocks), np.zeros((18, 18)))
    force = np.zeros_like(x)
    force[8], force[9], force[13] = fibers["a"]["plus_force"], fibers["b"]["minus_force"], bodies["solid"]["force"]
    expected = np.linalg.solve(np.eye(x.size) - DT * mobility @ stiffness, DT * mobility @ force.ravel())

    run = world(DT, fibers=fibers, bodies=bodies, walls=walls, links=links, solver={"athermal_tolerance": 1e-13})
    run.advance(1)
    after = run.snapshot()
    moved = (np.vstack([after.filaments.points, after.bodies.points]) - x).ravel()
    assert np.abs(expected[-9:]).max() > 1e-3 * np.abs(expected).max()
    assert moved == pytest.approx(expected, abs=1e-2 * np.abs(expected[-9:]).max())
    assert moved == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def tangle(world, **solver):
    site = {"on": "f", "distance": 0.7}
    return world(
        0.01,
        0.0042,
        fibers={"f": {"count": 20, "length": 2.0, "segmentation": 0.2, "place": {"region": "ball"}}},
        links={"ring": {"count": 19, "first": site, "second": site | {"index": 1, "end": "plus"}, "stiffness": 500}},
        solver=solver,
    )


def test_the_tolerance_bounds_the_residual_and_the_error(world):
    loose, tight = tangle(world).advance(1), tangle(world, tolerance=1e-6).advance(1)
    drag = 3 * np.pi * VISCOSITY * 2 / (np.log(2 / 0.025) + 0.32) / 11
    limit = 0.05 * np.sqrt(2 * 0.0042 * 0.01 / drag)
    assert limit / 100 < loose.values["solver_residual"] <= limit
    assert tight.values["solver_residual"] <= 2e-5 * limit
    error = loose.tables["vertex"].read()["position"] - tight.tables["vertex"].read()["position"]
    assert np.abs(error).max() < limit


@pytest.mark.parametrize("stiffness", [1e3, 1e5, 1e7])
def test_links_far_stiffer_than_the_drag_still_converge(world, at, stiffness):
    """Three fibers tied at right angles and a bead move as one, though single precision cannot see their drag."""
    fibers = {
        name: {"count": 1, "length": 2.0, "segmentation": 0.2, "place": at(0, 0, 0, direction=direction)}
        for name, direction in zip("abc", np.eye(3), strict=True)
    }
    links = {
        name: {"first": {"on": name, "end": "center"}, "second": {"on": "bead"}, "stiffness": stiffness}
        for name in "abc"
    }
    bead = {"count": 1, "radius": 0.1, "force": [0.01, 0.02, 0], "place": at(0, 0, 0)}
    run = world(0.5, viscosity=0.01, fibers=fibers, bodies={"bead": bead}, links=links)
    frame = run.advance(4)
    drag = 0.01 * np.pi * (3 * 3 * 2 / (np.log(2 / 0.025) + 0.32) + 6 * 0.1)
    assert frame.tables["point"].read()["position"][0] == pytest.approx(np.array([0.02, 0.04, 0]) / drag, abs=1e-3)
    assert frame.values["solver_iterations"] < 100


def test_a_solve_that_fails_says_so_and_moves_nothing(world):
    run = tangle(world, max_iterations=2)
    with pytest.raises(RunError, match=r"after 2 iterations.*time\.step"):
        run.advance(1)
    assert run.simulation.step == 0
    assert np.array_equal(run.snapshot().filaments.points, run.start.tables["vertex"].read()["position"])


def test_overflowing_forces_stop_the_run(world):
    with pytest.raises(RunError, match="have run away"):
        world(0.01, fibers={"f": {"count": 1, "plus_force": [0, 1e300, 0]}}).advance(2)
