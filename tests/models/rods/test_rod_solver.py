import numpy as np
import pytest
from scipy.optimize import lsq_linear

from cyto_tools.base.errors import RunError
from cyto_tools.pyx.rods.bodies import drag
from cyto_tools.pyx.rods.constraints import FLAGS

VISCOSITY, STEP = 0.02, 2e-4


def crowd(**solver):
    return {
        "time": {"step": STEP},
        "medium": {"viscosity": VISCOSITY},
        "box": {"high": [0.45, 0.5, 0.4], "periodic": [True, True, False]},
        "walls": {
            "floor": {"shape": "plane", "axis": [0, 0, 1]},
            "lid": {"shape": "plane", "axis": [0, 0, -1], "center": [0, 0, 0.4]},
        },
        "contacts": {"max_overlap": float("inf")},
        "solver": solver,
        "links": {"soft": {"stiffness": 900, "rigidity": 0.004}},
        "rods": {
            "long": {"count": 16, "length": 0.3, "length_sigma": 0.1},
            "fixed": {"count": 2, "length": 0.2, "diameter": 0.04, "mobile": False},
            "chains": {"count": 3, "length": 0.36, "segments": 3, "link": "soft"},
            "beads": {"count": 8, "length": 0, "diameter": 0.06},
        },
        "motors": {"k": {"preset": "kinesin-5", "count": 50}},
    }


def dense_program(run):
    """Equation 9 written out, with six freedoms per rod and cross products."""
    system, mechanics = run.simulation.system, run.simulation.mechanics
    system.prepare(run.simulation.step)
    mechanics.find_pairs()
    mechanics.collect(run.simulation.step)
    rows = mechanics.constraints.array()
    rows = rows[rows["flags"] > 0]
    rods, count = system.rods, system.owned
    mobility, geometry, free = np.zeros((6 * count, 6 * count)), np.zeros((6 * count, len(rows))), np.zeros(6 * count)
    for rod, axis in enumerate(rods["axis"]):
        along, across, turning = drag(rods["length"][rod], rods["radius"][rod], VISCOSITY)
        if list(run.scenario.rods.values())[rods["type"][rod]].mobile:
            block, parallel = slice(6 * rod, 6 * rod + 3), np.outer(axis, axis)
            mobility[block, block] = parallel / along + (np.eye(3) - parallel) / across
            mobility[6 * rod + 3 : 6 * rod + 6, 6 * rod + 3 : 6 * rod + 6] = np.eye(3) / turning
        shift, turn = np.split(system.bodies.free_motion_array[rod], 2)
        free[6 * rod : 6 * rod + 6] = [*shift, *np.cross(axis, turn)]
    for column, row in enumerate(rows):
        for rod, arm, sign in zip(row["rod"], row["arm"], (-1, 1), strict=True):
            if rod >= 0:
                force = sign * row["normal"].astype(float)
                geometry[6 * rod : 6 * rod + 3, column] += 0 if row["flags"] & FLAGS["axes_only"] else force
                geometry[6 * rod + 3 : 6 * rod + 6, column] += np.cross(float(arm) * rods["axis"][rod], force)
    matrix = STEP * geometry.T @ mobility @ geometry + np.diag(rows["compliance"])
    return matrix, rows["gap"] + geometry.T @ free, (rows["flags"] & FLAGS["one_sided"]) > 0


@pytest.mark.parametrize("method", ["cg", "bbpgd"])
def test_forces_equal_those_of_an_independent_solver(simulate, method):
    run = simulate(crowd(method=method, tolerance=1e-11))
    run.advance(40)
    matrix, offset, one_sided = dense_program(run)
    mechanics = run.simulation.mechanics
    mechanics.solve()
    ours = mechanics.program.forces()

    root = np.linalg.cholesky(matrix + 1e-13 * np.eye(len(matrix)))
    bounds = (np.where(one_sided, 0, -np.inf), np.inf)
    theirs = lsq_linear(root.T, -np.linalg.solve(root, offset), bounds, method="bvls", tol=1e-15).x
    assert np.sum(theirs[one_sided] > 0.01) > 10 and np.sum(theirs[one_sided] == 0) > 10 and np.sum(~one_sided) > 50
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_the_stated_tolerance_is_met_in_um(simulate):
    run = simulate(crowd(tolerance=3e-6))
    assert 0 < run.advance(25).values["solver_residual"] <= 3e-6
    matrix, offset, one_sided = dense_program(run)
    run.simulation.mechanics.solve()
    forces = run.simulation.mechanics.program.forces()
    errors = matrix @ forces + offset
    assert forces[one_sided].min() == 0
    assert np.where(one_sided & (forces == 0), -errors, abs(errors)).max() <= 3e-6


