"""`new` for bundles and nuclei, which become fibers, a sphere and permanent links."""

from __future__ import annotations

import numpy as np

from cyto_tools.formats.cym.blueprint import Blueprint
from cyto_tools.formats.cym.dice import X, Y, turned
from cyto_tools.formats.cym.new_asters import POLES
from cyto_tools.formats.cym.new_bodies import Design, add_body
from cyto_tools.formats.cym.new_fibers import Outlines, place_fibers, read_outlines
from cyto_tools.formats.cym.new_motors import site_keys
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.poses import Poses, draw_poses
from cyto_tools.formats.cym.syntax import Code, LineError
from cyto_tools.formats.cym.world import Keys, MadeBodies, MadeFibers, MadeLinks, Property, World
from cyto_tools.space.vectors import unit


def link_keys(kind: Property) -> Keys:
    """Of the links of a bundle or a nucleus, or of those that stand for a single or a couple."""
    kind.parameters.require("stiffness")
    keys = {"stiffness": kind.parameters.number("stiffness", 0)}
    if kind.category == "bundle":
        _geometry(kind)
    elif kind.category != "nucleus":
        keys["rest_length"] = kind.parameters.number("length", 0)
    return keys


def _geometry(kind: Property) -> tuple[float, str, bool]:
    bundle = kind.parameters
    bundle.require("overlap")
    bundle.accept_if_zero(["nucleate"])
    return bundle.number("overlap", 0), bundle.choice("focus", "minus", POLES), bundle.flag("bipolar", True)


def new_bundles(world: World, kind: Property, count: int, options: Parameters) -> None:
    _add_bundles(world, kind, options, draw_poses(world, options, count))


def _members(world: World, options: Parameters, key: str, category: str) -> tuple[int, Property, Parameters]:
    """The parts of `KEY = COUNT, NAME, (...)`."""
    named = options.code(key, 1)
    if named is None or not options.integer(key, 0):
        raise LineError(options.place_of(key), f"{options.owner} needs `{key} = COUNT, NAME, (...)`")
    inner = Parameters(options.owner, named.place, world.findings, options.code(key, 2))
    return options.integer(key, 0), world.kind(named, category), inner


def _add_fibers(
    world: World, kind: Property, options: Parameters, poses: Poses, start: float, pole: str, sense: int
) -> MadeFibers:
    """A fiber at each pose, along x or against it, with the origin at the distance `start` from its pole."""
    outlines = read_outlines(world, kind, len(poses), options)
    if (outlines.arcs[:, -1] < 2 * start).any():
        raise LineError(options.place, f"{options.owner}: the fibers are shorter than their overlap")
    origin = outlines.paths[:, :1] + start * X if pole == "minus" else outlines.paths[:, -1:] - start * X
    moved = Outlines((outlines.paths - origin) * (sense, sense, 1), outlines.states)
    fibers = place_fibers(world, kind, options, moved, Poses(poses.origins, poses.rotations, np.arange(len(poses))))
    fibers.organizer = "bundle"
    options.refuse_unused()
    return fibers


def _add_bundles(world: World, kind: Property, options: Parameters, poses: Poses) -> list[MadeFibers]:
    """Each fiber is tied to the next, and the last to the first, at both ends of their overlap."""
    overlap, pole, bipolar = _geometry(kind)
    size, fiber, inner = _members(world, options, "fibers", "fiber")
    world.reserve(size * len(poses), options.place, tables=3 * size)
    members = []
    for row in range(size):
        members.append(_add_fibers(world, fiber, inner, poses, overlap / 2, pole, -1 if bipolar and row % 2 else 1))
    for row in range(size * (size > 1)):
        opposed = bipolar and (row - 1) % size % 2 != row % 2
        for distance in (0.0, overlap):
            first = site_keys(world, members[row - 1], 0, distance, pole)
            second = site_keys(world, members[row], 0, overlap - distance if opposed else distance, pole)
            world.links.append(MadeLinks(kind, len(poses), world.started, {"first": first, "second": second}))
    return members


def new_nuclei(world: World, kind: Property, count: int, options: Parameters) -> None:
    options.require("sphere", "radius")
    sphere = world.kind(options.code("sphere") or Code("", options.place), "sphere")
    radius, dice = options.positive("radius", 1.0), world.dice
    poses = draw_poses(world, options, count)
    for center in poses.origins:
        blueprint, held = Blueprint(world, options), []
        blueprint.add(np.zeros((1, 3)), radius)
        if options.integer("fibers", 0):
            size, fiber, inner = _members(world, options, "fibers", "fiber")
            world.reserve(size, options.place)
            points = radius * dice.units(size)
            at = Poses(center + points, dice.toward(dice.units(size)), np.arange(size))
            held.append((_add_fibers(world, fiber, inner, at, 0.0, "minus", 1), blueprint.add(points)))
        if options.integer("bundles", 0):
            size, bundle, inner = _members(world, options, "bundles", "bundle")
            world.reserve(size, options.place)
            rotations = dice.toward(dice.units(size))
            at = Poses(center + turned(rotations, radius * Y), rotations, np.arange(size))
            for fibers, side in zip(_add_bundles(world, bundle, inner, at), (-1, 1), strict=False):
                points = radius * unit(turned(rotations, radius * Y + side * _geometry(bundle)[0] / 2 * X))
                held.append((fibers, blueprint.add(points)))
            inner.refuse_unused()
        body = add_body(world, sphere, Design(blueprint), center, np.eye(3))
        for fibers, rows in held:
            _tie(world, kind, fibers, body, int(rows[0]))
    options.pass_over(("fibers", "bundles"), "none are made")


def _tie(world: World, kind: Property, fibers: MadeFibers, sphere: MadeBodies, first_point: int) -> None:
    second = {"on": sphere.name, "stride": 0, "point": first_point, "point_stride": 1}
    keys = {"first": site_keys(world, fibers, 0, 0.0), "second": second}
    world.links.append(MadeLinks(kind, fibers.count, world.started, keys))
