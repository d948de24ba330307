"""Shear in the fibers model."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.shear import ShearFlow
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.shear import carry_objects
from cyto_tools.scenario.fibers import FibersScenario


class FiberShear(ShearFlow):
    def carry(
        self, scenario: FibersScenario, population: Population, objects: Objects, pool: MotorPool, threads: int
    ) -> Array:
        """Move all things with the flow. Returns the forces (points, 3) of the flow about each fiber's centre."""
        strain, box = self.step(scenario, pool, [population.links], threads), scenario.box
        forces, middle = np.empty_like(population.position), 0.5 * (box.low[1] + box.high[1])
        carry_objects(objects, strain, scenario.time.step, middle, forces, self.virial, threads)
        return forces
