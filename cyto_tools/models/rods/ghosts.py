"""Copies of other ranks' rods that this rank's rods and motors can reach.

Each rank announces a box around all it owns, with a skin. Its ghosts are the rods within reach of that box, plus a
skin. They serve until something has crossed a skin. Ghosts draw the same kicks and get the same forces as their
originals, so they move by themselves; and they keep their owners' order, so which of them are here changes no result.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.models.rods.placing import Tables
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.domain import territory
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.vectors import circular_mean

if TYPE_CHECKING:
    from cyto_tools.parallel.halo import Halo, SharedMotions

log = logging.getLogger(__name__)

EVERYWHERE = 1e12
LIFETIME = 25
"""The skin adapts so that ghosts serve for about this many steps."""
BOX_SKIN = 0.4
"""As a share of the ghosts' skin. Many rods lie just beyond the ghosts, but only a few at the very edge of the box."""


class Ghosts:
    def __init__(
        self, space: Space, comm: Communicator, reach: float, largest_radius: float, scenario: RodsScenario
    ) -> None:
        self._space, self._comm, self._contacts = space, comm, scenario.contacts
        self._radius = largest_radius * scenario.contacts.radius_scale
        self._length_scale = max(1, scenario.contacts.length_scale)
        self._reach = self._skin = reach
        self._age, self._is_sheared = 0, scenario.box.is_sheared
        if comm.size > 1 and any(species.well_mixed for species in scenario.motors.values()):
            log.warning("well_mixed motors can bind anywhere, so every rank holds a copy of every rod")
            self._reach = self._skin = EVERYWHERE
        self.sum_over_ranks: Callable[[Array], Array] | None = None
        """Adds up, in place, an array with a row per rod over the ranks that hold each rod."""
        self.coupling: SharedMotions | None = None

    @property
    def halo(self) -> Halo | None:
        return self._halo if self._comm.size > 1 else None

    def gather(self, tables: Tables) -> Columns:
        """This rank's rods, then its ghosts."""
        rods = {name: np.array(column, order="C") for name, column in tables["rod"].items()}
        if self._comm.size == 1:
            return rods
        from cyto_tools.parallel.halo import Halo, SharedMotions

        while True:
            self._halo = Halo(self._comm, self._choose_exports(rods, tables["motor"]), len(rods["id"]))
            together = join_rows(rods, self._halo.fetch(rods))
            wanted = np.concatenate([tables["link"]["rod"], tables["site_link"]["rod"], tables["motor"]["filament"]])
            if not self._comm.largest(not np.isin(wanted[wanted >= 0], together["id"]).all()):
                break
            self._reach *= 1.5  # a link is longer than anything else
        self.sum_over_ranks, self.coupling, self._age = self._halo.sum, SharedMotions(self._halo), 0
        return together

    def _choose_exports(self, rods: Columns, motors: Columns) -> dict[int, Array]:
        """Per rank, the rows of our rods that it needs."""
        space, within = self._space, self._reach + self._skin
        ends = territory.ends(rods["center"], rods["axis"], rods["length"] * self._length_scale)
        points = rods["center"] if len(ends) else motors["position"][:, 0]
        middle = circular_mean(points[:: len(points) // 256 + 1], space.period)  # so that no periodic face cuts the box
        box = territory.enclosing(space, middle, ends, motors["position"], BOX_SKIN * self._skin)
        if (self._is_sheared or space.tilt) and np.isfinite(box[1, 0]):
            box[1, 0] = EVERYWHERE  # a layer, which is the same however its images have slid
        boxes = np.array(self._comm.gather_all(box))
        gaps = territory.box_gaps(space, box, boxes)
        gaps[self._comm.rank] = np.inf
        neighbours = np.flatnonzero(gaps <= within)
        self._watch = territory.StrayWatch(space, box, boxes[neighbours], ends, self._reach, within)
        return {int(rank): territory.near_box(space, boxes[rank], ends, within) for rank in neighbours}

    def are_stale(self, rods: Columns, motors: Columns) -> bool:
        if self._comm.size == 1:
            return False
        self._age += 1
        strayed = self._watch.rods_strayed(rods, self._length_scale) or self._watch.motors_strayed(rods, motors)
        if not self._comm.largest(strayed):
            return False
        self._skin *= np.clip((LIFETIME / self._age) ** 0.4, 0.7, 1.5)
        return True

    def cover(self, longest_sweep: float) -> bool:
        """Whether all rods that this step's motion could bring together were seen. If not, gather and solve again."""
        if self._comm.size == 1 or np.isinf(self._contacts.max_overlap):
            return True
        needed = 2 * self._comm.largest(longest_sweep) + 4 * self._radius
        if needed <= self._reach:
            return True
        self._reach = 1.2 * needed
        return False

    def widen(self, reach: float) -> bool:
        """Whether the ghosts must be gathered again, to serve that far."""
        if self._comm.size == 1 or reach <= self._reach:
            return False
        self._reach = 1.2 * reach
        return True

    def spread(self, values: Array) -> None:
        """Copy the rows of an array from the owners to the ghosts."""
        if self._comm.size > 1:
            self._halo.spread(values)
