"""`new` for fibers, with the motors that start attached to them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.dice import Dice, X
from cyto_tools.formats.cym.fiber_options import read_fiber_options
from cyto_tools.formats.cym.hands import HEADS
from cyto_tools.formats.cym.matter import SHORTEST
from cyto_tools.formats.cym.new_motors import add_motors, counted_name, draw_distances
from cyto_tools.formats.cym.parameters import Parameters, number
from cyto_tools.formats.cym.phrase import read_vector
from cyto_tools.formats.cym.poses import Poses, draw_poses, is_anywhere
from cyto_tools.formats.cym.syntax import LineError
from cyto_tools.formats.cym.world import Keys, MadeFibers, MadeMotors, Property, Sites, World, listed
from cyto_tools.space.vectors import unit

_REFERENCES = {"center": 0.0, "minus_end": 0.5, "plus_end": -0.5}


@dataclass(frozen=True)
class Outlines:
    """Fibers in their own frame, before they are placed."""

    paths: Array
    """For each fiber, or one for all, points from the minus end to the plus end."""
    states: Keys

    @property
    def arcs(self) -> Array:
        """The distance of each point along its path."""
        steps = np.linalg.norm(np.diff(self.paths, axis=1, prepend=self.paths[:, :1]), axis=2)
        return np.cumsum(steps, axis=1)

    def points_at(self, index: Array, distance: Array) -> Array:
        arcs = self.arcs
        starts = np.cumsum(arcs[:, -1] + 1) - arcs[:, -1] - 1  # lays all paths on one axis, with gaps
        wanted, known = starts[index % len(arcs)] + distance, (starts[:, None] + arcs).ravel()
        return np.stack([np.interp(wanted, known, self.paths[..., axis].ravel()) for axis in range(3)], axis=1)


def new_fibers(world: World, kind: Property, count: int, options: Parameters) -> None:
    needs_poses = any(_attachments(options)) or any(k in options for k in ("shape", "equilibrate", "reference"))
    if needs_poses or "fiber_length" in options or not is_anywhere(world, options, ("inside", "all_inside")):
        outlines = read_outlines(world, kind, count, options)
        place_fibers(world, kind, options, outlines, draw_poses(world, options, count, outlines.paths))
        return
    initial = read_fiber_options(kind, options)
    if initial.varies and options.word("placement") == "all_inside":
        world.findings.notice(options.place, "lengths are drawn once, not anew for each attempt to fit them")
    world.reserve(count * initial.varies, options.place)
    lengths = initial.draw_lengths(world.dice.random, count)
    keys = {"lengths": listed(lengths)} if initial.varies else {"length": initial.length}
    keys |= {**initial.states, "place": {"clear_of_walls": options.word("placement") == "all_inside"}}
    world.fibers.append(MadeFibers(kind, count, world.started, keys, lengths))


def read_outlines(world: World, kind: Property, count: int, options: Parameters) -> Outlines:
    if "shape" in options:
        options.pass_over(("length", "reference"), "`shape` sets the whole fiber", warn=True)
        if options.word("shape") == "curved":
            raise LineError(options.place_of("shape"), f"{options.owner}: `shape = curved` is not supported")
        path = np.array([read_vector(code, world.dimension) for code in options.codes("shape")])
        path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]
        if len(path) < 2:
            raise LineError(options.place_of("shape"), f"{options.owner}: `shape` needs two different points or more")
        world.reserve(count * len(path), options.place)
        return Outlines(path[None], read_fiber_options(kind, options).states)
    initial = read_fiber_options(kind, options)
    world.reserve(count * initial.varies, options.place)
    lengths = initial.draw_lengths(world.dice.random, max(count, 1))
    if given := options.codes("fiber_length"):
        lengths = np.array([number(code, f"{options.owner}: fiber_length", low=SHORTEST) for code in given])
    if persistence := options.number("equilibrate", 0):
        segments = max(2, math.ceil(lengths.max() / kind.parameters.positive("segmentation", 1.0)))
        world.reserve(max(count, 1) * segments, options.place)
        paths = _thermal_paths(world.dice, np.resize(lengths, max(count, 1)), segments, persistence)
    else:
        paths = lengths[:, None, None] * np.array([-X, X]) / 2
    shift = options.choice("reference", 0.0, _REFERENCES) * (paths[:, -1:] - paths[:, :1])
    return Outlines(paths + shift, initial.states)


def _thermal_paths(dice: Dice, lengths: Array, segments: int, persistence: float) -> Array:
    """Worm-like chains whose tangents decorrelate as exp(-s / persistence), with their ends on the x axis."""
    step = lengths[:, None] / segments
    tangents = [np.tile(X, (len(lengths), 1))]
    for _ in range(segments - 1):
        angle = np.sqrt(2 * step / persistence) * dice.random.standard_normal(step.shape)
        tangents.append(np.cos(angle) * tangents[-1] + np.sin(angle) * dice.across(tangents[-1]))
    paths = np.cumsum(np.stack([0 * tangents[0], *tangents], axis=1), axis=1) * step[:, None]
    return (paths - paths[:, -1:] / 2) @ dice.toward(unit(paths[:, -1]))


def place_fibers(world: World, kind: Property, options: Parameters, outlines: Outlines, poses: Poses) -> MadeFibers:
    paths = poses.moved(outlines.paths[poses.rows % len(outlines.paths)])
    lengths = outlines.arcs[:, -1]
    lengths = lengths[poses.rows % len(lengths)] if len(poses) and len(lengths) > 1 else lengths[:1]
    keys = dict(outlines.states)
    if paths.shape[1] > 2:
        keys["shapes"] = listed(paths)
    elif len(poses):
        keys |= {"lengths": listed(lengths)} if len(lengths) > 1 else {"length": listed(lengths)[0]}
        rotations = unit(paths[:, 1] - paths[:, 0])[:, :, None]
        keys["place"] = Poses(paths.mean(axis=1), rotations, poses.rows).as_placement()
    fibers = MadeFibers(kind, len(poses), world.started, keys, lengths)
    world.fibers.append(fibers)
    for key in _attachments(options):
        with world.findings.collecting():
            _attach(world, fibers, options, key, outlines, poses)
    return fibers


def _attachments(options: Parameters) -> Iterator[str]:
    if "attach" in options:
        yield "attach"
    yield from options.numbered("attach")


def _attach(world: World, fibers: MadeFibers, options: Parameters, key: str, outlines: Outlines, poses: Poses) -> None:
    """`attach = COUNT NAME, DISTANCE, FROM, DISTRIBUTION, ANCHOR`."""
    codes = options.codes(key)
    each, name, rest = counted_name(codes[0])
    kind = world.kind(name, "single", "couple")
    if rest:
        raise LineError(name.place, f"{options.owner}: `{key}` takes a count and a name before its first comma")
    world.reserve(each * fibers.count, options.place)
    index = np.repeat(np.arange(fibers.count), each)
    order = np.tile(np.arange(each) / max(1, each - 1), fibers.count)
    distance = draw_distances(world, options, key, fibers.length(index), order)
    if anchor := options.code(key, 4):
        anchors = np.tile(read_vector(anchor, world.dimension), (len(index), 1))
    else:
        anchors = outlines.points_at(poses.rows[index], distance)
    positions = poses.moved(anchors.reshape(fibers.count, each, 3)).reshape(-1, 3)
    bound = {HEADS[kind.category][0]: Sites(fibers, index, distance)}
    add_motors(world, MadeMotors(kind, len(index), world.started, positions, bound), name.place)
