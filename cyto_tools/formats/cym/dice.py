"""Random vectors and rotations, and drawing again until a condition holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.arithmetic import evaluate
from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.syntax import Code
from cyto_tools.space.vectors import unit

FEWEST_TRIALS = 256
MOST_FAILURES = 200_000
"""Trials in a row that may fail before a condition is taken to be impossible."""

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

    def satisfies(self, condition: Code, points: Array) -> Array:
        """Which points meet a condition on X, Y, Z, the distance R, the diagonal S and a random number P."""
        x, y, z = points.T
        variables = {"x": x, "y": y, "z": z, "r": np.linalg.norm(points, axis=1), "p": self.random.random(len(points))}
        variables["s"] = (x + y + z) / self.dimension**0.5
        return np.broadcast_to(evaluate(condition, variables) != 0, len(points))


def turned(rotations: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", rotations, vectors)


def only(points: Array, kept: Array) -> Array:
    return np.where(kept[:, None], points, np.nan)


def sift(draw: Callable[[int], Array], count: int, phrase: Phrase) -> Array:
    """The first `count` points of `draw` that are not NaN."""
    found, missing, failures = [np.empty((0, 3))], count, 0
    while missing:
        points = draw(max(2 * missing, FEWEST_TRIALS, failures))
        found.append(points[~np.isnan(points[:, 0])][:missing])
        missing -= len(found[-1])
        failures = 0 if len(found[-1]) else failures + len(points)
        if failures > MOST_FAILURES:
            raise phrase.error("leaves no room for a position")
    return np.concatenate(found)
