"""Cytosim's words for positions, drawn for many objects at once."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.dice import AXES, Dice, X, Y, Z, only, sift, turned
from cyto_tools.formats.cym.directions import read_directions, read_rotations
from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.spaces import THIN, CymSpace
from cyto_tools.formats.cym.syntax import Code

_WITH_AXIS = re.compile(r"(disc|circle|cylinder|ring)([xyz]?)[xyz]?")


def draw_positions(code: Code, dice: Dice, count: int, space: CymSpace | None) -> Array:
    """Points, of which those that fail an `if` are NaN."""
    phrase = Phrase(code, dice.dimension)
    points = _Shapes(phrase, dice, count, space).modified()
    phrase.finish()
    return points


def find_positions(code: Code, dice: Dice, count: int) -> Array:
    """Points about the origin, drawn again until they meet their conditions."""
    return sift(lambda size: draw_positions(code, dice, size, None), count, Phrase(code, dice.dimension))


@dataclass
class _Shapes:
    phrase: Phrase
    dice: Dice
    count: int
    space: CymSpace | None

    def modified(self) -> Array:
        phrase, dice, points = self.phrase, self.dice, self.plain()
        while word := phrase.take("at", "add", "align", "turn", "flip", "blur", "to", "or", "if"):
            if word == "at":
                points = points + phrase.vector()
            elif word == "add":
                points = points + self.plain()
            elif word == "align":
                points = turned(dice.toward(read_directions(phrase, dice, points, self.space)), points)
            elif word == "turn":
                points = turned(read_rotations(phrase, dice, points, self.space), points)
            elif word == "flip":
                points = -points
            elif word == "blur":
                points = points + phrase.size() * dice.random.standard_normal(points.shape) * dice.axes
            elif word == "to":
                points = points + (self.plain() - points) * dice.random.random((self.count, 1))
            elif word == "or":
                points = dice.either(points, self.plain())
            else:
                points = only(points, dice.satisfies(phrase.condition(), points))
        return points

    def plain(self) -> Array:
        if self.phrase.has_number():
            return np.tile(self.phrase.vector(), (self.count, 1))
        word = self.phrase.word()
        if word in ("inside", "random", "edge", "surface", "stripe", "gradient", "xy", "xz", "yz", "outside_sphere"):
            if self.space is None:
                raise self.phrase.error("needs a space, and none has been made yet")
            points = self.of_space(word, self.space)
        elif found := _WITH_AXIS.fullmatch(word):
            # Cytosim reads one letter, as the axis, even in `discYZ`.
            points = self.about_axis(found[1], AXES[found[2] or "z"])
        else:
            points = self.about_origin(word)
        return points * self.dice.axes

    def about_origin(self, word: str) -> Array:
        phrase, dice, count = self.phrase, self.dice, self.count
        if word in ("center", "origin"):
            return np.zeros((count, 3))
        if word == "ball":
            return phrase.size() * dice.in_ball(count)
        if word == "sphere":
            return phrase.size() * dice.units(count) + phrase.size(0) / 2 * dice.units(count)
        if word == "equator":
            return phrase.size(1) * dice.units(count, X + Y) + phrase.size(0) * dice.centered(count) * Z
        if word in ("ellipse", "ellipse_surface"):
            return phrase.vector() * (dice.in_ball(count) if word == "ellipse" else dice.units(count))
        if word == "rectangle":
            return phrase.vector() * dice.centered(count, 3)
        if word in ("square", "cube"):
            return phrase.size(1) * dice.centered(count, 3) * (1, 1, word == "cube")
        if word == "line":
            along = phrase.size() * dice.centered(count) * X
            across = dice.in_ball(count, Y + Z) if dice.dimension == 3 else dice.centered(count) * Y
            return along + phrase.size(0) * across
        if word == "arc":
            along = dice.centered(count) * (length := phrase.size())
            if abs(angle := phrase.number(1.57)) < THIN or length < THIN:
                return along * Y
            radius = length / angle
            return radius * ((np.cos(along / radius) - 1) * X + np.sin(along / radius) * Y)
        raise phrase.unsupported(word, "position")

    def about_axis(self, word: str, axis: Array) -> Array:
        phrase, dice, count = self.phrase, self.dice, self.count
        if word == "cylinder":
            return phrase.size() * dice.centered(count) * axis + phrase.size() * dice.in_ball(count, 1 - axis)
        if word == "ring":
            along = phrase.size() * dice.centered(count) * axis
            return along + phrase.size() * (1 + phrase.size(0) * dice.centered(count)) * dice.units(count, 1 - axis)
        axis = axis if dice.dimension == 3 else Z
        if word == "disc":
            return phrase.size() * dice.in_ball(count, 1 - axis) + phrase.size(0) * dice.centered(count) * axis
        return phrase.size() * dice.units(count, 1 - axis) + phrase.size(0) / 2 * dice.units(count)

    def of_space(self, word: str, space: CymSpace) -> Array:
        phrase = self.phrase
        if word in ("edge", "surface") and space.wall is None:
            raise phrase.error("needs a space with an edge")
        if word == "surface":
            return self.on_surface(space, phrase.number(1, low=THIN))
        if word == "edge":
            depth = phrase.size()
            return self.inside(space, lambda points: space.clearances(points)[0] < depth)
        if word == "outside_sphere":
            radius = phrase.size()
            return self.inside(space, lambda points: np.linalg.norm(points, axis=1) >= radius)
        if word == "gradient":
            start, end = phrase.number(), phrase.number()
            if start == end:
                raise phrase.error("needs two different ends")

            def by_density(points: Array) -> Array:
                density = (points[:, 0] - start) / (end - start)
                return (self.dice.random.random(len(points)) < density) & (density <= 1)

            return self.inside(space, by_density)
        if word == "stripe":
            start, end = phrase.number(-0.5), phrase.number(0.5)
            along = start + (end - start) * self.dice.random.random((self.count, 1))
            return self.in_bounds(space, self.count) * (Y + Z) + along * X
        points = self.inside(space, lambda points: np.True_)
        if word in ("xy", "xz", "yz"):
            points[:, ("yz", "xz", "xy").index(word)] = phrase.number(0)
        return points

    def in_bounds(self, space: CymSpace, count: int, margin: Array | float = 0) -> Array:
        return space.center + (np.array(space.size) + 2 * margin) * self.dice.centered(count, 3) * self.dice.axes

    def inside(self, space: CymSpace, accepts: Callable[[Array], Array | np.bool_]) -> Array:
        def draw(count: int) -> Array:
            points = self.in_bounds(space, count)
            return only(points, space.contains(points) & accepts(points))

        return sift(draw, self.count, self.phrase)

    def on_surface(self, space: CymSpace, reach: float) -> Array:
        """Points within `reach` of the edge, dropped onto it."""
        if space.shape == "sphere":
            return space.size[0] / 2 * self.dice.units(self.count)
        if space.shape in ("capsule", "cylinderz", "cylinderp", "strip"):  # Cytosim covers these evenly
            reach = max(min(space.size[: space.dimension]) / 100, THIN)

        def draw(count: int) -> Array:
            points = self.in_bounds(space, count, reach * ~np.array(space.periodic))
            return only(space.projected(points), np.abs(space.clearances(points)[0]) <= reach)

        return sift(draw, self.count, self.phrase)
