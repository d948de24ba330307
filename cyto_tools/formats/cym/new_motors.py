"""`new` for singles and couples: free, attached to fibers, or anchored on bodies."""

from __future__ import annotations

import re

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.hands import HEADS, is_confined, is_fixed, never_lets_go
from cyto_tools.formats.cym.matter import fiber_activity
from cyto_tools.formats.cym.parameters import Parameters, whole_number
from cyto_tools.formats.cym.poses import draw_poses, is_anywhere
from cyto_tools.formats.cym.syntax import Code, LineError, Location, shorten
from cyto_tools.formats.cym.world import (
    Keys,
    MadeBodies,
    MadeFibers,
    MadeLinks,
    MadeMotors,
    Property,
    Sites,
    World,
    listed,
)

ROUNDING = 1e-6

_COUNTED = re.compile(r"\s*([0-9]*)\s*(\w*)\s*(.*)", re.DOTALL)
_ORIGINS = {"minus_end": (0.0, 1), "plus_end": (1.0, -1), "center": (0.5, 1)}
_DISTRIBUTIONS = {name: name for name in ("off", "uniform", "exponential", "regular")}


def new_motors(world: World, kind: Property, count: int, options: Parameters) -> None:
    keys = ("attach",) if kind.category == "single" else ("attach1", "attach2")
    attached = {head: key for head, key in zip(HEADS[kind.category], keys, strict=True) if key in options}
    has_base = kind.category == "single" and "base" in options
    if not (attached or has_base) and is_anywhere(world, options) and is_confined(world, kind):
        add_motors(world, MadeMotors(kind, count, world.started, space=world.first_space), options.place)
        return
    poses = draw_poses(world, options, count)
    bodies, anchor = _base(world, options) if has_base else (None, None)
    # Motors are grouped by the fibers that they hold, which differ where those are picked at random.
    picks = {head: _pick_fibers(world, options, key, len(poses)) for head, key in attached.items()}
    groups = np.array([group for group, _ in picks.values()]).reshape(len(picks), len(poses)).T
    for group in np.unique(groups, axis=0) if picks else [()]:
        rows = (groups == group).all(axis=1) if picks else np.ones(len(poses), bool)
        part = MadeMotors(kind, int(rows.sum()), world.started, poses.origins[rows], bodies=bodies)
        part.anchors = np.tile(anchor, (part.count, 1)) if anchor else None
        for (head, key), number in zip(attached.items(), group, strict=True):
            fibers, index = world.fibers[number], picks[head][1][rows]
            part.bound[head] = Sites(fibers, index, draw_distances(world, options, key, fibers.length(index)))
        add_motors(world, part, options.place)


def add_motors(world: World, motors: MadeMotors, place: Location) -> None:
    """Once the run has begun, only unbound motors can be added, and links in place of those that never let go."""
    if not motors.late or not (motors.bound or motors.bodies):
        world.motors.append(motors)
        return
    kind, sites = motors.kind, list(motors.bound.values())
    holds_two_things = not motors.bodies and (len(sites) == 2 or is_fixed(kind))
    steady = all(fiber_activity(site.fibers.kind) == "none" for site in sites)
    if not (holds_two_things and steady and never_lets_go(world, kind)):
        raise LineError(place, f"{kind.name}: after a `run`, new motors cannot start on fibers or bodies")
    world.reserve(motors.count, place, tables=motors.count)
    world.findings.notice(place, f"these {kind.name} never let go, and become permanent links")
    for row in range(motors.count):
        ends = [site_keys(world, site.fibers, int(site.index[row]), float(site.distance[row])) for site in sites]
        keys: Keys = dict(zip(("first", "second"), ends, strict=False))
        if len(ends) == 1 and motors.positions is not None:
            keys["anchors"] = listed(motors.positions[row : row + 1])
        world.links.append(MadeLinks(kind, 1, True, keys))