def test_a_warm_start_saves_iterations(simulate, rod_at):
    data = {
        "medium": {"brownian": False},
        "box": {"periodic": [False] * 3},
        "walls": {"floor": {"shape": "plane", "axis": [0, 0, 1]}},
        "rods": {
            str(k): rod_at([0, 0, 0.02 + 0.04 * k], length=0, diameter=0.04, force=[0, 0, -0.3]) for k in range(12)
        },
    }
    run = simulate(data)
    assert run.advance(1).values["solver_iterations"] >= 10
    run.advance(10)
    run.simulation.restart_averages()
    frame = run.advance(10)
    assert frame.values["solver_iterations"] < 2
    np.testing.assert_allclose(np.sort(frame.tables["contact"].read()["force"]), 0.3 * np.arange(1, 13), atol=5e-3)


def test_a_solve_that_does_not_converge_stops_the_run(simulate):
    with pytest.raises(RunError, match=r"did not converge.*solver\.max_iterations"):
        simulate(crowd(max_iterations=2)).advance(5)


def test_a_run_that_blows_up_stops_and_keeps_its_frames(cyto, tmp_path):
    (tmp_path / "a.toml").write_text(
        "[rods.a]\ncount = 3\n[[changes]]\ntime = 3e-4\nset = { 'rods.a.force' = [1e300, 0, 0] }\n"
    )
    cyto("cyto-init a.toml -o a.nc")
    message = cyto("cyto-run a.nc -o b.nc --steps 9 --save-every 1e-4", status=1).stderr
    assert "step 4" in message and "time.step" in message
    assert len(cyto("cyto-analyze filaments b.nc").stdout.splitlines()) == 1 + 4 * 3


def test_stress_of_a_pressed_pair_is_force_times_distance_over_volume(simulate, rod_at):
    direction = np.array([2.0, -1.0, 2.0]) / 3
    data = {
        "medium": {"brownian": False},
        "box": {"high": [1.5, 2.0, 2.5]},
        "rods": {
            "a": rod_at([0, 0, 0], length=0, diameter=0.1, force=list(0.7 * direction)),
            "b": rod_at(list(0.08 * direction), length=0, diameter=0.06, force=list(-0.7 * direction)),
        },
    }
    stress = simulate(data).advance(5).values["collision_stress"]
    np.testing.assert_allclose(stress, 0.7 * 0.08 / 7.5 * np.outer(direction, direction), rtol=2e-3)


def test_a_torque_s_stress_is_that_of_forces_spread_through_the_rod(simulate, rod_at):
    """A bead presses on the side of an immobile rod, near one end."""
    data = {
        "medium": {"brownian": False},
        "box": {"high": [2, 2, 2]},
        "solver": {"tolerance": 1e-9},
        "rods": {
            "rod": rod_at([0, 0, 0], length=0.3, diameter=0.2, mobile=False),
            "bead": rod_at([0.11, 0.15, 0], length=0, diameter=0.1, force=[0, -0.9, 0]),
        },
    }
    points = np.random.default_rng(0).uniform(-1, 1, (400_000, 3)) * [0.25, 0.1, 0.1]
    points = points[np.maximum(abs(points[:, 0]) - 0.15, 0) ** 2 + (points[:, 1:] ** 2).sum(axis=1) < 0.01]
    swirl = np.cross([0, 0, 1], points)
    forces = swirl * (-0.9 * 0.11) / np.cross(points, swirl)[:, 2].sum()
    expected = np.outer([0.11, 0.15, 0], [0, 0.9, 0]) + points.T @ forces
    np.testing.assert_allclose(8 * simulate(data).advance(3).values["collision_stress"], expected, atol=4e-4)


def test_results_do_not_depend_on_threads_or_on_a_restart(simulate):
    data = crowd() | {"contacts": {}, "box": {"high": [1.7, 1.7, 0.4], "periodic": [True, True, False]}}
    data["rods"]["long"]["count"], data["motors"]["k"]["count"] = 500, 1600
    straight = simulate(data).advance(104)
    restarted = simulate(data, simulate(data, threads=3).advance(97), threads=2).advance(7)
    for name, table in straight.tables.items():
        np.testing.assert_equal(restarted.tables[name].read(), table.read())
    np.testing.assert_array_equal(restarted.values["motor_stress"], straight.values["motor_stress"])
    assert len(straight.tables["contact"]) > 100
