"""The room that walls leave: its size, and points drawn evenly from it however thin it is."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import in_plane
from cyto_tools.space.shapes import middle_of
from cyto_tools.space.shapes import reach as reach_of
from cyto_tools.space.state import make_space

MOST_CELLS = 30_000
BISECTIONS = 14


class Cover:
    """Equal cells that cover the part of a box where `depth` is not negative.

    `depth` must change no faster than distance does, so that its value at a cell's centre can rule the cell out.
    """

    def __init__(self, low: Array, high: Array, depth: Callable[[Array], Array]) -> None:
        self.centers, self.size = ((low + high) / 2)[None], high - low
        for _ in range(64):
            found, reach = depth(self.centers), np.linalg.norm(self.size) / 2
            self.centers = self.centers[found >= -reach]
            if not 0 < len(self.centers) < MOST_CELLS or reach == 0 or np.mean(found[found >= -reach] >= reach) > 0.5:
                break
            self._halve_cells()

    def _halve_cells(self) -> None:
        halved = self.size > 0.6 * self.size.max()
        shifts = np.array(list(itertools.product(*[(-0.25, 0.25) if cut else (0.0,) for cut in halved]))) * self.size
        self.centers = (self.centers[:, None] + shifts).reshape(-1, 3)
        self.size = np.where(halved, self.size / 2, self.size)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        return (
            self.centers[random.integers(len(self.centers), size=count)] + (random.random((count, 3)) - 0.5) * self.size
        )


class Room:
    """A box and its walls."""

    def __init__(self, box: Box, walls: Sequence[Wall]) -> None:
        self.box, self.walls, self.space = box, list(walls), make_space(box, walls)
        self.low, self.high = in_plane(np.array(box.low), box), in_plane(np.array(box.high), box)

    def clearance(self, points: Array) -> Array:
        """Distance from each point to the nearest wall, negative beyond it."""
        nearest = np.full(len(points), np.inf)
        for wall in range(len(self.walls)):
            np.minimum(nearest, self.space.clearances(wall, np.ascontiguousarray(points))[0], out=nearest)
        return nearest

    def closest_approach(self, wall: int, center: Array, half: Array) -> Array:
        """Where the segments from `center - half` to `center + half` come closest to an obstacle, from -1 to 1."""
        where = np.zeros(len(center))
        for halvings in range(1, BISECTIONS + 1):  # the distance to a convex body is convex along a line
            normal = self.space.clearances(wall, center + where[:, None] * half)[1]
            where -= np.sign(np.einsum("ij,ij->i", normal, half)) * 0.5**halvings
        return where

    def holds(self, center: Array, half: Array, radius: Array) -> Array:
        """Which capsules are clear of all walls."""
        clear = np.minimum(self.clearance(center - half), self.clearance(center + half)) >= radius
        for index, wall in enumerate(self.walls):
            if wall.is_faceted and half.any():
                clear &= self._clear_along(index, center, half, np.broadcast_to(radius, len(center)), clear)
            elif wall.side == "outside" and half.any():
                reach = radius + np.linalg.norm(half, axis=1)
                near = np.flatnonzero(clear & (self.space.clearances(index, center)[0] < reach))
                closest = center[near] + self.closest_approach(index, center[near], half[near])[:, None] * half[near]
                clear[near] = self.space.clearances(index, closest)[0] >= radius[near]
        return clear

    def _clear_along(self, wall: int, center: Array, half: Array, radius: Array, asked: Array) -> Array:
        """For a wall that need not be convex: walk along each axis, in strides that its clearance shows to be safe."""
        length, where, clear = np.linalg.norm(half, axis=1), np.full(len(center), -1.0), asked.copy()
        going = np.flatnonzero(asked & (length > 0))
        while len(going):
            gap = self.space.clearances(wall, center[going] + where[going, None] * half[going])[0] - radius[going]
            clear[going] = gap >= 0
            where[going] += np.maximum(np.maximum(gap, 0.02 * radius[going]) / length[going], 1e-3)
            going = going[(gap >= 0) & (where[going] < 1)]
        return clear

    def push(self, points: Array, margin: Array) -> Array:
        """The shifts that bring points to at least `margin` from each wall in turn."""
        moved = points.copy()
        for wall in range(len(self.walls)):
            distance, normal = self.space.clearances(wall, moved)
            moved += np.maximum(margin - distance, 0)[:, None] * normal
        return in_plane(moved, self.box) - points

    def around(self, walls: Sequence[Wall]) -> tuple[Array, Array]:
        """The box, widened along its open axes until it holds those walls with room to spare."""
        low, high = self.low.copy(), self.high.copy()
        for wall in walls:
            reach = 2 * (wall.radius + max(wall.size) + (wall.length if math.isfinite(wall.length) else 0))
            reach = max(reach, 2 * np.nan_to_num(reach_of(wall), posinf=0).max())
            low = np.where(self.box.periodic, low, np.minimum(low, middle_of(wall) - reach))
            high = np.where(self.box.periodic, high, np.maximum(high, middle_of(wall) + reach))
        return in_plane(low, self.box), in_plane(high, self.box)

    def size(self) -> float:
        """The volume, or area if planar, to about a percent. Infinite if things can leave by an open side."""
        axes = 2 if self.box.planar else 3
        low, high = self.around(self.walls)
        random = np.random.default_rng(0)
        for axis in np.flatnonzero(~np.array(self.box.periodic[:axes])):
            for side in (low[axis], high[axis]):
                on_face = np.arange(3) == axis
                face = Cover(np.where(on_face, side, low), np.where(on_face, side, high), self.clearance)
                if len(face.centers) and (self.clearance(face.draw(1000, random)) > 0).any():
                    return math.inf
        cover = Cover(low, high, self.clearance)
        if not len(cover.centers):
            return 0.0
        share = np.mean(self.clearance(cover.draw(50_000, random)) >= 0) if self.walls else 1.0
        return float(share * len(cover.centers) * np.prod(cover.size[:axes]))