def site_keys(world: World, fibers: MadeFibers, index: int, distance: float, end: str = "minus") -> Keys:
    """The end of a link on a fiber."""
    earlier = [made for made in world.fibers[: world.fibers.index(fibers)] if made.kind is fibers.kind]
    if fibers.late and _number_is_unknown(world, fibers.kind, earlier):
        cause = "cannot be linked, since others may have appeared or vanished by then; set a kind of their own"
        raise LineError(fibers.kind.parameters.place, f"the {fibers.kind.name} made after a `run` {cause}")
    # The fibers of asters are made last, but before any that a later run adds.
    index += sum(made.count for made in earlier if made.organizer != "aster" or (fibers.late and not made.late))
    return {"on": fibers.kind.name, "index": index, "end": end, "distance": distance}


def _number_is_unknown(world: World, kind: Property, earlier: list[MadeFibers]) -> bool:
    """A link finds its fiber by counting those of its kind that exist when it is made."""
    hands = [hand.parameters for hand in world.of_category("hand")]
    return (
        any(source.kind is kind for source in world.sources)
        or any(hand.peek("nucleate", 1).lower() == kind.name.lower() for hand in hands)
        or any(made.organizer == "aster" and (made.late or not made.count) for made in earlier)
        or (fiber_activity(kind) != "none" and any(not made.late for made in earlier))
    )


def counted_name(code: Code) -> tuple[int, Code, Code | None]:
    """The parts of `5 kinesin each`: a count, a name, and whatever follows."""
    found = _COUNTED.fullmatch(code.text)
    assert found
    count = whole_number(Code(found[1] or "1", code.place), f"the count in `{shorten(code.text)}`")
    return count, Code(found[2], code.place), Code(found[3], code.place) if found[3] else None


def draw_distances(world: World, options: Parameters, key: str, lengths: Array, order: Array | float = 1.0) -> Array:
    """From the minus end, by the values `..., DISTANCE, FROM, DISTRIBUTION` of that key.

    `order` runs from 0 to 1 over the motors of a fiber, for a regular distribution.
    """
    chance = world.dice.random.random(len(lengths))
    share, sense = options.choice(key, _ORIGINS["minus_end"], _ORIGINS, 2)
    distribution = options.choice(key, "off", _DISTRIBUTIONS, 3)
    if not options.code(key, 1):
        return chance * lengths
    scale = options.signed(key, 0, 1)
    distance = np.full(len(lengths), scale)
    if distribution == "uniform":
        distance = chance * np.minimum(scale, lengths)
    elif distribution == "exponential" and scale > 0:
        distance = -scale * np.log1p(chance * np.expm1(-lengths / scale))
    elif distribution == "regular":
        distance = distance * order
    distance = share * lengths + sense * distance
    if (beyond := np.abs(distance - lengths / 2) > lengths / 2 + ROUNDING).any():
        options.refuse(key, f"lies off the fiber, which is {lengths[beyond][0]:g} um long")
    return np.clip(distance, 0, lengths)


def _pick_fibers(world: World, options: Parameters, key: str, count: int) -> tuple[Array, Array]:
    """For each motor, the number of an entry of `world.fibers` and the index of a fiber in it."""
    code = options.code(key) or Code("", options.place_of(key))
    kind = world.named(code.text)
    among = [made for made in world.fibers if made.count and (made.kind is kind or code.text.lower() == "fiber")]
    if among:
        world.reserve(sum(made.count for made in among), code.place)
        numbers = np.repeat([world.fibers.index(made) for made in among], [made.count for made in among])
        indices = np.concatenate([np.arange(made.count) for made in among])
        weights = np.concatenate([made.length(np.arange(made.count)) for made in among])
        picked = world.dice.random.choice(
            len(weights), count, p=None if options.size(key) > 1 else weights / weights.sum()
        )
        numbers, indices = numbers[picked], indices[picked]
    else:
        fibers, index = world.pick(code, world.fibers, "fiber")
        among, numbers, indices = [fibers], np.full(count, world.fibers.index(fibers)), np.full(count, index)
    if any(made.organizer for made in among):
        raise LineError(code.place, f"{options.owner}: motors cannot start on the fibers of an aster or a bundle")
    return numbers, indices


def _base(world: World, options: Parameters) -> tuple[MadeBodies, tuple[int, int]]:
    code = options.code("base") or Code("", options.place_of("base"))
    bodies, index = world.pick(code, world.bodies, "bead", "solid", "sphere")
    points = {f"point{number}": int(row) for number, row in enumerate(bodies.numbered, 1) if row >= 0}
    return bodies, (index, options.choice("base", 0, points, 1))
