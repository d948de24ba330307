"""Make the fibers, bodies and links that a scenario counts and a population still lacks."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, join_rows, zero_columns
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.making import draw_lengths, named_batches
from cyto_tools.models.fibers import shapes
from cyto_tools.models.fibers.layout import LINK, NUCLEATION_SITE, first_rows
from cyto_tools.models.fibers.population import Population
from cyto_tools.scenario.fibers import FiberBatch, FibersScenario, LinkSite
from cyto_tools.scenario.placement import Placement
from cyto_tools.space.extent import in_plane
from cyto_tools.space.placement import generator, place
from cyto_tools.space.vectors import unit


def make_missing(scenario: FibersScenario, population: Population) -> None:
    """Fibers by type and batch, then bodies with their asters, then links: the order of their ids."""
    for name, fibers in scenario.fibers.items():
        for source, batch in named_batches(f"fibers.{name}", fibers, fibers.batches):
            _make_fibers(scenario, population, name, batch, source)
    for name in scenario.bodies:
        _make_bodies(scenario, population, name)
    for name in scenario.links:
        _make_links(scenario, population, name)


def _make_fibers(scenario: FibersScenario, population: Population, name: str, batch: FiberBatch, source: str) -> None:
    if not (new := population.tally.missing(source, batch.count)):
        return
    type, assembly = list(scenario.fibers).index(name), scenario.fibers[name].assembly
    states = first_states(assembly, batch.minus_end, batch.plus_end)
    if batch.shapes:
        population.add_fibers(shapes.curved_fibers(scenario, type, states, batch.shapes[new.start : new.stop], source))
        return
    length = draw_lengths(batch, assembly.min_length, new, generator(scenario.seed, f"{source} {new.start}"), source)
    minus, direction = place_minus_ends(scenario, name, batch.place, source, length, new.start)
    population.add_fibers(shapes.straight_fibers(scenario, type, states, length, minus, direction))


def place_minus_ends(
    scenario: FibersScenario, name: str, placement: Placement, source: str, length: Array, first: int
) -> tuple[Array, Array]:
    walls, key = scenario.walls_for(placement), f"{source}.place"
    center, direction = place(placement, scenario.box, walls, len(length), scenario.seed, key, length, first=first)
    return center - 0.5 * length[:, None] * direction, direction


def _make_bodies(scenario: FibersScenario, population: Population, name: str) -> None:
    bodies, source, planar = scenario.bodies[name], f"bodies.{name}", scenario.box.planar
    if not (new := population.tally.missing(source, bodies.count)):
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
    first_id = sum(population.tally.made(f"bodies.{other}") for other in scenario.bodies) - len(new)
    first_point = population.add_bodies(first_id, index, points, ball)

    point = np.add.outer(first_point + ball.shape[1], 2 * np.arange(-bodies.aster.count, 0)).ravel()
    added = zero_columns(NUCLEATION_SITE, len(point), type=index, point=point, fiber=-1)
    if len(point) and not bodies.aster.start_empty:
        type, minus, direction, length, states = aster_fibers(scenario, population, name, point, random)
        added["fiber"] = population.add_fibers(shapes.straight_fibers(scenario, type, states, length, minus, direction))
    population.sites = join_rows(population.sites, added)


def aster_fibers(
    scenario: FibersScenario, population: Population, name: str, point: Array, random: np.random.Generator
) -> tuple[int, Array, Array, Array, tuple[int, int]]:
    """New fibers for the nucleation sites at these points of a type of body, as `EventQueue.insert` takes them."""
    aster, root = scenario.bodies[name].aster, population.body_points[point]
    assembly, outward = scenario.fibers[aster.fibers].assembly, unit(population.body_points[point + 1] - root)
    length = draw_lengths(aster, assembly.min_length, range(len(point)), random, f"bodies.{name}.aster")
    minus, direction = (root, outward) if aster.end == "minus" else (root + length[:, None] * outward, -outward)
    states = first_states(assembly, aster.minus_end, aster.plus_end)
    return list(scenario.fibers).index(aster.fibers), minus, direction, length, states


def _make_links(scenario: FibersScenario, population: Population, name: str) -> None:
    links = scenario.links[name]
    if not (new := population.tally.missing(f"links.{name}", links.count)):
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
