"""The region that a run fills, which is its box cut by its walls: volumes and what an ideal gas would do there."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Frame
from cyto_tools.pyx.analysis.point_cells import PointCells
from cyto_tools.scenario.space import Box, Wall, bounding
from cyto_tools.space.extent import allowed_extent
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import make_space, tilt_in, walls_in
from cyto_tools.space.vectors import even_directions, norm

if TYPE_CHECKING:
    from cyto_tools.scenario.base import Scenario

MOST_CELLS = 1 << 19
"""How finely the walls are resolved when volumes are integrated."""
SORTING_CELL = 0.5
"""In um. It affects only the speed."""


class Tiling(NamedTuple):
    """Equal boxes that tile part of the region."""

    center: Array
    size: Array
    volume: Array
    """Per cell, how much of it lies in the region."""


class Region:
    """Along an open axis it ends at the walls, or else at the box. In a planar run, volumes are areas."""

    def __init__(self, box: Box, walls: Iterable[Wall] = ()) -> None:
        self.walls = tuple(walls)
        self.dimensions = 2 if box.planar else 3
        self.in_space = np.arange(3) < self.dimensions
        """Per axis, whether things can move along it."""
        self.cell = UnitCell.of(box)
        self.period = self.cell.period
        self._space = make_space(box, self.walls)

        low, high = np.full(3, -np.inf), np.full(3, np.inf)
        for wall_low, wall_high in map(allowed_extent, self.walls):
            low, high = np.maximum(low, wall_low), np.minimum(high, wall_high)
        self.wraps = (self.period > 0) & (high - low >= self.period)
        """Per axis, whether the region goes on through the periodic faces."""
        self.low = np.where(self.wraps | np.isinf(low), box.low, low)
        self.high = np.where(self.wraps | np.isinf(high), box.high, high)
        if box.planar:
            self.low[2] = self.high[2] = 0.5 * (box.low[2] + box.high[2])
        self.extent = self.high - self.low
        self.middle = 0.5 * (self.low + self.high)

    @classmethod
    def of(cls, scenario: Scenario, frame: Frame) -> Region:
        """With the tilt and the walls' places of that frame."""
        box = getattr(scenario, "box", None) or Box(periodic=(False, False, False), planar=True)
        region = cls(box, walls_in(frame, bounding(getattr(scenario, "walls", {}))).values())
        region.set_tilt(tilt_in(frame.values))
        return region

    def point_cells(self, points: Array, reach: float) -> PointCells:
        return PointCells(points, reach, self.low, self.extent, self.period, self.cell.tilt)

    def set_tilt(self, tilt: float) -> None:
        self.cell, self._space.tilt = self.cell._replace(tilt=tilt), tilt

    @property
    def shortest_period(self) -> float:
        return float(self.period[self.period > 0].min(initial=np.inf))

    @property
    def volume_units(self) -> str:
        return f"um^{self.dimensions}"

    def axis(self, name: str | None) -> int:
        """The axis so named, or else the region's longest, which in a tube is the tube's own."""
        if name is None:
            tubes = [np.abs(wall.axis) * self.in_space for wall in self.walls if wall.shape in ("cylinder", "capsule")]
            # In a planar run, a cylinder that stands on the plane is a disc.
            return int(np.argmax(next((tube for tube in tubes if tube.any()), self.extent)))
        if not self.in_space["xyz".index(name)]:
            raise InputError("--axis z: the run is planar, so choose x or y")
        return "xyz".index(name)

    def wrap(self, points: Array) -> Array:
        """The periodic images that lie in the region's bounds."""
        return self.middle + self.cell.nearest(points - self.middle)

    def by_place(self, points: Array) -> Array:
        """An order of the points in which neighbours come together, so that work on a large run stays in the cache."""
        cell = np.floor((self.wrap(points) - self.low) / SORTING_CELL)
        return np.argsort(cell @ (1 + self.extent.max() / SORTING_CELL) ** np.array([2, 1, 0]))

    def in_bounds(self, points: Array) -> Array:
        if not (ends := self.in_space & ~self.wraps).any():
            return np.ones(len(points), bool)
        offsets = self.cell.nearest(points - self.middle) if self.period[ends].any() else points - self.middle
        return (np.abs(offsets[:, ends]) <= 0.5 * self.extent[ends] * (1 + 1e-9)).all(axis=1)

    def clearances(self, points: Array) -> Array:
        """Per wall and point, the distance to the wall; negative beyond it."""
        points = np.ascontiguousarray(points, float)
        distances = [self._space.clearances(wall, points)[0] for wall in range(len(self.walls))]
        return np.reshape(distances, (len(self.walls), len(points)))

    def contains(self, points: Array) -> Array:
        rows, left = np.arange(len(points)), np.ascontiguousarray(points, float)
        for wall in range(len(self.walls)):
            allowed = self._space.clearances(wall, left)[0] >= 0
            rows, left = rows[allowed], left.compress(allowed, axis=0)
        inside = np.zeros(len(points), bool)
        inside[rows] = self.in_bounds(left)
        return inside

    def share_inside(self, points: Array, width: float) -> Array:
        """How much of a cell that wide around each point is in the region; unbiased for flat walls, even close ones."""
        beyond = np.clip(0.5 - self.clearances(points) / width, 0, 1).sum(axis=0)
        return np.maximum(1 - beyond, 0)

    def lattice(self, spacing: float) -> tuple[Array, Array]:
        """Centres and size of the cells, about that wide, that tile the bounds; z varies fastest."""
        counts = np.maximum(np.round(self.extent / spacing), 1).astype(int)
        size = self.extent / counts
        return self.low + (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) * size, size

    @cached_property
    def cells(self) -> list[Tiling]:
        """The region in cells, which are halved again and again where a wall cuts them."""
        extent = self.extent[self.in_space]
        if (extent <= 0).any():
            raise InputError("the walls leave no room in the box")
        if not self.walls:
            return [Tiling(self.middle[None], self.extent, np.array([extent.prod()]))]
        centers, size = self.lattice(max(extent.min(), extent.max() / 256))
        corners = np.array(list(product(*[(-0.5, 0.5) if free else (0.0,) for free in self.in_space])))
        levels = []
        for _ in range(24):
            clearance, reach = self.clearances(centers).min(axis=0), 0.5 * float(norm(size))
            whole = centers[clearance >= reach]
            levels.append(Tiling(whole, size, np.full(len(whole), size[self.in_space].prod())))
            centers = centers[np.abs(clearance) < reach]
            if len(centers) * len(corners) > MOST_CELLS:
                break
            size = size / 2
            centers = (centers[:, None] + corners * size).reshape(-1, 3)
        share = self.share_inside(centers, size[self.in_space].min())
        levels.append(Tiling(centers, size, share * size[self.in_space].prod()))
        if not any(level.volume.any() for level in levels):
            raise InputError("the walls leave no room in the box")
        return levels

    @cached_property
    def volume(self) -> float:
        return float(sum(level.volume.sum() for level in self.cells))

    def spacing(self, count: int) -> float:
        """Typical distance between that many points spread over the region."""
        return float((self.volume / max(count, 1)) ** (1 / self.dimensions))

    def uniform(self, count: int) -> Array:
        """About that many points spread uniformly over the region, the same each time."""
        random = np.random.default_rng(0)
        centers = np.concatenate([level.center for level in self.cells])
        sizes = np.concatenate([np.broadcast_to(level.size, level.center.shape) for level in self.cells])
        edges = np.cumsum(sizes[:, self.in_space].prod(axis=1))
        drawn = round(count * edges[-1] / self.volume)
        cell = np.searchsorted(edges, (np.arange(drawn) + 0.5) * edges[-1] / drawn)
        points = centers[cell] + sizes[cell] * (random.random((drawn, 3)) - 0.5)
        return random.permutation(points[self.contains(points)])

    def directions(self, count: int) -> Array:
        """Unit vectors spread evenly over the sphere, or the circle of a planar run."""
        return even_directions(count, self.dimensions == 2)

    def ball_volume(self, radius: Array | float) -> Array:
        return np.pi * np.power(radius, self.dimensions) * (4 / 3 if self.dimensions == 3 else 1)
