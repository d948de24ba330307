"""How far a box and a wall reach along each axis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.shapes import middle_of, reach


def in_plane(points: Array, box: Box) -> Array:
    """The points, moved into the plane of the box if that is planar."""
    return np.where([False, False, box.planar], (box.low[2] + box.high[2]) / 2, points)


def wall_extent(wall: Wall) -> Array:
    """The lower and upper corner of the smallest box around its surface; infinite where that has no end."""
    return middle_of(wall) + np.outer([-1, 1], reach(wall))


def allowed_extent(wall: Wall) -> Array:
    """The same around what the wall allows."""
    extent, everywhere = wall_extent(wall), np.outer([-np.inf, np.inf], np.ones(3))
    if wall.shape == "plane":
        inward = np.multiply(wall.axis, 1 if wall.side == "inside" else -1)
        return np.where([inward > 0, inward < 0], extent, everywhere)
    return extent if wall.side == "inside" else everywhere


def cut_walls(box: Box, walls: Mapping[str, Wall]) -> Iterator[str]:
    period = UnitCell.of(box).period
    for name, wall in walls.items():
        low, high = wall_extent(wall)
        cut = (period > 0) & np.isfinite(high) & (high - low > period * (1 + 1e-9))
        if wall.shape == "box" and wall.side == "inside":  # A face that is never the nearest leaves a slab or a duct.
            cut &= high - low < period + min(wall.size[: 3 - box.planar])
        if cut.any():
            yield (
                f"walls.{name} is wider than the periodic box along {'xyz'[cut.argmax()]}, so its images cut into each"
                " other; open that axis in box.periodic, or enlarge the box"
            )
