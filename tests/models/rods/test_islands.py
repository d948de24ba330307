import numpy as np
import pytest

from cyto_tools.pyx.qp.islands import Islands
from cyto_tools.pyx.rods.constraints import FLAGS

TOLERANCE = 2e-8
SYSTEMS = {"many small islands": ([3.1, 3.0, 2.9], 2500), "one large island": ([1.6, 1.5, 1.4], 2100)}


def system(name):
    size, count = SYSTEMS[name]
    return {
        "box": {"high": size},
        "solver": {"tolerance": TOLERANCE},
        "rods": {"a": {"count": count, "length": 0.4}, "fixed": {"count": 40, "length": 0.3, "mobile": False}},
        "motors": {"k": {"preset": "kinesin-5", "count": 1500}},
    }


def collected(run):
    mechanics = run.simulation.mechanics
    run.simulation.system.prepare(run.simulation.step)
    mechanics.find_pairs()
    mechanics.collect(run.simulation.step)
    mechanics.problem.update_motions()
    return mechanics


@pytest.mark.parametrize("name", SYSTEMS)
def test_islands_solved_apart_meet_the_conditions_of_the_whole_program(simulate, name):
    run = simulate(system(name))
    run.advance(3)
    mechanics = collected(run)
    mechanics.problem.residual()
    islands = Islands(mechanics.problem)
    islands.find(0.01, TOLERANCE, TOLERANCE)
    assert islands.part_count > 4 if "small" in name else islands.row_count > 4096

    mechanics.solve()
    motions, forces = run.simulation.system.bodies.motion_array.copy(), mechanics.program.forces()
    errors = np.empty_like(forces)
    mechanics.program.gradient(forces, errors)  # from scratch, with no islands
    flags = mechanics.constraints.array()["flags"]
    is_idle = (flags[flags > 0] & FLAGS["one_sided"] > 0) & (forces == 0)
    assert np.where(is_idle, -errors, abs(errors)).max() <= TOLERANCE * (1 + 1e-6)
    np.testing.assert_allclose(run.simulation.system.bodies.motion_array, motions, rtol=0, atol=1e-15)


def test_only_the_island_with_an_error_is_solved_again(simulate):
    run = simulate(system("many small islands"))
    run.advance(3)
    mechanics = collected(run)
    mechanics.program.descend(TOLERANCE, 1000)
    rows, before = mechanics.constraints.array(), mechanics.program.forces()
    rows["gap"][np.argmax(rows["force"] * (rows["flags"] > 0))] -= 3e-4
    mechanics.problem.update_motions()
    assert mechanics.program.descend(TOLERANCE, 1000)[1] <= TOLERANCE
    assert 0 < np.sum(mechanics.program.forces() != before) < 0.1 * np.sum(before != 0)


@pytest.mark.parametrize("name", SYSTEMS)
def test_threads_change_nothing(simulate, name):
    alone = simulate(system(name))
    together = simulate(system(name), alone.start, threads=3).advance(2)
    for table, values in alone.advance(2).tables.items():
        np.testing.assert_equal(together.tables[table].read(), values.read())
