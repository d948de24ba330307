"""Each step's stress and forces on the walls, in any filament model, and their means between frames."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cyto_tools.base.averages import Averages
from cyto_tools.base.frame import Array, Frame, MemoryTable, State
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.state import wall_forces_in

PARTS = ("collision_stress", "motor_stress", "carried_stress")
TENSORS = 9 * len(PARTS)


class Stresses:
    """The last step's sums over all ranks. A model's kernel fills `sums`, in the order of pyx/core/tensors.pxd."""

    def __init__(self, scenario: RodsScenario | FibersScenario, spare: int = 0) -> None:
        """`sums` ends with so many `spare` numbers, which can then share its message."""
        self._walls, walls = scenario.walls, len(scenario.walls)
        self.sums = np.zeros(TENSORS + 4 * walls + spare)
        self.virials = self.sums[:TENSORS].reshape(-1, 3, 3)
        """Stress times volume, in pN um: of contacts, of tethers and links, and the rest that objects carry."""
        self.wall_forces = self.sums[TENSORS : TENSORS + 4 * walls].reshape(walls, 4)
        """In pN, the force on each wall: along x, y and z, and along its normal, outward from the side it allows."""
        self._volume = np.array(np.prod(np.subtract(scenario.box.high, scenario.box.low)), float)
        self._per_box = np.zeros_like(self.virials)
        self._sample: dict[str, float | Array] = dict(zip(PARTS, self._per_box, strict=True))
        self._sample |= {"wall_forces": self.wall_forces, "carried_share": 1.0}

    def open_averages(self, frame: Frame, means: Collection[str], maxima: Collection[str]) -> Averages:
        """A model's averages as the frame left them, with the forces on the walls among them."""
        stored = {**frame.values, "wall_forces": wall_forces_in(frame, self._walls)}
        return Averages(stored, [*means, "wall_forces"], maxima)

    def sample(self) -> dict[str, float | Array]:
        """What the step adds to those averages."""
        np.divide(self.virials, self._volume, self._per_box)
        return self._sample


def with_wall_forces(state: State) -> State:
    """The mean forces, moved from among the averages into the table of walls."""
    values, walls = dict(state.values), state.tables["wall"]
    assert isinstance(walls, MemoryTable)
    forces = values.pop("wall_forces")
    columns = walls.columns | {"force": forces[:, :3].copy(), "normal_force": forces[:, 3].copy()}
    return State(values, {**state.tables, "wall": MemoryTable(columns)})
