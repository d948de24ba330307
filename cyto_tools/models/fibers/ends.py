"""What happens at the fibers' ends in a step: growth, and the breaks that make new ends."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.assembly import Grown, Growth
from cyto_tools.filaments.breaking import Breaker, curvature_between, queue_breaks
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.tips import Tips
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.vectors import norm


class FiberEnds:
    def __init__(self, scenario: FibersScenario, population: Population, space: Space) -> None:
        seed, time_step = scenario.seed, scenario.time.step
        self._population = population
        self._growth = Growth([one.assembly for one in scenario.fibers.values()], seed, time_step)
        self._tips = Tips(scenario, scenario.fibers, space)
        self._breaker = Breaker(scenario.fibers, seed, time_step)
        self.grow = self._growth.active or self._tips.has_heads
        self.break_off = self._breaker.active

    def growth(self, step: int, motors: MotorPool, loads: Array) -> Grown:
        fibers = self._population.fibers
        influences = self._tips.influences(step, motors.columns, fibers, self._end_points)
        return self._growth.step(
            step, fibers["id"], fibers["type"], fibers["length"], fibers["end_state"], loads, None, influences
        )

    def queue_breaks(self, step: int, events: EventQueue) -> None:
        curvature = self._curvature() if self._breaker.feels_curvature else None
        if breaks := self._breaker.find(step, self._population.fibers, self._population.tension, curvature):
            queue_breaks(breaks, events)

    def _end_points(self) -> Array:
        points = self._population.fibers["points"]
        stop = np.cumsum(points)
        return self._population.position[np.column_stack([stop - points, stop - 1])]

    def _curvature(self) -> Array:
        """Per vertex, at the next one. The values that span two fibers fall on their ends, where nothing breaks."""
        chords = np.diff(self._population.vertices, axis=0)
        length = np.maximum(norm(chords), 1e-100)
        axis, curvature = chords / length[:, None], np.zeros(len(self._population.vertices))
        curvature[:-2] = curvature_between(axis[:-1], axis[1:], length[:-1])
        return curvature
