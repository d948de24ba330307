"""Cytosim's words for directions and rotations, drawn for many objects at once."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.spaces import Space
from cyto_tools.frame import Array

X, Y, Z = np.eye(3)
AXES = {"x": X, "y": Y, "z": Z}


@dataclass
class Dice:
    """Random vectors in two or three dimensions. They always have three components."""

    random: np.random.Generator
    dimension: int

    @property
    def axes(self) -> Array:
        return np.array([1.0, 1.0, self.dimension == 3])

    def centered(self, count: int, columns: int = 1) -> Array:
        return self.random.uniform(-0.5, 0.5, (count, columns))

    def signs(self, count: int) -> Array:
        return np.where(self.centered(count) < 0, -1.0, 1.0)

    def either(self, first: Array, second: Array) -> Array:
        return np.where(self.signs(len(first)) < 0, first, second)

    def units(self, count: int, axes: Array | None = None) -> Array:
        """Unit vectors, with components only on those axes."""
        return unit(self.random.standard_normal((count, 3)) * (self.axes if axes is None else axes))

    def in_ball(self, count: int, axes: Array | None = None) -> Array:
        axes = self.axes if axes is None else axes
        return self.units(count, axes) * self.random.random((count, 1)) ** (1 / axes.sum())

    def across(self, directions: Array) -> Array:
        """Unit vectors at right angles to those."""
        others = self.units(len(directions))
        return unit(others - np.sum(others * directions, axis=1, keepdims=True) * directions)

    def toward(self, directions: Array) -> Array:
        """Rotation matrices that turn x into those unit vectors, at random about them."""
        second = self.across(directions) if self.dimension == 3 else np.cross(Z, directions)
        return np.stack([directions, second, np.cross(directions, second)], axis=2)


def unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def turned(rotations: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", rotations, vectors)


def read_directions(phrase: Phrase, dice: Dice, positions: Array, space: Space | None) -> Array:
    """A unit vector for each position."""
    directions = _plain_directions(phrase, dice, positions, space)
    while word := phrase.take("or", "blur"):
        if word == "or":
            directions = dice.either(directions, _plain_directions(phrase, dice, positions, space))
            continue
        noise = phrase.size() * dice.random.standard_normal((len(positions), 3))
        if dice.dimension == 3:
            noise[:, 0] = 1
        else:
            noise = np.stack([np.cos(noise[:, 0]), np.sin(noise[:, 0]), np.zeros(len(noise))], axis=1)
        directions = unit(turned(dice.toward(directions), noise))
    return directions


def _plain_directions(phrase: Phrase, dice: Dice, positions: Array, space: Space | None) -> Array:
    count = len(positions)
    if phrase.has_number():
        return np.tile(_direction(phrase), (count, 1))
    word = phrase.word()
    if word == "parallel" and phrase.peek().isalpha():
        word = phrase.word()
    flat = dice.dimension == 2
    word = {"horizontal": "x" if flat else "xy", "vertical": "y" if flat else "z"}.get(word, word)
    if word == "random":
        return dice.units(count)
    if word in ("x", "y", "xy") or (word in ("z", "xz", "yz") and not flat):
        return dice.units(count, np.sum([AXES[axis] for axis in word], axis=0))
    if word == "parallel":
        return np.tile(_direction(phrase), (count, 1))
    if word == "align":
        return dice.signs(count) * _direction(phrase)
    if word == "orthogonal":
        normal = unit(phrase.triple())
        return dice.across(np.tile(unit(normal * dice.axes), (count, 1)))
    if word in ("radial", "antiradial", "circular", "orthoradial"):
        outward = np.where(positions.any(axis=1, keepdims=True), unit(positions), dice.units(count))
        return outward if word == "radial" else -outward if word == "antiradial" else dice.across(outward)
    if word in ("inward", "outward", "normal", "tangent"):
        if space is None or space.wall is None:
            raise phrase.error("needs a space with an edge")
        inward = unit(space.clearances(positions)[1] * dice.axes)
        inward = np.where(inward.any(axis=1, keepdims=True), inward, dice.units(count))
        if word == "tangent":
            return dice.across(inward)
        return inward * {"inward": 1, "outward": -1, "normal": dice.signs(count)}[word]
    raise phrase.unsupported(word, f"direction in {dice.dimension}D")


def _direction(phrase: Phrase) -> Array:
    direction = unit(phrase.vector())
    if not direction.any():
        raise phrase.error(f"has no direction in {phrase.dimension}D")
    return direction


def read_rotations(phrase: Phrase, dice: Dice, positions: Array, space: Space | None) -> Array:
    """A matrix for each position. A direction stands for a rotation that turns x into it."""
    if phrase.take("off", "none", "identity"):
        rotation = np.eye(3)
    elif phrase.peek() in ("angle", "degree", "axis"):
        axis, angle = Z, 0.0
        while word := phrase.take("angle", "degree", "axis"):
            if word == "axis":
                axis = unit(phrase.triple())
            else:
                angle = phrase.number() * (math.pi / 180 if word == "degree" else 1)
        if not axis.any() or (dice.dimension == 2 and axis[:2].any()):
            raise phrase.error(f"has no axis to turn about in {dice.dimension}D")
        cross = np.cross(np.eye(3), axis)
        rotation = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    elif phrase.peek() in AXES:  # as a rotation, Cytosim reads these as a turn about the axis
        raise phrase.unsupported(phrase.peek(), "rotation")
    else:
        return dice.toward(read_directions(phrase, dice, positions, space))
    return np.tile(rotation, (len(positions), 1, 1))
