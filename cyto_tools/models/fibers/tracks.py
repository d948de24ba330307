"""Fibers as the segments that motors see."""

from __future__ import annotations

import numpy as np

from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.fibers import FibersScenario


class FiberTracks:
    """Keeps `tracks` in step with a population, whose arrays `objects` must be bound to."""

    def __init__(
        self, scenario: FibersScenario, population: Population, objects: Objects, grid: SegmentGrid | None = None
    ) -> None:
        fibers = population.fibers
        count = len(population.tension) - len(fibers["id"])
        self.length, self.fiber = np.empty(count), np.empty(count, np.int32)
        self._first = np.empty(len(fibers["id"]) + 1, np.int32)
        self._objects, self._padding, self._position = objects, np.empty(count), population.position
        self.tracks = Tracks(
            center=np.empty((count, 3)),
            axis=np.empty((count, 3)),
            id=fibers["id"],
            type=fibers["type"],
            origin=fibers["origin"],
            length=fibers["length"],
            radius=np.array([one.radius for one in scenario.fibers.values()], float)[fibers["type"]],
            grid=grid,
            segment_length=self.length,
            segment_filament=self.fiber,
            first_segment=self._first,
            end_state=fibers["end_state"],
            min_length=np.array([one.assembly.min_length for one in scenario.fibers.values()], float),
            body_points=population.body_points,
        )
        self.follow()

    def fit(self, population: Population) -> bool:
        """Whether the population has changed only in place, so that `follow` is enough."""
        return population.position is self._position and population.fibers["length"] is self.tracks.length

    def follow(self, threads: int = 1) -> None:
        """Catch up with points that have moved in place."""
        self._objects.lay_segments(self.tracks.center, self.tracks.axis, self.length, self.fiber, self._first, threads)

    def build_grid(self, reach: float, threads: int) -> None:
        if self.tracks.grid:
            self._padding.fill(reach)
            self.tracks.grid.build(self.tracks.center, self.tracks.axis, self.length, self._padding, threads)
