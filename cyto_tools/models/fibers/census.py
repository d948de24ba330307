"""What nucleating heads need to know of the fibers and bodies."""

from __future__ import annotations

import numpy as np

from cyto_tools.filaments.activation import Capsules
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import FibersScenario


class FiberCensus:
    def __init__(self, scenario: FibersScenario, population: Population, space: Space) -> None:
        self._scenario, self._population, self.space = scenario, population, space

    def count(self, type_name: str) -> int:
        return int(np.count_nonzero(self._population.fibers["type"] == list(self._scenario.fibers).index(type_name)))

    def surfaces(self, type_name: str) -> Capsules:
        """The balls of the bodies of that type."""
        population, bodies = self._population, self._population.bodies
        is_of_type = np.repeat(bodies["type"] == list(self._scenario.bodies).index(type_name), bodies["points"])
        rows = np.flatnonzero(is_of_type & (population.ball > 0))
        return population.body_points[rows], np.tile([1.0, 0, 0], (len(rows), 1)), 0.0 * rows, population.ball[rows]
