"""What becomes of a filament when the head that nucleated it lets go, or is left holding it alone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.events import EventQueue
from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.motors import Species


class Releases:
    def __init__(self, species: Mapping[str, Species]) -> None:
        self._states = np.full((len(species), 2), -1)
        for states, one in zip(self._states, species.values(), strict=True):
            if one.nucleation.released_end != "unchanged":
                states[int(one.nucleation.hold == "plus")] = STATES[one.nucleation.released_end]
        self._switches = self._states.max(axis=1) >= 0
        self._deletes = np.array([one.nucleation.delete_orphans for one in species.values()], bool)
        self.active = bool(self._switches.any() or self._deletes.any())
        self._before: tuple[Array, Array] | None = None

    def watch(self, motors: Columns, filament_ids: Array) -> None:
        """Call before the motors step."""
        self._before = motors["filament"][:, 1].copy(), filament_ids

    def queue(self, motors: Columns, events: EventQueue) -> None:
        """Call after it, before rows change."""
        if self._before is None:
            return
        (before, ids), self._before = self._before, None
        species, (first, second) = motors["species"], motors["filament"].T
        if len(rows := np.flatnonzero((before >= 0) & (second < 0) & self._switches[species])):
            events.set_ends(ids[before[rows]], self._states[species[rows]])
        if len(rows := np.flatnonzero((first < 0) & (second >= 0) & self._deletes[species])):
            events.delete(ids[second[rows]])
