"""One solid or sphere in its own frame, from the numbered keys of `new`: its points and the motors on them."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count as counting

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.new_motors import counted_name
from cyto_tools.formats.cym.parameters import Parameters, whole_number
from cyto_tools.formats.cym.positions import find_positions
from cyto_tools.formats.cym.syntax import Code, LineError, shorten
from cyto_tools.formats.cym.world import Property, World
from cyto_tools.space.vectors import unit

MAX_SEPARATED = 20_000
_TRIALS = 64


class Blueprint:
    def __init__(self, world: World, options: Parameters) -> None:
        self.world, self.options = world, options
        self.positions, self.radii = np.empty((0, 3)), np.empty(0)
        self.grafts: list[tuple[Property, Array]] = []
        """Kinds of single, and the point of each one."""
        self.numbered = np.empty((0, 3))
        """The points that Cytosim counts, which has none for a motor and one more on each axis of a ball."""
        self.rows = np.empty(0, int)
        """Which of our points each of those is; -1 for one on an axis."""
        self.hub: tuple[Array, float] | None = None
        """Centre and radius of the first ball that has such axes."""

    def add(self, positions: Array, radius: float = 0.0, numbered: bool = True) -> Array:
        self.positions = np.concatenate([self.positions, positions])
        self.radii = np.concatenate([self.radii, np.full(len(positions), radius)])
        rows = np.arange(len(self.radii) - len(positions), len(self.radii))
        if numbered:
            self.numbered, self.rows = np.concatenate([self.numbered, positions]), np.concatenate([self.rows, rows])
        return rows

    def add_axes(self, center: Array, arms: Array) -> None:
        self.numbered = np.concatenate([self.numbered, center + np.diag(arms)[: self.world.dimension]])
        self.rows = np.concatenate([self.rows, np.full(self.world.dimension, -1)])

    def draw(self, code: Code, count: int) -> Array:
        self.world.reserve(count, code.place)
        return find_positions(code, self.world.dice, count)

    def graft_on(self, points: Array, codes: list[Code]) -> None:
        """Each code is `COUNT NAME`, for points chosen at random, or `COUNT NAME each`."""
        for code in codes:
            count, name, rest = counted_name(code)
            kind = self.world.kind(name, "single")
            if rest and rest.text.strip().lower() != "each":
                raise LineError(code.place, f"expected `COUNT NAME` or `COUNT NAME each`, not `{shorten(code.text)}`")
            self.world.reserve(count * (len(points) if rest else 1), code.place)
            if len(points) == 1 or rest:
                self.grafts.append((kind, np.tile(points, count)))
            elif len(points):
                self.grafts.append((kind, self.world.dice.random.choice(points, count)))

    def counted_position(self, key: str) -> tuple[int, Code, int]:
        """Of `pointN = [COUNT,] POSITION, ...`: the count, the position, and the index of the next value."""
        first = self.options.code(key) or Code("", self.options.place_of(key))
        if first.text.strip().isdigit() and (second := self.options.code(key, 1)):
            return whole_number(first, f"{self.options.owner}: the count of {key}"), second, 2
        return 1, first, 1


def solid_blueprint(world: World, options: Parameters) -> Blueprint:
    solid = Blueprint(world, options)
    for number in counting(1):
        keys = [key for stem in ("sphere", "ball", "point") if (key := f"{stem}{number}") in options]
        if not keys:
            break
        for key in keys:
            if key.startswith("point"):
                count, position, index = solid.counted_position(key)
                points = solid.add(solid.draw(position, count), options.number(key, 0, index))
                solid.graft_on(points, options.codes(key, index + 1))
            else:
                _add_ball(solid, key)
    solid.graft_on(np.arange(len(solid.radii)), options.codes("anchor"))
    for key in options.numbered("single"):
        _add_between(solid, key)
    return solid


def _add_ball(solid: Blueprint, key: str) -> None:
    """`sphereN = CENTRE, RADIUS, COUNT NAME [POSITION], ...` has motors on its surface, `ballN` within it."""
    world, options = solid.world, solid.options
    center = solid.draw(options.code(key) or Code("", options.place_of(key)), 1)
    arm = options.signed(key, 0, 1)
    if not arm:
        raise LineError(options.place_of(key), f"{options.owner}: `{key}` needs a centre and a radius")
    axes = np.array([arm, abs(arm), abs(arm)]) * world.dice.axes  # a negative radius mirrors the motors in x
    solid.add(center, abs(arm))
    solid.add_axes(center, axes)
    solid.hub = solid.hub or (center[0], abs(arm))

    groups = [counted_name(code) for code in options.codes(key, 2)]
    world.reserve(sum(count for count, _, _ in groups), options.place)
    draw = world.dice.units if key.startswith("sphere") else world.dice.in_ball
    if world.dimension == 3 and "separation" in options:
        offsets = _separated_offsets(solid, [count for count, _, _ in groups], draw, abs(arm))
    else:
        options.pass_over(("separation", "deviation"), "it has no effect in 2D", warn=True)
        offsets = [solid.draw(where, count) if where else draw(count) for count, _, where in groups]
    for (_, name, _), offset in zip(groups, offsets, strict=True):
        solid.grafts.append((world.kind(name, "single"), solid.add(center + axes * offset, numbered=False)))


def _separated_offsets(solid: Blueprint, counts: list[int], draw: Callable[[int], Array], radius: float) -> list[Array]:
    """Motors at least `separation` apart, as far as they fit; with a `deviation`, patches of motors that are."""
    options, dice = solid.options, solid.world.dice
    patches = "deviation" in options
    wanted, separation = len(counts) if patches else sum(counts), options.number("separation", 0) / radius
    while len(points := separated(draw, wanted, separation, options)) < wanted:
        separation = min(0.9 * separation, 2)
        options.findings.warn(options.place_of("separation"), "the motors do not fit that far apart, and are closer")
    if patches:
        points = np.repeat(points, counts, axis=0)
        reach = options.number("deviation", 0) / radius * np.sqrt(dice.random.random((len(points), 1)))
        points = unit(points + reach * dice.across(points))
    return np.split(points, np.cumsum(counts))[:-1]


def separated(draw: Callable[[int], Array], count: int, separation: float, options: Parameters) -> Array:
    """Up to `count` of the points that `draw` gives, each kept if it is that far from those before it."""
    if count > MAX_SEPARATED:
        raise LineError(options.place, f"{options.owner}: at most {MAX_SEPARATED:,} points can be kept apart")
    points = draw(count)
    for row in range(1, count):
        for trials in (1, _TRIALS, 16 * _TRIALS):
            tried = draw(trials)
            squares = np.sum(tried**2, axis=1)[:, None] + np.sum(points[:row] ** 2, axis=1) - 2 * tried @ points[:row].T
            if (clear := squares.min(axis=1) >= separation**2).any():
                points[row] = tried[clear.argmax()]
                break
        else:
            return points[:row]
    return points


def _add_between(solid: Blueprint, key: str) -> None:
    """`singleN = COUNT NAME, pointA, pointB, SHARE` is that share of the way from one point to the other."""
    options = solid.options
    count, name, _ = counted_name(options.codes(key)[0])
    names = {f"point{row + 1}": row for row in range(len(solid.numbered))}
    first, second = (options.word(key, index) for index in (1, 2))
    if first not in names or (second or first) not in names:
        raise LineError(name.place, f"{options.owner}: `{key}` must name points from point1 to point{len(names)}")
    start, end = solid.numbered[[names[first], names[second or first]]]
    point = solid.add((start + options.number(key, 0, 3, high=1) * (end - start))[None], numbered=False)
    solid.graft_on(point, [Code(f"{count} {name.text}", name.place)])


def sphere_blueprint(world: World, options: Parameters, radius: float) -> Blueprint:
    sphere = Blueprint(world, options)
    sphere.add(np.zeros((1, 3)), radius)
    sphere.add_axes(np.zeros(3), np.full(3, radius))
    for key in options.numbered("point"):
        count, position, index = sphere.counted_position(key)
        if position.text.strip().lower() == "surface":
            position = Code("sphere 1", position.place)
        outward = unit(sphere.draw(position, count))
        if not outward.any(axis=1).all():
            raise LineError(position.place, f"{options.owner}: `{key}` is at the centre, not on the surface")
        codes = options.codes(key, index) + options.codes(key.replace("point", "attach"))
        sphere.graft_on(sphere.add(radius * outward), codes)
    sphere.graft_on(np.arange(1, len(sphere.radii)), options.codes("attach"))
    return sphere
