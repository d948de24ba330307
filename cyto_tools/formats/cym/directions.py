"""Cytosim's words for directions and rotations, drawn for many objects at once."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.dice import AXES, FEWEST_TRIALS, MOST_FAILURES, Dice, Z, turned
from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.spaces import CymSpace
from cyto_tools.space.vectors import unit


def read_directions(phrase: Phrase, dice: Dice, positions: Array, space: CymSpace | None) -> Array:
    """A unit vector for each position."""
    again = phrase.copy()
    directions = _mixed_directions(phrase, dice, positions, space)
    if phrase.take("if"):
        condition, failures = phrase.condition(), 0
        waiting = np.flatnonzero(~dice.satisfies(condition, directions))
        while len(waiting):
            rows = np.tile(waiting, max(1, FEWEST_TRIALS // len(waiting)))
            tried = _mixed_directions(again.copy(), dice, positions[rows], space)
            fits = dice.satisfies(condition, tried)
            directions[rows[fits]], waiting = tried[fits], np.setdiff1d(waiting, rows[fits])
            failures = 0 if fits.any() else failures + len(rows)
            if failures > MOST_FAILURES:
                raise phrase.error("allows no direction")
    return directions


def _mixed_directions(phrase: Phrase, dice: Dice, positions: Array, space: CymSpace | None) -> Array:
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


def _plain_directions(phrase: Phrase, dice: Dice, positions: Array, space: CymSpace | None) -> Array:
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
    if word in ("x", "y", "z", "xy", "xz", "yz"):
        if "z" in word:
            phrase.need_3d()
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
    raise phrase.unsupported(word, "direction")


def _direction(phrase: Phrase) -> Array:
    vector = phrase.vector()
    if not vector @ vector:
        raise phrase.error("has no direction")
    return unit(vector)


def read_rotations(phrase: Phrase, dice: Dice, positions: Array, space: CymSpace | None) -> Array:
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
        if not axis.any():
            raise phrase.error("has no axis to turn about")
        if axis[:2].any():
            phrase.need_3d()
        cross = np.cross(np.eye(3), axis)
        rotation = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    elif phrase.peek() in AXES:  # as a rotation, Cytosim reads these as a turn about the axis
        raise phrase.unsupported(phrase.peek(), "rotation")
    else:
        return dice.toward(read_directions(phrase, dice, positions, space))
    return np.tile(rotation, (len(positions), 1, 1))
