"""The tables of a scenario for what a config has made: the keys in force, and those that shape the first state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.base.reuse import reusing_last
from cyto_tools.formats.cym.hands import HEADS, head_keys, never_lets_go, species_keys
from cyto_tools.formats.cym.matter import body_keys, fiber_keys, piston_drag, simul_keys
from cyto_tools.formats.cym.new_asters import aster_keys
from cyto_tools.formats.cym.new_bundles import link_keys
from cyto_tools.formats.cym.positions import draw_positions
from cyto_tools.formats.cym.syntax import Code, LineError
from cyto_tools.formats.cym.world import (
    Keys,
    Made,
    MadeBodies,
    MadeFibers,
    MadeLinks,
    MadeMotors,
    MadeSource,
    Property,
    World,
    listed,
)

Path = tuple[str, ...]
Tables = dict[Path, Keys]
"""The keys of each table of a scenario, by its path."""

OPEN_BOX = {"low": [-5.0] * 3, "high": [5.0] * 3, "periodic": [False] * 3}


def keys_in_force(world: World) -> Tables:
    """All that can change from one run to the next. It reads every parameter, so that the rest can be refused."""
    tables: Tables = {(): simul_keys(world)}
    kT = tables[()]["medium"]["kT"]
    for made in world.spaces:
        if wall := made.space.wall:
            tables["walls", made.name] = wall.model_dump(exclude_unset=True) | {"bounds": made is world.spaces[0]}
    read: dict[Property, Keys] = defaultdict(dict)
    for kind in world.of_category("fiber", "solid", "bead", "sphere", "hand", "aster", "bundle", "nucleus"):
        with world.reading(kind):
            read[kind] = _keys_of_kind(world, kind, kT)
    for kind in world.of_category("fiber"):
        tables["fibers", kind.name] = read[kind]
    for path, fibers in _batches(world):
        tables[path] = tables.get(path, {}) | {"count": fibers.count}
    pistons = {bodies: piston_drag(world, bodies) for bodies in world.bodies if bodies.kind.category == "sphere"}
    of_bodies = {kind: read[kind] for kind in world.of_category("solid", "bead", "sphere", "aster")}
    tables |= _body_tables(tuple(world.bodies), of_bodies, pistons)
    for path, links in _links(world):
        with world.reading(kind := links.kind):
            tables[path] = link_keys(kind) | {"count": links.count}
            if kind.category in HEADS and not never_lets_go(world, kind):
                raise LineError(
                    kind.parameters.place, f"some {kind.name} became links, so its hands cannot let go later"
                )
    for path, source in _sources(world):
        tables[path] = {"rate": source.rate}
    for name, kind, on_body, groups in _species(world):
        with world.reading(kind):
            top_up = sum(motors.count for motors in groups) * any(motors.late for motors in groups)
            tables["motors", name] = species_keys(world, kind, kT, on_body) | {"top_up": top_up}
    return tables


@reusing_last
def _body_tables(made: tuple[MadeBodies, ...], read: dict[Property, Keys], pistons: dict[MadeBodies, Keys]) -> Tables:
    """Each body drawn at random has a table, and most changes leave them all alone."""
    return {
        ("bodies", bodies.name): read.get(bodies.kind, {})
        | pistons.get(bodies, {})
        | {"count": bodies.count}
        | ({"aster": read.get(bodies.aster, {})} if bodies.aster else {})
        for bodies in made
    }


def _keys_of_kind(world: World, kind: Property, kT: float) -> Keys:
    if kind.category == "hand":
        return head_keys(world, kind, kT)
    if kind.category == "fiber":
        kind.parameters.code("binding_key")
        return fiber_keys(world, kind)
    if kind.category == "aster":
        return aster_keys(kind)
    return link_keys(kind) if kind.category in ("bundle", "nucleus") else body_keys(world, kind)


def first_state(world: World) -> Tables:
    """Lists hold the objects of all runs, and counts those of the first."""
    tables: Tables = {("box",): _box(world)}
    for path, fibers in _batches(world):
        tables[path] = fibers.keys | {"count": _first_count([fibers])}
    for bodies in world.bodies:
        tables["bodies", bodies.name] = bodies.keys | {"count": _first_count([bodies])}
    for path, links in _links(world):
        tables[path] = links.keys | {"count": _first_count([links])}
    for path, source in _sources(world):
        tables[path] = source.keys | ({"rate": 0.0} if source.late else {})
    first_ids = _first_ids([fibers for kind in world.of_category("fiber") for fibers in _of_kind(world, kind)])
    first_ids |= _first_ids(world.bodies)
    for name, _, _, groups in _species(world):
        tables["motors", name] = _first_motors(world, groups, first_ids)
    return tables


def _box(world: World) -> Keys:
    planar = {"planar": world.dimension == 2}
    if not world.spaces:
        return OPEN_BOX | planar
    boxes = [space.box for space in world.spaces[0].history]
    low, high = np.min([box.low for box in boxes], axis=0), np.max([box.high for box in boxes], axis=0)
    return {"low": low.tolist(), "high": high.tolist(), "periodic": list(boxes[0].periodic)} | planar


def _first_count(groups: Sequence[Made]) -> int:
    return sum(made.count for made in groups if not made.late)


def _first_ids(groups: Sequence[Made]) -> dict[Made, int]:
    return dict(zip(groups, np.cumsum([0, *(_first_count([made]) for made in groups)]).tolist(), strict=False))


def _of_kind(world: World, kind: Property) -> list[MadeFibers]:
    return [fibers for fibers in world.fibers if fibers.kind is kind and fibers.organizer != "aster"]


def _batches(world: World) -> Iterator[tuple[Path, MadeFibers]]:
    for kind in world.of_category("fiber"):
        for number, fibers in enumerate(_of_kind(world, kind), 1):
            yield ("fibers", kind.name, *(("batches", f"batch{number}") if number > 1 else ())), fibers


def _links(world: World) -> Iterator[tuple[Path, MadeLinks]]:
    for number, links in enumerate(world.links, 1):
        yield ("links", f"{links.kind.name}-{number}"), links


def _sources(world: World) -> Iterator[tuple[Path, MadeSource]]:
    for number, source in enumerate(world.sources, 1):
        yield ("nucleation", f"event{number}"), source


def _species(world: World) -> Iterator[tuple[str, Property, bool, list[MadeMotors]]]:
    """A single that is used both on bodies and off them makes two species."""
    groups: dict[tuple[Property, bool], list[MadeMotors]] = defaultdict(list)
    for motors in world.motors:
        groups[motors.kind, motors.bodies is not None].append(motors)
    for kind in world.of_category("single", "couple"):
        uses = [on_body for on_body in (False, True) if (kind, on_body) in groups] or [False]
        for on_body in uses:
            yield kind.name + "-on-body" * (on_body and len(uses) > 1), kind, on_body, groups[kind, on_body]


def _first_motors(world: World, groups: list[MadeMotors], first_ids: dict[Made, int]) -> Keys:
    keys: Keys = {"count": _first_count(groups), "top_up": 0, "bound": [], "anchors": []}
    for motors, first in zip(groups, np.cumsum([0, *(motors.count for motors in groups)]).tolist(), strict=False):
        for head, sites in motors.bound.items():
            ids = (first_ids[sites.fibers] + sites.index).tolist()
            for row, (filament, distance) in enumerate(zip(ids, listed(sites.distance), strict=True), first):
                keys["bound"].append({"motor": row, "head": head, "filament": filament, "distance": distance})
        if motors.bodies and motors.anchors is not None:
            keys["anchors"] += (motors.anchors + np.array([first_ids[motors.bodies], 0])).tolist()
    if any(motors.count and motors.positions is not None and not motors.bodies for motors in groups):
        positions = np.concatenate([_positions(world, motors) for motors in groups])
        keys["place"] = {"region": "list", "positions": listed(positions)}
    return keys


def _positions(world: World, motors: MadeMotors) -> Array:
    if motors.positions is not None:
        return motors.positions
    place = motors.kind.parameters.place
    world.reserve(motors.count, place)
    return draw_positions(Code("inside", place), world.dice, motors.count, motors.space)
