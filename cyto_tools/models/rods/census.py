"""What nucleating heads need to know of all ranks' rods."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, take_rows
from cyto_tools.filaments.activation import Capsules
from cyto_tools.models.rods.branching import contact_capsules
from cyto_tools.models.rods.system import RodSystem


class RodCensus:
    def __init__(self, system: RodSystem) -> None:
        self._system, self.space = system, system.space

    def count(self, type_name: str) -> int:
        system = self._system
        chains = np.unique(system.rods["chain"][self._owned(type_name)])
        return len(chains if system.comm.size == 1 else np.unique(np.concatenate(system.comm.gather_all(chains))))

    def surfaces(self, type_name: str) -> Capsules:
        system = self._system
        own = contact_capsules(system.scenario, take_rows(system.rods, self._owned(type_name)))
        center, axis, length, radius = map(np.concatenate, zip(*system.comm.gather_all(own), strict=True))
        return center, axis, length, radius

    def _owned(self, type_name: str) -> Array:
        system = self._system
        return np.flatnonzero(system.rods["type"][: system.owned] == list(system.scenario.rods).index(type_name))
