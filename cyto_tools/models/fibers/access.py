"""Quick ways into a running simulation of fibers, for probes and users' code."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Columns
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.models.fibers.simulation import FiberSimulation
from cyto_tools.space.vectors import unit

_KEPT_AS = {"fiber": "fibers", "body": "bodies", "link": "links", "trap": "traps"}


def own_table(simulation: FiberSimulation, name: str) -> Columns | None:
    """A stored table's own arrays, where the simulation keeps them in that form."""
    population = simulation.population
    if name == "vertex":
        return {"position": population.vertices, "tension": population.tension}
    if name == "point":
        return {"position": population.body_points, "radius": population.ball}
    return getattr(population, _KEPT_AS[name]) if name in _KEPT_AS else None


def own_points(simulation: FiberSimulation) -> Columns:
    """The points that external forces act on: the fibers' vertices, and then the bodies' points."""
    population = simulation.population
    counts, vertices = np.append(population.fibers["points"], population.bodies["points"]), population.vertices
    columns = {
        name: np.repeat(np.append(population.fibers[name], population.bodies[name]), counts) for name in ("id", "type")
    }
    segments, direction = np.diff(vertices, axis=0), np.zeros_like(population.position)
    segments[np.cumsum(population.fibers["points"])[:-1] - 1] = 0
    direction[: len(segments)] = segments
    direction[1 : len(segments) + 1] += segments
    on_body = np.arange(len(direction)) >= len(vertices)
    return columns | {"position": population.position, "direction": unit(direction), "on_body": on_body}


def motor_pool(simulation: FiberSimulation) -> MotorPool:
    return simulation.pool
