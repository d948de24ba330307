"""Draw the first positions and directions of filaments, bodies and motors."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.scenario.base import Vector
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import in_plane, wall_extent
from cyto_tools.space.room import Cover, Room
from cyto_tools.space.vectors import random_directions, unit

Draw = Callable[[int], Array]
"""Gives that many candidate points."""

CENTER_FROM_REFERENCE = {"center": 0.0, "minus": 1.0, "plus": -1.0}
FEWEST_TRIALS = 4096
MOST_TRIALS = 1 << 18
POOR_YIELD = 0.02
MOST_FAILURES = 200_000
"""Trials in a row that may fail before the filaments are taken not to fit."""
SETTLING_ROUNDS = 30
TOUCHING = 1e-9


def generator(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers for one part of a start, which stay the same when other parts change."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def place(
    placement: Placement,
    box: Box,
    walls: Mapping[str, Wall],
    count: int,
    seed: int,
    name: str,
    length: ArrayLike = 0.0,
    radius: ArrayLike = 0.0,
    first: int = 0,
) -> tuple[Array, Array]:
    """Centres and unit directions, each of shape (count, 3), of capsules clear of the walls that bound.

    `name` is the placement's dotted key, such as "rods.actin.place": it keys the random numbers and names the errors.
    `length` and `radius` are one value or one for each capsule. Listed positions are kept whatever the walls.
    Capsules may overlap each other. `first` is how many were placed before, for objects added during a run.
    """
    lengths, radii = (np.broadcast_to(np.asarray(value, float), count) for value in (length, radius))
    if not count:
        return np.empty((0, 3)), np.empty((0, 3))
    _check(placement, walls, name)
    random = generator(seed, f"{name} {first}")
    sense = np.where(random.permutation(count) < round(placement.reversed * count), -1.0, 1.0)
    room = Room(box, [wall for wall_name, wall in walls.items() if wall.bounds and wall_name != placement.wall])

    def posed(rows: Array, points: Array) -> tuple[Array, Array]:
        direction = sense[rows, None] * _directions(placement, box, points, first + rows, random, name)
        return points + CENTER_FROM_REFERENCE[placement.reference] * lengths[rows, None] / 2 * direction, direction

    if placement.region == "list":
        return posed(np.arange(count), in_plane(_in_turn(placement.positions, first + np.arange(count)), box))

    draw = _region(placement, room, walls, radii.min() if placement.clear_of_walls else 0.0, random, name)
    centers, directions = np.empty((count, 3)), np.empty((count, 3))
    waiting, failures, settle = np.arange(count), 0, False
    while len(waiting):
        rows = np.tile(waiting[:MOST_TRIALS], math.ceil(FEWEST_TRIALS / len(waiting)) if room.walls else 1)
        points = draw(len(rows))
        center, direction = posed(rows, points)
        if placement.clear_of_walls:
            if settle:
                turn = placement.orientation == "isotropic"
                center, direction = _settled(room, center, direction, lengths[rows], radii[rows], turn)
            fits = room.holds(center, lengths[rows, None] / 2 * direction, radii[rows] - TOUCHING)
        else:
            fits = room.clearance(points) >= -TOUCHING
        placed, trial = np.unique(rows[fits], return_index=True)
        centers[placed], directions[placed] = center[fits][trial], direction[fits][trial]
        waiting = np.setdiff1d(waiting, placed, assume_unique=True)
        failures = 0 if len(placed) else failures + len(rows) * (SETTLING_ROUNDS if settle else 1)
        if failures > MOST_FAILURES:
            longest = waiting[np.argmax(lengths[waiting])]
            raise InputError(
                f"{name}: found no room clear of the walls for an object of length {lengths[longest]:.4g} um and"
                f" radius {radii[longest]:.4g} um; check the region, the orientation and the walls"
            )
        settle |= placement.region == "anywhere" and fits.mean() < POOR_YIELD
    return centers, directions


def _check(placement: Placement, walls: Mapping[str, Wall], name: str) -> None:
    if placement.region == "wall" and placement.wall not in walls:
        raise InputError(f"{name}.wall must name one of the [walls]: {', '.join(walls) or 'none'}")
    for choice, listed in ((placement.region, "positions"), (placement.orientation, "directions")):
        if choice == "list" and not getattr(placement, listed):
            raise InputError(f"{name}.{listed} is empty")


def _in_turn(vectors: Sequence[Vector], rows: Array) -> Array:
    return np.array(vectors, float)[rows % len(vectors)]


def _settled(
    room: Room, center: Array, direction: Array, length: Array, radius: Array, turn: bool
) -> tuple[Array, Array]:
    """Nudge capsules off the walls, for gaps so tight that few fit by chance."""
    for _ in range(SETTLING_ROUNDS):
        half = length[:, None] / 2 * direction
        minus, middle, plus = (room.push(center + where * half, radius * (1 + 1e-6)) for where in (-1, 0, 1))
        center = center + 0.75 * (minus + plus) + middle / 2
        if turn:
            direction = unit(2 * half + 1.5 * (plus - minus) + TOUCHING * direction)
    return center, direction


def _directions(
    placement: Placement, box: Box, points: Array, rows: Array, random: np.random.Generator, name: str
) -> Array:
    anywhere = random_directions((len(rows),), box.planar, random)
    if placement.orientation == "isotropic":
        return anywhere
    if placement.orientation == "list":
        direction = _in_turn(placement.directions, rows)
    elif placement.orientation == "aligned":
        direction = np.tile(placement.direction, (len(rows), 1))
    else:
        # The nudge gives a direction to filaments at the very centre, or on a pole.
        direction = unit((points - placement.center) * (1, 1, not box.planar) + TOUCHING * anywhere)
        if placement.orientation == "meridian":
            direction = unit(np.cross(direction, np.cross(placement.direction, direction)))
    direction = (direction + random.uniform(-1, 1, (len(rows), 3)) * placement.spread) * (1, 1, not box.planar)
    if not direction.any(axis=1).all():
        raise InputError(f"{name}: a direction along z is impossible in a planar box")
    return unit(direction)


def _region(
    placement: Placement, room: Room, walls: Mapping[str, Wall], margin: float, random: np.random.Generator, name: str
) -> Draw:
    center = in_plane(np.array(placement.center), room.box)
    if placement.region == "point":
        return lambda count: np.tile(center, (count, 1))
    if placement.region == "ball":
        return _ball(placement, center, room.box.planar, random)
    if placement.region == "cylinder":
        return _cylinder(placement, center, room, random, name)
    if placement.region == "wall":
        return _surface(Room(room.box, [walls[placement.wall]]), random, name)
    low, high = room.low, room.high
    if placement.region == "box":
        low, high = (in_plane(center + side * np.array(placement.size), room.box) for side in (-0.5, 0.5))
    cover = Cover(low, high, lambda points: room.clearance(points) - margin + TOUCHING)
    if not len(cover.centers):
        raise InputError(f"{name}: the walls leave no room in this region")
    return lambda count: cover.draw(count, random)


def _distances(placement: Placement, dimensions: int, count: int, random: np.random.Generator) -> Array:
    """From the centre, of points spread evenly between the two radii."""
    powers = random.uniform(placement.inner_radius**dimensions, placement.radius**dimensions, (count, 1))
    return powers ** (1 / dimensions)


def _ball(placement: Placement, center: Array, planar: bool, random: np.random.Generator) -> Draw:
    def draw(count: int) -> Array:
        return center + _distances(placement, 3 - planar, count, random) * random_directions((count,), planar, random)

    return draw


def _cylinder(placement: Placement, center: Array, room: Room, random: np.random.Generator, name: str) -> Draw:
    axis, planar = unit(np.array(placement.axis)), room.box.planar
    if planar and axis[2]:
        if axis[0] or axis[1]:
            raise InputError(f"{name}.axis must lie in the plane of a planar box, or along z")
        return _ball(placement, center, planar, random)
    if math.isfinite(placement.length):
        start, stop = -placement.length / 2, placement.length / 2
    else:
        crossed = axis != 0
        faces = np.sort((np.array([room.low, room.high]) - center)[:, crossed] / axis[crossed], axis=0)
        start, stop = faces[0].max(), faces[1].min()
        if start >= stop:
            raise InputError(f"{name}: the cylinder's axis misses the box")

    def draw(count: int) -> Array:
        outward = random_directions((count,), planar, random)
        outward = unit(outward - np.outer(outward @ axis, axis))
        along = random.uniform(start, stop, (count, 1))
        return center + along * axis + _distances(placement, 2 - planar, count, random) * outward

    return draw


def _surface(room: Room, random: np.random.Generator, name: str) -> Draw:
    """Points of a thin band around the room's one wall, dropped onto it. The box bounds an endless wall."""
    endless = np.isinf(wall_extent(room.walls[0])).any()
    low, high = (room.low, room.high) if endless else room.around(room.walls)
    band = Cover(low, high, lambda points: -np.abs(room.clearance(points))).size.max() / 2
    cover = Cover(low, high, lambda points: band - np.abs(room.clearance(points)))

    def draw(count: int) -> Array:
        found: list[Array] = []
        while sum(map(len, found)) < count:
            points = cover.draw(max(count, FEWEST_TRIALS), random) if len(cover.centers) else cover.centers
            distance, normal = room.space.clearances(0, points)
            found.append((points - distance[:, None] * normal)[np.abs(distance) < band])
            if not len(found[-1]):
                raise InputError(f"{name}.wall: no part of that wall lies in the box")
        return in_plane(np.concatenate(found)[:count], room.box)

    return draw
