"""What a scenario's events need of a running simulation of fibers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cyto_tools.base.frame import Columns
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.making import add_placed_bodies, place_minus_ends
from cyto_tools.models.fibers.simulation import FiberSimulation
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.scenario.placement import Placement

__all__ = ["add_bodies", "centers", "edit_motors", "place_minus_ends", "stretches"]


def stretches(simulation: FiberSimulation) -> Columns:
    """Every segment, with the abscissa at which it starts."""
    fibers, vertices = simulation.population.fibers, simulation.population.vertices
    row = np.repeat(np.arange(len(fibers["id"])), fibers["points"] - 1)
    vertex = np.arange(len(row)) + row
    length = (fibers["length"] / (fibers["points"] - 1))[row]
    return {
        "id": fibers["id"][row],
        "type": fibers["type"][row],
        "origin": fibers["origin"][row] + (vertex - first_rows(fibers["points"])[row]) * length,
        "filament": fibers["id"][row],
        "bridges": np.full(len(row), -1),
        "start": vertices[vertex],
        "stop": vertices[vertex + 1],
        "length": length,
        "bead": np.zeros(len(row)),
    }


def centers(simulation: FiberSimulation, table: str) -> Columns:
    """The mean of the points of each of the `fibers` or `bodies`."""
    population = simulation.population
    objects, points = getattr(population, table), population.vertices if table == "fibers" else population.body_points
    owner, count = np.repeat(np.arange(len(objects["id"])), objects["points"]), len(objects["id"])
    center = np.column_stack([np.bincount(owner, along, count) / objects["points"] for along in points.T])
    return {"id": objects["id"], "type": objects["type"], "center": center}


def add_bodies(
    simulation: FiberSimulation, scenario: FibersScenario, name: str, where: Placement, count: int, source: str
) -> None:
    add_placed_bodies(scenario, simulation.population, name, where, count, source)
    simulation.topology.catch_up()


def edit_motors(simulation: FiberSimulation, edit: Callable[[Columns], Columns]) -> None:
    """`edit` is given the motors as they are stored."""
    topology = simulation.topology
    topology.lay_segments()  # they are not kept up while there are no motors
    simulation.pool.load(edit(simulation.pool.table(topology.segments.tracks)), simulation.population.fibers["id"])
