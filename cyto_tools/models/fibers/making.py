"""Make the fibers, bodies and links that a scenario counts and a population still lacks."""

from __future__ import annotations

import logging

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, join_rows, zero_columns
from cyto_tools.models.fibers import shapes
from cyto_tools.models.fibers.layout import LINK, SOCKET, first_rows
from cyto_tools.models.fibers.population import Population
from cyto_tools.scenario.fibers import Batch, FibersScenario, LinkSite
from cyto_tools.space.extent import in_plane
from cyto_tools.space.placement import generator, place
from cyto_tools.space.vectors import unit

log = logging.getLogger(__name__)


def make_missing(scenario: FibersScenario, population: Population) -> None:
    """Fibers by type and batch, then bodies with their asters, then links: the order of their ids."""
    for name, fibers in scenario.fibers.items():
        _make_fibers(scenario, population, name, fibers, f"fibers.{name}")
        for batch_name, batch in fibers.batches.items():
            _make_fibers(scenario, population, name, batch, f"fibers.{name}.batches.{batch_name}")
    for name in scenario.bodies:
        _make_bodies(scenario, population, name)
    for name in scenario.links:
        _make_links(scenario, population, name)


def _missing(population: Population, source: str, count: int) -> range:
    """Which of the count are to be made. They are taken as made from now on."""
    made = population.made(source)
    if count < made:
        log.warning(f"{source}.count is now {count}, but the {made} already made stay")
    elif count > made:
        population.count_made(source, count - made)
    return range(made, count)


def _make_fibers(scenario: FibersScenario, population: Population, name: str, batch: Batch, source: str) -> None:
    if not (new := _missing(population, source, batch.count)):
        return
    if batch.shapes:
        population.add_fibers(shapes.curved_fibers(scenario, name, batch, batch.shapes[new.start : new.stop], source))
        return
    random = generator(scenario.seed, f"{source} {new.start}")
    length = shapes.draw_lengths(batch, scenario.fibers[name].assembly.min_length, len(new), random)
    if batch.lengths:
        length = np.array(batch.lengths[new.start : new.stop])
    walls = scenario.walls_for(batch.place)
    center, direction = place(
        batch.place, scenario.box, walls, len(new), scenario.seed, f"{source}.place", length, first=new.start
    )
    minus = center - 0.5 * length[:, None] * direction
    population.add_fibers(shapes.straight_fibers(scenario, name, batch, length, minus, direction))


def _make_bodies(scenario: FibersScenario, population: Population, name: str) -> None:
    bodies, source, planar = scenario.bodies[name], f"bodies.{name}", scenario.box.planar
    if not (new := _missing(population, source, bodies.count)):
        return
    random = generator(scenario.seed, f"{source} {new.start}")
    radii = np.array(bodies.radii[new.start : new.stop]) if bodies.radii else np.full(len(new), bodies.radius)
    walls = scenario.walls_for(bodies.place)
    origin, direction = place(
        bodies.place, scenario.box, walls, len(new), scenario.seed, f"{source}.place", radius=radii, first=new.start
    )
    points, ball = shapes.body_shapes(bodies, radii, planar, random)
    sites = points[:, points.shape[1] - 2 * bodies.aster.count :]
    if not np.isfinite(points).all() or (sites[:, ::2] == sites[:, 1::2]).all(axis=-1).any():
        raise InputError(f"{source}: in a planar box, points that differ only in z coincide")
    rolls = bodies.place.orientation == "isotropic" and not planar
    points = origin[:, None] + shapes.turned(points, direction, rolls * random.uniform(0, 2 * np.pi, len(new)))
    index = list(scenario.bodies).index(name)
    first_point = population.add_bodies(index, points, ball)

    sockets = zero_columns(SOCKET, len(new) * bodies.aster.count)
    sockets["type"][:], sockets["fiber"][:] = index, -1
    sockets["point"][:] = np.add.outer(first_point + ball.shape[1], 2 * np.arange(-bodies.aster.count, 0)).ravel()
    rows = len(population.sockets["type"]) + np.arange(len(sockets["type"]))
    population.sockets = join_rows(population.sockets, sockets)
    if len(rows) and not bodies.aster.start_empty:
        fill_sockets(scenario, population, name, rows, random)


def fill_sockets(
    scenario: FibersScenario, population: Population, name: str, rows: Array, random: np.random.Generator
) -> None:
    """Give these sockets, all on bodies of the named type, a new fiber each."""
    aster, point = scenario.bodies[name].aster, population.sockets["point"][rows]
    root = population.body_points[point]
    outward = unit(population.body_points[point + 1] - root)
    length = shapes.draw_lengths(aster, scenario.fibers[aster.fibers].assembly.min_length, len(rows), random)
    minus, direction = (root, outward) if aster.end == "minus" else (root + length[:, None] * outward, -outward)
    new = shapes.straight_fibers(scenario, aster.fibers, aster, length, minus, direction)
    population.sockets["fiber"][rows] = population.add_fibers(new)


def _make_links(scenario: FibersScenario, population: Population, name: str) -> None:
    links = scenario.links[name]
    if not (new := _missing(population, f"links.{name}", links.count)):
        return
    added = zero_columns(LINK, len(new))
    added["type"][:], added["holds"][:] = list(scenario.links).index(name), -1
    added["holds"][:, 0], start = _find_sites(scenario, population, links.first, new, f"links.{name}.first")
    if links.second.on:
        added["holds"][:, 1], _ = _find_sites(scenario, population, links.second, new, f"links.{name}.second")
    elif links.anchors:
        added["anchor"][:] = in_plane(np.array(links.anchors[new.start : new.stop]), scenario.box)
    else:
        added["anchor"][:] = start
    population.links = join_rows(population.links, added)


def _find_sites(
    scenario: FibersScenario, population: Population, site: LinkSite, new: range, source: str
) -> tuple[Array, Array]:
    """What each link holds, as its table says it, and where that is now."""
    on_fiber = site.on in scenario.fibers
    table, names = (
        (population.fibers, list(scenario.fibers)) if on_fiber else (population.bodies, list(scenario.bodies))
    )
    of_type = np.flatnonzero(table["type"] == names.index(site.on))
    if (last := site.index + site.stride * (new.stop - 1)) >= len(of_type):
        raise InputError(f"{source} reaches index {last} of {site.on}, but there are {len(of_type)}")
    rows = of_type[site.index + site.stride * np.array(new)]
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
