"""Make the fibers, bodies and links that a scenario counts and a population still lacks."""

from __future__ import annotations

from functools import partial

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, join_rows, zero_columns
from cyto_tools.filaments.anchors import make_links
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.making import draw_lengths, named_batches
from cyto_tools.models.fibers import shapes
from cyto_tools.models.fibers.anchors import find_sites
from cyto_tools.models.fibers.layout import NUCLEATION_SITE
from cyto_tools.models.fibers.population import Population
from cyto_tools.scenario.fibers import FiberBatch, FibersScenario
from cyto_tools.scenario.placement import Placement
from cyto_tools.space.bending import bent_along_walls, loosened
from cyto_tools.space.placement import generator, place
from cyto_tools.space.vectors import unit


def make_missing(scenario: FibersScenario, population: Population) -> None:
    """Fibers by type and batch, then bodies with their asters, then links: the order of their ids."""
    for name, fibers in scenario.fibers.items():
        for source, batch in named_batches(f"fibers.{name}", fibers, fibers.batches):
            _make_fibers(scenario, population, name, batch, source)
    first_id = _next_body_id(scenario, population)
    for name, bodies in scenario.bodies.items():
        if new := population.tally.missing(f"bodies.{name}", bodies.count):
            _make_bodies(scenario, population, name, bodies.place, new, first_id, f"bodies.{name}")
            first_id += len(new)
    for name, links in scenario.links.items():
        if new := population.tally.missing(f"links.{name}", links.count):
            made = make_links(scenario, name, new, partial(find_sites, scenario, population))
            population.links = join_rows(population.links, made)


def _make_fibers(scenario: FibersScenario, population: Population, name: str, batch: FiberBatch, source: str) -> None:
    if not (new := population.tally.missing(source, batch.count)):
        return
    type, assembly = list(scenario.fibers).index(name), scenario.fibers[name].assembly
    states = first_states(assembly, batch.minus_end, batch.plus_end)
    if batch.shapes:
        population.add_fibers(shapes.curved_fibers(scenario, type, states, batch.shapes[new.start : new.stop], source))
        return
    length = draw_lengths(batch, assembly.min_length, new, generator(scenario.seed, f"{source} {new.start}"), source)
    try:
        fits, poses = True, place_minus_ends(scenario, name, batch.place, source, length, new.start)
    except InputError:
        fits, poses = False, place_minus_ends(scenario, name, loosened(batch.place), source, length, new.start)
    made = shapes.straight_fibers(scenario, type, states, length, *poses)
    if not fits:
        made.position[:] = bent_along_walls(
            made.position, made.points, 0.0, batch.place, scenario.box, scenario.walls, scenario.seed, f"{source}.place"
        )
    population.add_fibers(made)


def place_minus_ends(
    scenario: FibersScenario, name: str, placement: Placement, source: str, length: Array, first: int
) -> tuple[Array, Array]:
    key = f"{source}.place"
    center, direction = place(
        placement, scenario.box, scenario.walls, len(length), scenario.seed, key, length, first=first
    )
    return center - 0.5 * length[:, None] * direction, direction


def _next_body_id(scenario: FibersScenario, population: Population) -> int:
    counted = sum(population.tally.made(f"bodies.{name}") for name in scenario.bodies)
    return counted + population.tally.made("bodies")


def add_placed_bodies(
    scenario: FibersScenario, population: Population, name: str, where: Placement, count: int, source: str
) -> None:
    """Beyond those that their type counts. `source` names them in messages, and keys their random numbers."""
    _make_bodies(scenario, population, name, where, range(count), _next_body_id(scenario, population), source)
    population.tally.add("bodies", count)


def _make_bodies(
    scenario: FibersScenario,
    population: Population,
    name: str,
    where: Placement,
    new: range,
    first_id: int,
    source: str,
) -> None:
    bodies, index, planar = scenario.bodies[name], list(scenario.bodies).index(name), scenario.box.planar
    random = generator(scenario.seed, f"{source} {new.start}")
    radii = np.array(bodies.radii[new.start : new.stop]) if bodies.radii else np.full(len(new), bodies.radius)
    origin, direction = place(
        where,
        scenario.box,
        scenario.walls,
        len(new),
        scenario.seed,
        f"{source}.place",
        radius=radii,
        first=new.start,
    )
    points, ball = shapes.body_shapes(bodies, radii, planar, random)
    sites = points[:, points.shape[1] - 2 * bodies.aster.count :]
    if not np.isfinite(points).all() or (sites[:, ::2] == sites[:, 1::2]).all(axis=-1).any():
        raise InputError(f"{source}: in a planar box, points that differ only in z coincide")
    rolls = where.orientation == "isotropic" and not planar
    points = origin[:, None] + shapes.turned(points, direction, rolls * random.uniform(0, 2 * np.pi, len(new)))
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
