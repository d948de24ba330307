"""Rods and chains that break by themselves."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.filaments.breaking import Breaker, curvature_between, queue_breaks, worst_of_each
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.models.rods.system import RodSystem


class RodBreaker:
    def __init__(self, system: RodSystem) -> None:
        scenario = system.scenario
        self._system, self._breaker = system, Breaker(scenario.rods, scenario.seed, scenario.time.step)
        self.active = self._breaker.active
        self._linked: tuple[Array, Array] | None = None

    def step(self, step: int, events: EventQueue) -> None:
        """Collective. Uses the forces of the solve just made."""
        system, breaker = self._system, self._breaker
        rods = {name: column[: system.owned] for name, column in system.rods.items()}
        is_strained = breaker.feels_tension or breaker.feels_curvature
        tension, curvature = self._strains() if is_strained else (None, None)
        breaks = breaker.find(step, rods, tension, curvature, (rods["joined"] < 0).view(np.uint8))
        strained: list[Columns] = []
        if breaks:
            breaks["chain"] = rods["chain"][breaks["row"]]
            queue_breaks(take_rows(breaks, breaks["strain"] == 0), events)
            strained.append(take_rows(breaks, breaks["strain"] > 0))
        if is_strained:
            strained = [part for parts in system.comm.gather_all(strained) for part in parts]
        if strained and system.comm.rank == 0:
            breaks = join_rows(*strained)
            queue_breaks(worst_of_each(breaks, breaks["chain"]), events)

    def _strains(self) -> tuple[Array, Array]:
        """Per rod: the mean of the tensions in its links, and the curvature at its plus end."""
        system, rods = self._system, self._system.rods
        links = system.held["link"]
        if self._linked is None or self._linked[0] is not rods["id"]:
            self._linked = rods["id"], rows_of_ids(links["rod"], rods["id"])
        first, second = self._linked[1].T
        sums = np.zeros((len(rods["id"]), 3))
        for rows in (first, second):
            sums[:, 0] -= np.bincount(rows, np.einsum("ij,ij->i", links["force"], rods["axis"][rows]), len(sums))
            sums[:, 1] += np.bincount(rows, minlength=len(sums))
        spacing = np.maximum((rods["length"][first] + rods["length"][second]) / 2, 1e-100)
        sums[first, 2] = curvature_between(rods["axis"][first], rods["axis"][second], spacing)
        if system.ghosts.sum_over_ranks:
            system.ghosts.sum_over_ranks(sums)
        pulls, joints, curvature = sums[: system.owned].T
        return pulls / np.maximum(joints, 1), curvature.copy()
