"""What stresses and forces are divided by: each frame's region, and the area of each wall."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from cyto_tools.analysis.core.region import MOST_CELLS, Region
from cyto_tools.base.frame import Frame
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.state import make_space
from cyto_tools.space.vectors import norm


class Surroundings:
    """The keys and the region that each frame was made in. A region is integrated again only if its walls change."""

    def __init__(self, scenario: Any) -> None:
        self.planar: bool = scenario.box.planar
        self._scenario, self._schedule = scenario, Schedule(scenario) if scenario.changes else None
        self._region: Region | None = None

    def at(self, frame: Frame) -> tuple[Any, Region]:
        scenario = self._schedule.scenario_at(max(frame.step - 1, 0)) if self._schedule else self._scenario
        region = Region.of(scenario, frame)
        if self._region is None or region.walls != self._region.walls:
            self._region = region
        return scenario, self._region


def wetted_area(box: Box, wall: Wall, region: Region) -> float:
    """Of the part of a wall that borders the region or lies in it; in a planar run, its length.

    It is the integral of a narrow hat function of the distance to the wall, over cells that are halved near it.
    """
    space, others = make_space(box, [wall]), np.array([one != wall for one in region.walls], bool)
    extent, free = region.extent[region.in_space], region.in_space
    centers, size = region.lattice(max(extent.min(), extent.max() / 256))
    # The hat's outer half needs cells beyond the wall, but not beyond an open side of the box.
    margins = [(-1, 0, 1) if ends else (0,) for ends in free & ~region.wraps]
    places = np.rint((centers - centers[0]) / np.where(free, size, 1))[:, None] + list(product(*margins))
    centers = centers[0] + np.unique(places.reshape(-1, 3), axis=0) * size
    corners = np.array(list(product(*[(-0.5, 0.5) if one else (0.0,) for one in free])))
    for _ in range(24):
        centers = centers[np.abs(space.clearances(0, centers)[0]) < 1.5 * norm(size)]
        if len(centers) * len(corners) > 2 * MOST_CELLS:
            break
        size = size / 2
        centers = (centers[:, None] + corners * size).reshape(-1, 3)
    half_period = 0.5 * np.where(region.period > 0, region.period, np.inf)
    centers = centers[(np.abs(centers - region.middle) < half_period).all(axis=1)]
    distance, normal = space.clearances(0, centers)[:2]
    width, foot = np.abs(normal * size).max(axis=1), centers - distance[:, None] * normal
    hat = np.maximum(1 - np.abs(distance) / width, 0) / width
    wetted = region.in_bounds(foot) & (region.clearances(foot)[others] > -1e-9).all(axis=0)
    return float(hat[wetted].sum() * size[free].prod())
