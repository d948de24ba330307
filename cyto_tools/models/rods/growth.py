"""Growth and shrinkage of rods and of chains of them."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array
from cyto_tools.filaments.assembly import Growth
from cyto_tools.filaments.tips import Tips
from cyto_tools.models.rods import segmentation
from cyto_tools.models.rods.mechanics import RodMechanics
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.models.rods.topology import RodTopology
from cyto_tools.parallel.tables import sum_by_key
from cyto_tools.pyx.assembly.ends import INFLUENCES

RESEGMENT_EVERY = 20
"""Steps between splits and merges, unless one cannot wait; each makes the kernels' rows anew."""


class RodGrowth:
    """A filament's end states and loads are kept on the rods at its ends."""

    def __init__(self, system: RodSystem, topology: RodTopology) -> None:
        scenario = system.scenario
        self._system, self._topology = system, topology
        self._laws = Growth([kind.assembly for kind in scenario.rods.values()], scenario.seed, scenario.time.step)
        self._tips = Tips(scenario, scenario.rods, system.space)
        self._is_dynamic = np.array([kind.assembly.is_dynamic for kind in scenario.rods.values()], bool)
        self._is_dynamic |= self._tips.has_heads
        self._is_linked = self._is_dynamic & np.array([scenario.is_jointed(name) for name in scenario.rods], bool)
        reads_states = any(any(one.bind_only_growing_end) for one in scenario.motors.values())
        self._shared = ("center", "length", "origin", *["end_state"] * reads_states)
        self._is_active = bool(self._is_dynamic.any())
        self._limits = segmentation.Limits(scenario)
        linked = {site.on for link in scenario.links.values() for site in (link.first, link.second) if site.on}
        self._moves_sites = any(scenario.changes_length(name) for name in linked)

    def step(self, step: int) -> None:
        if not self._is_active:
            return
        system, topology, comm = self._system, self._topology, self._system.comm
        gone = self._grow(step)
        rods = {name: column[: system.owned] for name, column in system.rods.items()}
        wanted, urgent = self._limits.need_change(rods)
        is_due = comm.largest(urgent or len(gone) > 0 or (wanted and step % RESEGMENT_EVERY == 0))
        for name in self._shared:
            system.ghosts.spread(system.rods[name])
        if is_due:
            topology.events.delete(gone)
            tables = topology.changed_tables()
            for end in (segmentation.PLUS, segmentation.MINUS):
                tables, topology.next_id = segmentation.resegmented(tables, end, self._limits, topology.next_id, comm)
            system.bind(tables)
        elif self._moves_sites:
            system.follow_sites()

    def keep_loads(self, mechanics: RodMechanics) -> None:
        if self._is_active:
            loads = mechanics.end_loads()
            if self._system.ghosts.sum_over_ranks:
                self._system.ghosts.sum_over_ranks(loads)
            self._system.bodies.add_end_forces(loads)
            self._system.rods["end_load"][:] = loads

    def _end_points(self) -> Array:
        rods = self._system.rods
        half = 0.5 * rods["length"][:, None] * rods["axis"]
        return np.stack([rods["center"] - half, rods["center"] + half], axis=1)

    def _grow(self, step: int) -> Array:
        """Change the lengths of this rank's rods. Returns the ids of those whose filament has vanished."""
        system, rods = self._system, self._system.rods
        rows = np.flatnonzero(self._is_dynamic[rods["type"][: system.owned]])
        types, length, is_end = rods["type"][rows], rods["length"][rows], rods["joined"][rows] < 0
        keys = rods["id"][rows]
        whole = np.column_stack([length, rods["end_state"][rows] * is_end, rods["end_load"][rows] * is_end])
        influences = self._tips.influences(
            step, system.pool.columns, rods, self._end_points, rods["joined"] < 0, system.ghosts.halo
        )
        if influences is not None:
            whole = np.column_stack([whole, (influences[rows] * is_end[..., None]).reshape(-1, 2 * INFLUENCES)])
        if self._is_linked.any():
            keys = np.where(self._is_linked[types], -1 - rods["chain"][rows], keys)
            whole = sum_by_key(keys, whole, system.comm)
        polymer = system.comm.total(self._laws.polymer(types, length).astype(float)) if self._laws.pooled else None
        states = whole[:, 1:3].astype(np.int8, order="C")
        if influences is not None:
            influences = whole[:, 5:].reshape(-1, 2, INFLUENCES).copy()
        growth, gone = self._laws.step(
            step, keys, types, whole[:, 0].copy(), states, -whole[:, 3:5].copy(), polymer, influences
        )
        self._topology.pools.ration(growth, keys, {"type": types, "length": length}, step, is_end[:, 0])
        growth = growth * is_end
        growth[gone] = 0
        length = length + growth[:, 0] + growth[:, 1]
        if (length < 0).any():
            raise RunError("a filament shrinks by more than a whole rod in one step; try a smaller time.step")
        rods["center"][rows] += 0.5 * (growth[:, 1:] - growth[:, :1]) * rods["axis"][rows]
        rods["origin"][rows] -= growth[:, 0]
        rods["length"][rows], rods["end_state"][rows] = length, states
        return rods["id"][rows[gone]]
