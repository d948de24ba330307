"""Checks each solve of a step against true geometry, on all the pairs of rods that its motions can bring together."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.pyx.rods.constraints import Constraints
from cyto_tools.pyx.rods.overlaps import OverlapGuard
from cyto_tools.pyx.rods.paths import Paths

MANY_STRAYS = 0.2
"""If more than this share of the rods have left their envelopes, a whole new search costs less than one for them."""


class Overlaps:
    def __init__(self, system: RodSystem) -> None:
        self._system = system
        self._grid_of_all, self._grid_of_redrawn = SegmentGrid(system.space), SegmentGrid(system.space)

    def bind(self) -> None:
        """Take the system's present rods."""
        system = self._system
        self.paths = Paths(system.bodies, system.threads)
        self._guard = OverlapGuard(self.paths, system.scenario.contacts.max_overlap)

    def restart(self, pairs: Array) -> None:
        """Begin a step, with the pairs that the system's grid has within the buffer."""
        self._grid, self._is_redrawn = self._system.grid, np.zeros(self._system.bodies.count, bool)
        self.paths.restart()
        self._guard.watch(pairs)

    def add_rows(self, constraints: Constraints, solves: int) -> bool:
        """Constrain what goes too deep at the present motions. Returns whether there was any, on any rank."""
        system = self._system
        strayed = self.paths.follow()
        if system.scenario.contacts.enabled:
            if system.comm.largest(strayed) > MANY_STRAYS:
                self._search_for_all()
            elif self.paths.has_strays:
                self._search_for(self.paths.strays())
        before = constraints.count
        if system.comm.largest(self._guard.add_rows(constraints, solves)):
            return True
        constraints.keep_first(before)  # rows for what was only nearly too deep
        return False

    def _search_for_all(self) -> None:
        system, self._grid = self._system, self._grid_of_all
        self._is_redrawn[:] = False
        self._grid.build(*self.paths.capsules(np.arange(system.bodies.count), True), system.threads)
        self._guard.watch(system.kin.apart(self._grid.pairs(system.threads, system.owned), system.rods["chain"]))

    def _search_for(self, strays: Array) -> None:
        """The grid has old envelopes for the rods that have strayed since it was built, so these get a second one."""
        capsules, threads = self.paths.capsules(strays, True), self._system.threads
        self._is_redrawn[strays] = True
        redrawn = np.flatnonzero(self._is_redrawn)
        self._grid_of_redrawn.build(*self.paths.capsules(redrawn))
        with_others = self._grid.partners(*capsules, threads)
        with_others = with_others[~self._is_redrawn[with_others[:, 1]]]
        with_redrawn = self._grid_of_redrawn.partners(*capsules, threads)
        pairs = np.concatenate([with_others, with_redrawn])
        pairs[len(with_others) :, 1] = redrawn[with_redrawn[:, 1]]
        pairs[:, 0] = strays[pairs[:, 0]]
        self._guard.watch_also(self._system.kin.apart(self.paths.each_once(pairs), self._system.rods["chain"]))
