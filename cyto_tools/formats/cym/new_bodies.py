"""`new` for beads, solids and spheres."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.blueprint import Blueprint, solid_blueprint, sphere_blueprint
from cyto_tools.formats.cym.dice import turned
from cyto_tools.formats.cym.new_motors import add_motors
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.poses import Poses, draw_poses, is_anywhere
from cyto_tools.formats.cym.syntax import LineError
from cyto_tools.formats.cym.world import Keys, MadeBodies, MadeMotors, Property, World, listed


@dataclass
class Design:
    """A body, and the aster on it if there is one."""

    blueprint: Blueprint
    aster: Property | None = None
    aster_keys: Keys = field(default_factory=dict)
    sites: Array | None = None
    """For each fiber of the aster its two points."""


def new_beads(world: World, kind: Property, count: int, options: Parameters) -> None:
    bead = Blueprint(world, options)
    if "point1" in options:
        if options.word("point1") != "center":
            options.refuse("point1", "must be at the `center` of a bead")
        radius, motors = options.positive("point1", 1.0, 1), options.codes("point1", 2)
    else:
        options.require("radius")
        radius, motors = options.positive("radius", 1.0), options.codes("attach")
    bead.graft_on(bead.add(np.zeros((1, 3)), radius), motors)
    make_bodies(world, kind, count, options, lambda: Design(bead))


def new_solids(world: World, kind: Property, count: int, options: Parameters) -> None:
    make_bodies(world, kind, count, options, lambda: Design(solid_blueprint(world, options)))


def new_spheres(world: World, kind: Property, count: int, options: Parameters) -> None:
    options.require("radius")
    radius = options.positive("radius", 1.0)
    make_bodies(world, kind, count, options, lambda: Design(sphere_blueprint(world, options, radius)))


def make_bodies(
    world: World, kind: Property, count: int, options: Parameters, draw_design: Callable[[], Design]
) -> int:
    """Bodies that are alike share a type; those drawn at random get one each. Returns how many were placed."""
    before = world.dice.random.bit_generator.state
    design = draw_design()
    if not design.blueprint.radii.any():
        raise LineError(options.place, f"{options.owner} needs a point with a radius, to give it drag")
    alike = world.dice.random.bit_generator.state == before
    if not count or (alike and is_anywhere(world, options)):
        draw_poses(world, options, 0)
        add_bodies(world, kind, design, count, {"clear_of_walls": False})
        return count
    poses = draw_poses(world, options, count, design.blueprint.positions[None])
    # A placement gives a body's direction but not its roll.
    has_roll = world.dimension == 3 and (design.blueprint.positions[:, 1:].any() or design.sites is not None)
    if alike and not has_roll and len(poses):
        add_bodies(world, kind, design, len(poses), poses.as_placement())
        return len(poses)
    world.reserve(0, options.place, tables=len(poses))
    for row in range(len(poses)):
        add_body(world, kind, draw_design() if row else design, poses.origins[row], poses.rotations[row])
    return len(poses)


def add_body(world: World, kind: Property, design: Design, origin: Array, rotation: Array) -> MadeBodies:
    place = Poses(origin[None], np.eye(3)[None], np.arange(1)).as_placement()
    return add_bodies(world, kind, design, 1, place, rotation)


def add_bodies(
    world: World, kind: Property, design: Design, count: int, place: Keys, rotation: Array | None = None
) -> MadeBodies:
    blueprint = design.blueprint
    rotation = np.eye(3) if rotation is None else rotation
    world.reserve(len(blueprint.radii), blueprint.options.place)
    positions, radii = listed(turned(rotation, blueprint.positions)), blueprint.radii.tolist()
    points = [{"position": position, "radius": radius} for position, radius in zip(positions, radii, strict=True)]
    keys: Keys = {"place": place}
    if radii[0] and not any(positions[0]):
        keys["radius"] = points.pop(0)["radius"]
    keys["points"] = points
    if design.aster:
        keys["aster"] = design.aster_keys | (
            {} if design.sites is None else {"sites": listed(turned(rotation, design.sites))}
        )
    bodies = MadeBodies(
        kind, count, world.started, world.type_name(design.aster or kind), keys, blueprint.rows, design.aster
    )
    world.bodies.append(bodies)
    for single, on in blueprint.grafts:
        world.reserve(count * len(on), blueprint.options.place)
        anchors = np.column_stack([np.repeat(np.arange(count), len(on)), np.tile(on, count)])
        motors = MadeMotors(single, len(anchors), world.started, bodies=bodies, anchors=anchors)
        add_motors(world, motors, blueprint.options.place)
    return bodies
