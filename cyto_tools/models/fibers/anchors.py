"""Where on fibers and bodies new traps and links take hold."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.filaments.anchors import chosen_rows
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.population import Population
from cyto_tools.scenario.anchors import LinkSite, Trap
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.vectors import unit


def find_ends(scenario: FibersScenario, population: Population, trap: Trap) -> tuple[Array, Array, Array]:
    """The ids of all that a type of trap holds, where their ends are, and their axes there."""
    kind, name = trap.held
    table = getattr(population, kind)
    rows = np.flatnonzero(table["type"] == list(getattr(scenario, kind)).index(name))
    first = first_rows(table["points"])
    if kind == "bodies":
        return table["id"][rows], population.body_points[first[rows]], np.zeros((len(rows), 3))
    at_plus, x = int(trap.end == "plus"), population.position
    segment = first[rows + 1] - 2 if at_plus else first[rows]
    return table["id"][rows], x[segment + at_plus], unit(x[segment + 1] - x[segment])


def held_objects(population: Population, types: Array) -> Array:
    """Per trap, the index of what it holds among the fibers and then the bodies."""
    fibers, held = population.fibers["id"], population.traps["rod"]
    on_body = types["on_body"][population.traps["type"]]
    return np.where(on_body, len(fibers) + population.bodies["id"].searchsorted(held), fibers.searchsorted(held))


def find_sites(
    scenario: FibersScenario, population: Population, site: LinkSite, new: range, source: str
) -> tuple[Array, Array]:
    """What each link holds, as its table says it, and where that is now."""
    on_fiber = site.on in scenario.fibers
    table, names = (population.fibers, scenario.fibers) if on_fiber else (population.bodies, scenario.bodies)
    rows = chosen_rows(site, new, table["type"] == list(names).index(site.on), source)
    first, points = first_rows(table["points"])[rows], table["points"][rows]
    if not on_fiber:
        point = site.point + site.point_stride * np.array(new)
        if (point >= points).any():
            raise InputError(f"{source} reaches point {point.max()}, but {site.on} has {points.min()}, counted from 0")
        return first + point, population.body_points[first + point]
    share, offset = site.from_minus_end
    along = np.clip(share + offset / table["length"][rows], 0, 1) * (points - 1)
    segment = np.minimum(along.astype(int), points - 2)
    before, after = population.position[first + segment], population.position[first + segment + 1]
    return table["id"][rows], before + (along - segment)[:, None] * (after - before)
