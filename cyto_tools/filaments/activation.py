"""Where and how often heads may nucleate. The kernel proposes at the full rate, and the proposals are thinned here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.motors import Species
from cyto_tools.scenario.space import Wall

Capsules = tuple[Array, Array, Array, Array]
"""Centres, unit axes, lengths and radii."""


class Census(Protocol):
    """What a model tells of its objects, on all ranks together."""

    space: Space

    def count(self, type_name: str) -> int: ...
    def surfaces(self, type_name: str) -> Capsules: ...


class Activation:
    def __init__(self, species: Mapping[str, Species], walls: Mapping[str, Wall], census: Census) -> None:
        self._walls, self._census, self._grid = list(walls), census, SegmentGrid(census.space)
        self._rules = {
            index: keys
            for index, keys in enumerate(one.nucleation for one in species.values())
            if keys.rate and (keys.near or keys.within or np.isfinite(keys.limit))
        }
        self._counts: dict[int, int] = {}
        self._surfaces: dict[int, Capsules] = {}

    def survey(self) -> Callable[[Array, Array], Array] | None:
        """This step's test of proposals, if there are rules. Collective, since the census is."""
        if not self._rules:
            return None
        rules = self._rules.items()
        self._counts = {index: self._census.count(keys.type) for index, keys in rules if np.isfinite(keys.limit)}
        self._surfaces = {
            index: self._census.surfaces(keys.near)
            for index, keys in rules
            if keys.near and keys.near not in self._walls
        }
        return self._admits

    def _admits(self, proposals: Array, species: Array) -> Array:
        """Which of these HEAD_EVENTs take place."""
        admitted = np.ones(len(species), bool)
        for index, keys in self._rules.items():
            rows = np.flatnonzero(species == index)
            points = proposals["position"][rows]
            if index in self._counts:
                admitted[rows] &= proposals["draw"][rows] < 1 - self._counts[index] / keys.limit
            if keys.within:
                admitted[rows] &= self._clearance(keys.within, points) >= 0
            if index in self._surfaces:
                admitted[rows] &= self._are_near(self._surfaces[index], points, keys.range)
            elif keys.near:
                admitted[rows] &= np.abs(self._clearance(keys.near, points)) <= keys.range
        return admitted

    def _clearance(self, wall: str, points: Array) -> Array:
        return self._census.space.clearances(self._walls.index(wall), points)[0]

    def _are_near(self, surfaces: Capsules, points: Array, distance: float) -> Array:
        count, is_near = len(points), np.zeros(len(points), bool)
        if count and len(surfaces[0]):
            self._grid.build(*surfaces)
            balls = points, np.tile([1.0, 0, 0], (count, 1)), np.zeros(count), np.full(count, distance)
            is_near[self._grid.partners(*balls)[:, 0]] = True
        return is_near
