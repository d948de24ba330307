"""Where the objects of a `new` command go: its position, direction, orientation and placement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.dice import FEWEST_TRIALS, MOST_FAILURES, turned
from cyto_tools.formats.cym.directions import read_directions, read_rotations
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.phrase import Phrase, read_vector
from cyto_tools.formats.cym.positions import draw_positions
from cyto_tools.formats.cym.spaces import CymSpace
from cyto_tools.formats.cym.syntax import Code, LineError
from cyto_tools.formats.cym.world import Keys, World, listed

ALIASES = {"position_range": ("range",), "rotation": ("orientation",)}
KEYS = ("position", "positions", "range", "direction", "orientation", "translation", "nb_trials")
PLACEMENTS = {name: name for name in ("inside", "all_inside", "anywhere", "outside", "surface", "off")} | {
    "none": "off"
}
MAX_TRIALS = 1 << 20


@dataclass(frozen=True)
class Poses:
    origins: Array
    rotations: Array
    rows: Array
    """Which of the objects asked for these are: Cytosim leaves out those that it cannot place."""

    def __len__(self) -> int:
        return len(self.rows)

    def moved(self, points: Array) -> Array:
        """From each object's own frame, in which `points` has the shape (objects, points, 3)."""
        return self.origins[:, None] + turned(self.rotations[:, None], points)

    def as_placement(self) -> Keys:
        return {
            "region": "list",
            "positions": listed(self.origins),
            "orientation": "list",
            "directions": listed(self.rotations[:, :, 0]),
        }


def is_anywhere(world: World, options: Parameters, modes: tuple[str, ...] = ("inside",)) -> bool:
    """Whether the objects are spread evenly over the first space, which a scenario can say without lists."""
    plain = options.size("position") <= 1 and options.word("position") in ("", "inside", "random")
    plain &= options.size("placement") <= 1 and options.word("placement") in ("", *modes)
    return plain and bool(world.spaces) and not any(key in options for key in KEYS[1:])


def draw_poses(world: World, options: Parameters, count: int, outlines: Array | None = None) -> Poses:
    """`outlines` are the points of each object, or of one for all, that `all_inside` tests."""
    world.reserve(count, options.place)
    origins, rotations = np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1))
    waiting = np.arange(count)
    if options.choice("placement", "inside", PLACEMENTS) == "off":
        options.pass_over(("position", "direction", "orientation"), "placement is off", warn=True)
        waiting = waiting[:0]
    elif not count:
        options.pass_over((*KEYS, "placement"), "no object is made")
    trials, failures = options.integer("nb_trials", 1024, high=MAX_TRIALS), 0
    while len(waiting) and trials and failures < MOST_FAILURES:
        repeats = min(trials, max(1, FEWEST_TRIALS // len(waiting)))
        rows = np.tile(waiting, repeats)
        trial = _Trial(world, options, count).poses(rows)
        fits = _fits(world, options, trial, outlines)
        placed, first = np.unique(rows[fits], return_index=True)
        origins[placed], rotations[placed] = trial.origins[fits][first], trial.rotations[fits][first]
        waiting = np.setdiff1d(waiting, placed, assume_unique=True)
        trials, failures = trials - repeats, 0 if len(placed) else failures + len(rows)
    if len(waiting):
        world.findings.warn(
            options.place,
            f"{options.owner}: {len(waiting)} of {count} found no place that `placement` allows and are left out;"
            " Cytosim tries again with new lengths where they vary, and so may keep more and shorter fibers",
        )
    if shift := options.code("translation"):
        origins += read_vector(shift, world.dimension)
    kept = np.setdiff1d(np.arange(count), waiting, assume_unique=True)
    return Poses(origins[kept], rotations[kept], kept)


def _fits(world: World, options: Parameters, trial: Poses, outlines: Array | None) -> Array:
    """Which of the poses are allowed. Those for a surface are moved onto it."""
    fits = ~np.isnan(trial.origins[:, 0])
    trial.origins[~fits] = 0
    mode, space = options.choice("placement", "inside", PLACEMENTS), _space(world, options, "placement")
    if condition := options.code("placement", 2):
        fits &= world.dice.satisfies(condition, trial.origins)
    if space is None or mode == "anywhere":
        return fits
    if mode == "surface":
        trial.origins[:] = space.projected(trial.origins)
        return fits
    fits &= space.contains(trial.origins) != (mode == "outside")
    if mode == "all_inside" and outlines is not None:
        points = trial.moved(outlines[trial.rows % len(outlines)])
        fits &= space.contains(points.reshape(-1, 3)).reshape(len(trial), -1).all(axis=1)
    return fits


def _space(world: World, options: Parameters, key: str) -> CymSpace | None:
    named = options.code(key, 1)
    return world.space(named, options.place).space if named else world.first_space


@dataclass
class _Trial:
    world: World
    options: Parameters
    count: int

    def poses(self, rows: Array) -> Poses:
        space, dice = _space(self.world, self.options, "position"), self.world.dice
        origins = self.origins(rows, space)
        known = np.nan_to_num(origins)
        if directions := self.options.codes("direction"):
            self.options.pass_over(["orientation"], "`direction` comes first", warn=True)
            rotations = dice.toward(
                self.in_turn(directions, rows, lambda code, some: self.read(read_directions, code, known[some], space))
            )
            return Poses(origins, rotations, rows)
        orientation = self.options.code("orientation") or Code("random", self.options.place)
        rotations = self.read(read_rotations, orientation, known, space)
        if about_origin := self.options.code("orientation", 1):
            turn = self.read(read_rotations, about_origin, known, space)
            origins, rotations = turned(turn, origins), turn @ rotations
        return Poses(origins, rotations, rows)

    def origins(self, rows: Array, space: CymSpace | None) -> Array:
        options, dice = self.options, self.world.dice
        if sum(key in options for key in ("position", "positions", "range")) > 1:
            raise LineError(options.place, f"{options.owner}: give one of position, positions and range")
        if "range" in options:
            ends = [read_vector(code, dice.dimension) for code in options.codes("range")]
            if len(ends) != 2:
                raise LineError(options.place_of("range"), f"{options.owner}: `range` takes two points")
            return ends[0] + (ends[1] - ends[0]) * rows[:, None] / max(1, self.count - 1)
        default = Code("inside" if space else "0", options.place)
        codes = options.codes("positions") or [options.code("position") or default]
        return self.in_turn(codes, rows, lambda code, some: draw_positions(code, dice, int(some.sum()), space))

    def in_turn(self, codes: list[Code], rows: Array, draw: Callable[[Code, Array], Array]) -> Array:
        """Several values of a key go to the objects in turn."""
        vectors = np.empty((len(rows), 3))
        for turn, code in enumerate(codes):
            some = rows % len(codes) == turn
            vectors[some] = draw(code, some)
        return vectors

    def read(self, reader: Callable[..., Array], code: Code, positions: Array, space: CymSpace | None) -> Array:
        phrase = Phrase(code, self.world.dimension)
        found = reader(phrase, self.world.dice, positions, space)
        phrase.finish()
        return found
