"""The motors of a first frame."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.filaments.heads.layout import anchored_species, ids_of_rows, rows_of_ids, unbound_motors
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.filaments.topology import new_ids
from cyto_tools.pyx.heads.motors import place_heads
from cyto_tools.scenario.motors import Attach, Species
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.placement import generator, place
from cyto_tools.space.state import make_space

log = logging.getLogger(__name__)

ROUNDING = 1e-6
"""How far (um) beyond an end a head may be asked to start, and be put on that end."""


class BodyPoints(NamedTuple):
    """Body i, the one with that id, has a type and `Tracks.body_points[first[i]:first[i + 1]]`."""

    type_names: Sequence[str]
    type: Array
    first: Array


NO_BODIES = BodyPoints((), np.zeros(0, int), np.zeros(1, int))


def first_motors(
    species: Mapping[str, Species],
    tracks: Tracks,
    type_names: Sequence[str],
    box: Box,
    walls: Mapping[str, Wall],
    seed: int,
    bodies: BodyPoints = NO_BODIES,
) -> Columns:
    """The stored table: by species, first the `count` motors and then each entry of `attach`. Needs no grid."""
    parts = [unbound_motors(0, np.zeros((0, 3)))]
    for index, (name, one) in enumerate(species.items()):
        where = f"motors.{name}"
        if one.kind == "on-body":
            counted = _on_points(index, _listed_points(one, bodies, where))
        else:
            counted = unbound_motors(index, _free_places(name, one, one.count, 0, box, walls, seed))
        _bind_listed(counted, one, tracks, where)
        parts.append(counted)
        for number, attach in enumerate(one.attach):
            entry = f"{where}.attach.{number}"
            if one.kind == "on-body":
                parts.append(_on_points(index, _chosen_points(attach, bodies, entry)))
            else:
                parts.append(_on_filaments(index, one, attach, tracks, type_names, seed, entry))
                if one.kind == "anchored":
                    place_heads(parts[-1], tracks, make_space(box), np.zeros(len(species), np.uint8))
    table = join_rows(*parts)
    table["id"][:] = np.arange(len(table["id"]))
    place_heads(table, tracks, make_space(box), anchored_species(species))
    table["filament"] = ids_of_rows(table["filament"], tracks.id)
    return table


def topped_up(
    species: Mapping[str, Species], table: Columns, box: Box, walls: Mapping[str, Wall], seed: int
) -> Columns:
    """The whole stored table, with the motors that `top_up` asks for. A model calls it when it opens a frame."""
    for index, (name, one) in enumerate(species.items()):
        if one.top_up and (present := int(np.count_nonzero(table["species"] == index))) < one.top_up:
            added = unbound_motors(index, _free_places(name, one, one.top_up - present, present, box, walls, seed))
            added["id"][:] = new_ids(int(table["id"].max(initial=-1)) + 1, len(added["id"]), "motors")
            table = join_rows(table, added)
    return table


def _free_places(
    name: str, species: Species, count: int, first: int, box: Box, walls: Mapping[str, Wall], seed: int
) -> Array:
    all_walls, walls = walls, walls if species.confined or species.place.region == "wall" else {}
    if (confine := species.confine).wall:
        species, walls = _as_confined(species, walls, all_walls[confine.wall])
    points = place(species.place, box, walls, count, seed, f"motors.{name}.place", first=first)[0]
    if species.kind == "anchored" and species.place.region != "list" and count > 1:
        # Neighbours in space become neighbours in memory, where the idle ones are passed over in groups.
        tiles = np.floor(points * np.sqrt(count) / (4 * np.ptp(points, axis=0).max() or 1))
        points = points[np.lexsort(tiles.T)]
    return points


def _as_confined(species: Species, walls: Mapping[str, Wall], wall: Wall) -> tuple[Species, Mapping[str, Wall]]:
    """The species and the walls as placement must see them. Motors that start off a surface reach it in one step."""
    name, mode = species.confine.wall, species.confine.mode
    if mode != "on":
        side = "inside" if (wall.side == "inside") == (mode == "inside") else "outside"
        wall = wall.model_copy(update={"bounds": True, "side": side})
    elif species.place.region == "anywhere":
        species = species.model_copy(update={"place": Placement(region="wall", wall=name)})
    else:
        return species, walls
    return species, {**walls, name: wall}


def _bind_listed(motors: Columns, species: Species, tracks: Tracks, where: str) -> None:
    if not species.bound:
        return
    motor, head, ids, distance = map(
        np.array, zip(*((b.motor, "AB".index(b.head), b.filament, b.distance) for b in species.bound), strict=True)
    )
    try:
        rows = rows_of_ids(ids, tracks.id)
    except InputError as error:
        raise InputError(f"{where}.bound: {error}") from None
    if (beyond := distance > tracks.length[rows] + ROUNDING).any():
        bad = beyond.argmax()
        raise InputError(
            f"{where}.bound.{bad}: {distance[bad]:g} um is beyond filament {ids[bad]},"
            f" which is {tracks.length[rows[bad]]:g} um long"
        )
    motors["filament"][motor, head] = rows
    motors["abscissa"][motor, head] = tracks.origin[rows] + np.minimum(distance, tracks.length[rows])


def _on_filaments(
    index: int, species: Species, attach: Attach, tracks: Tracks, type_names: Sequence[str], seed: int, where: str
) -> Columns:
    """A chain of joined rods counts as one filament."""
    chosen = tracks.type == list(type_names).index(attach.to) if attach.to else np.ones(len(tracks.id), bool)
    following = np.full(len(chosen), -1) if tracks.next is None else tracks.next
    firsts = np.flatnonzero(chosen if tracks.previous is None else chosen & (tracks.previous < 0))
    # Beads have no length, so a chain is measured in extents that are at least a diameter.
    extent = np.where(tracks.length > 0, tracks.length, 2 * tracks.radius)
    total, chains, rows = np.zeros(len(firsts)), np.arange(len(firsts)), firsts
    while len(rows):
        total[chains] += extent[rows]
        chains, rows = chains[following[rows] >= 0], following[rows][following[rows] >= 0]

    rows, total = np.repeat(firsts, attach.count), np.repeat(total, attach.count)
    share = generator(seed, where).random(len(rows)) if isinstance(attach.at, str) else (attach.at + 1) / 2
    distance = share * total + attach.offset
    if ((distance < -ROUNDING) | (distance > total + ROUNDING)).any():
        raise InputError(f"{where}: an offset of {attach.offset:g} um leads off the filament")
    while (onward := (distance > extent[rows]) & (following[rows] >= 0)).any():
        distance[onward] -= extent[rows[onward]]
        rows[onward] = following[rows[onward]]

    motors = unbound_motors(index, np.zeros((len(rows), 3)))
    head = "AB".index(attach.head) if species.kind in ("two-headed", "fixed") else 1
    if len(rows) and attach.count > (room := _room(species, head, total.min())):
        log.warning(f"{where}: a filament has room for about {room:.0f} heads, so the others let go in the first step")
    motors["filament"][:, head] = rows
    motors["abscissa"][:, head] = tracks.origin[rows] + np.clip(distance, 0, tracks.length[rows])
    return motors


def _room(species: Species, head: int, length: float) -> float:
    if (spacing := dict(species.spacings()).get(head)) and species.lanes[head]:
        return (length / spacing + 1e-6) // species.footprint[head]
    is_limited = species.saturates and species.kind != "fixed"
    return max(1, (length * species.site_density + 1e-6) // 1) if is_limited else np.inf


def _on_points(index: int, points: Array) -> Columns:
    motors = unbound_motors(index, np.zeros((len(points), 3)))
    motors["anchor"][:] = points
    return motors


def _points_of(body: Array, point: Array, bodies: BodyPoints, where: str) -> Array:
    if (body >= len(bodies.type)).any():
        raise InputError(f"{where}: there is no body {body.max()}")
    if (missing := point >= np.diff(bodies.first)[body]).any():
        raise InputError(f"{where}: body {body[missing.argmax()]} has no point {point[missing.argmax()]}")
    return bodies.first[body] + point


def _listed_points(species: Species, bodies: BodyPoints, where: str) -> Array:
    body, point = np.array(species.anchors, int).reshape(-1, 2).T
    return _points_of(body, point, bodies, f"{where}.anchors")


def _chosen_points(attach: Attach, bodies: BodyPoints, where: str) -> Array:
    chosen = bodies.type == list(bodies.type_names).index(attach.to) if attach.to else np.ones(len(bodies.type), bool)
    if attach.points:
        body, point = np.meshgrid(np.flatnonzero(chosen), attach.points, indexing="ij")
        points = _points_of(body.ravel(), point.ravel(), bodies, f"{where}.points")
    else:
        points = np.flatnonzero(np.repeat(chosen, np.diff(bodies.first)))
    return np.repeat(points, attach.count)
