"""Simple shear in any filament model: the strain of each step, the sliding images, and the free motors.

Coordinates are never wrapped, and the flow goes on growing with y beyond the box. An object that has crossed a face
then moves as its image in the box does (Lees and Edwards, 1972), so a crossing needs no care. The flow moves things
before the step's forces are found, which keeps those free of how many periods apart two objects' coordinates are.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from cyto_tools.base.frame import Array, Columns, Frame
from cyto_tools.filaments.advice import TimeScale, duration
from cyto_tools.filaments.heads.layout import anchored_species
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.heads.shear import carry_motors
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.scenario.space import Box


class ShearFlow:
    """The strain and the phase are summed step by step, so that neither jumps when keys change."""

    def __init__(self, frame: Frame, space: Space) -> None:
        self._space = space
        self.strain, self.phase = (float(frame.values.get(name, 0)) for name in ("shear_strain", "shear_phase"))
        self.virial = np.zeros((3, 3))
        """The last step's stresslets that the model's solver does not count, in pN um."""
        self._rates: Array | None = None

    def step(
        self, scenario: RodsScenario | FibersScenario, pool: MotorPool, links: Iterable[Columns], threads: int
    ) -> float:
        """Slide the images and carry the free motors. Returns the strain by which the model must move its objects."""
        box, time_step = scenario.box, scenario.time.step
        strain = box.shear_rate * time_step
        if box.shear_amplitude:
            before, self.phase = self.phase, self.phase + 2 * math.pi * box.shear_frequency * time_step
            strain += box.shear_amplitude * (math.sin(self.phase) - math.sin(before))
        self.strain += strain
        if box.periodic[1]:
            self._slide(strain * (box.high[1] - box.low[1]), box.high[0] - box.low[0], links)
        if len(pool):
            if pool.rates is not self._rates:
                self._rates, self._kinds = pool.rates, _motor_kinds(scenario, pool.rates["motor"])
            carry_motors(pool.columns, self._kinds, self._space, strain, threads)
        return strain

    def _slide(self, distance: float, period: float, links: Iterable[Columns]) -> None:
        """The tilt stays within half a period. That renames the images, which links remember."""
        tilt = self._space.tilt + distance
        if periods := round(tilt / period):
            for table in links:
                table["image"][:, 0] += periods * table["image"][:, 1]
        self._space.tilt = tilt - periods * period

    def values(self) -> dict[str, Array]:
        return {"shear_strain": np.array(self.strain), "shear_phase": np.array(self.phase)}


def shear_scales(box: Box) -> Iterator[TimeScale]:
    if box.is_sheared:
        yield TimeScale("the shear reaches a strain of 1", duration(1, box.peak_shear_rate), 20, "stresses are off")
    if box.shear_amplitude:
        yield TimeScale("the strain oscillates", 1 / box.shear_frequency, 50, "the stress's phase is off")


def _motor_kinds(scenario: RodsScenario | FibersScenario, rates: Array) -> Array:
    has_wall, side = rates["has_wall"] != 0, rates["wall_side"]
    floats = (anchored_species(scenario.motors) == 0) & ~(has_wall & (side == 0))
    return np.column_stack([floats, rates["confined"], rates["wall"], side * has_wall]).astype(np.int32, order="C")
