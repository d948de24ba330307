"""`new` for asters: a solid, and the two points that hold each of its fibers."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.blueprint import separated, solid_blueprint
from cyto_tools.formats.cym.dice import X, Y, Z
from cyto_tools.formats.cym.fiber_options import read_fiber_options
from cyto_tools.formats.cym.new_bodies import Design, make_bodies
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.phrase import read_vector
from cyto_tools.formats.cym.syntax import Code, LineError
from cyto_tools.formats.cym.world import Keys, MadeFibers, Property, World
from cyto_tools.space.vectors import even_directions, unit

POLES = {"minus_end": "minus", "minus": "minus", "plus_end": "plus", "plus": "plus"}
_TYPES = {name: name for name in ("radial", "astral", "regular", "angular", "disc", "custom")}


def aster_keys(kind: Property) -> Keys:
    aster = kind.parameters
    if not (aster.code("stiffness") and aster.code("stiffness", 1)):
        aster.findings.refuse(aster.place, f"{aster.owner} needs `stiffness` with two values")
    aster.codes("nucleate")
    return {
        "stiffness": [aster.number("stiffness", 0, index) for index in range(2)],
        "end": aster.choice("focus", "minus", POLES),
        "nucleation_rate": aster.number("nucleate", 0),
        "core_repels": False,
    }


def new_asters(world: World, kind: Property, count: int, options: Parameters) -> None:
    options.require("solid", "radius")
    named = options.code("solid") or Code("", options.place)
    if named.text and not world.named(named.text) and world.bodies:
        raise LineError(named.place, f"{options.owner}: an aster cannot be built on a solid that already exists")
    solid, radius = world.kind(named, "solid"), options.positive("radius", 1.0)
    fiber, keys = _fiber_keys(world, kind, options)
    arrangement = options.choice("type", "custom" if "fiber1" in options else "radial", _TYPES)
    inner = options.number("radius", 0, 1)
    if inner >= radius and arrangement in ("radial", "regular", "angular"):
        raise LineError(options.place_of("radius"), f"{options.owner}: the second radius must be below the first")

    def draw_design() -> Design:
        blueprint = solid_blueprint(world, options)
        if not blueprint.radii.any():
            blueprint.add(np.zeros((1, 3)), radius)
        center, arm = blueprint.hub or (blueprint.numbered[-1], radius)
        if arrangement == "regular" and not blueprint.positions.any() and arm == radius:
            return Design(blueprint, kind, keys | {"radius": radius, "inner_radius": inner, "arrangement": "regular"})
        sites = center + arm * _sites(world, options, arrangement, keys["count"], radius, inner)
        if not np.diff(sites, axis=1).any(axis=2).all():
            raise LineError(options.place, f"{options.owner}: the two points that hold a fiber must differ")
        return Design(blueprint, kind, keys | {"count": len(sites)}, sites)

    first = len(world.bodies)
    make_bodies(world, solid, count, options, draw_design)
    made = sum(bodies.count * bodies.keys["aster"]["count"] for bodies in world.bodies[first:])
    world.fibers.append(MadeFibers(fiber, made * (not keys["start_empty"]), world.started, {}, np.ones(1), "aster"))


def _fiber_keys(world: World, kind: Property, options: Parameters) -> tuple[Property, Keys]:
    """From `fibers = COUNT, FIBER, (...)` of the command, and `nucleate = RATE, FIBER, (...)` of its kind."""
    described = []
    for source, key in ((options, "fibers"), (kind.parameters, "nucleate")):
        if (named := source.code(key, 1)) and (source is options or source.number(key, 0)):
            fiber, block = world.kind(named, "fiber"), source.code(key, 2)
            inner = Parameters(options.owner, named.place, world.findings, block)
            described.append((fiber, read_fiber_options(fiber, inner).keys, bool(block)))
            inner.refuse_unused()
    if not options.code("fibers", 1):
        raise LineError(options.place, f"{options.owner} needs `fibers = COUNT, FIBER, (length = ...)`")
    if described[0][2] and described[0][:2] != described[-1][:2]:
        kind.parameters.refuse("nucleate", "is not supported: an aster nucleates the same fibers that it starts with")
    fiber, keys, _ = described[-1]
    return fiber, keys | {
        "fibers": fiber.name,
        "count": options.integer("fibers", 7),
        "start_empty": not described[0][2],
    }


def _sites(world: World, options: Parameters, arrangement: str, count: int, radius: float, inner: float) -> Array:
    """In units of the aster's radius, with shape (fibers, 2, 3)."""
    dice = world.dice
    world.reserve(2 * count, options.place)
    if arrangement == "custom":
        keys = list(options.numbered("fiber"))
        if len(keys) != count or not all(options.code(key) and options.code(key, 1) for key in keys):
            raise LineError(options.place, f"{options.owner} needs two points in each of fiber1 to fiber{count}")
        points = [read_vector(code, dice.dimension) for key in keys for i in (0, 1) if (code := options.code(key, i))]
        return np.reshape(points, (count, 2, 3))
    if arrangement == "astral":
        ends, outward = dice.in_ball(count), dice.units(count)
        outward *= np.where(np.sum(ends * outward, axis=1, keepdims=True) < 0, -1, 1)
        return np.stack([ends - inner / radius * outward, ends], axis=1)
    if arrangement == "regular":
        outward = even_directions(count, dice.dimension == 2)
    elif arrangement == "angular":
        outward = _in_cap(world, options, count)
    else:
        separation = options.number("seed_diameter", options.number("separation", 0.025)) / radius
        draw = dice.units if arrangement == "radial" else lambda size: dice.in_ball(size, Y + Z) * dice.axes
        outward = separated(draw, count, separation, options)
        if len(outward) < count:
            world.findings.warn(options.place, f"{options.owner}: fewer than {count} fibers fit, as in Cytosim")
        if arrangement == "disc":
            return np.stack([outward - inner / 2 * X, outward + inner / 2 * X], axis=1)
    return np.stack([inner / radius * outward, outward], axis=1)


def _in_cap(world: World, options: Parameters, count: int) -> Array:
    """Unit vectors within `aster_angle` of x."""
    dice, angle = world.dice, options.number("aster_angle", math.pi / 2, high=math.pi)
    chance = dice.random.random((count, 1))
    cosine = np.cos(chance * angle) if dice.dimension == 2 else 1 - chance * (1 - math.cos(angle))
    return unit(cosine * X + np.sqrt(1 - cosine**2) * dice.across(np.tile(X, (count, 1))))
