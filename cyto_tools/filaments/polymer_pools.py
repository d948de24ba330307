"""Keeps each type's polymer within its `total_polymer`, however it is added and whatever the step."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.parallel.communicator import Communicator, SingleProcess
from cyto_tools.space.placement import generator

if TYPE_CHECKING:
    from cyto_tools.filaments.making import FilamentTypes

log = logging.getLogger(__name__)

ROUNDING = 1e-12
"""The share of a pool by which sums of lengths, taken in different orders, may differ."""


class PolymerPools:
    """Its methods are collective. `filaments` are the `type` and `length` of this rank's rods or fibers."""

    def __init__(self, types: FilamentTypes, seed: int, comm: Communicator | None = None) -> None:
        laws = [one.assembly for one in types.values()]
        self._names, self._seed, self._comm = list(types), seed, comm or SingleProcess()
        self._sizes = np.array([law.total_polymer for law in laws], float)
        self._by_units = np.array([bool(law.plus.hydrolysis_rate or law.minus.hydrolysis_rate) for law in laws], bool)
        self._are_finite = bool(np.isfinite(self._sizes).any())
        self._warned: set[str] = set()

    def affordable(self, inserts: Columns, filaments: Columns) -> Columns:
        """Those of the new filaments, which every rank knows, that there is polymer for. The first are served first."""
        if not self._are_finite:
            return inserts
        free, length = self._free(filaments) + ROUNDING * self._sizes, inserts["length"]
        fits = length <= free[inserts["type"]]
        for type in np.flatnonzero(np.isfinite(free)):
            rows = np.flatnonzero(fits & (inserts["type"] == type))
            fits[rows] = np.cumsum(length[rows]) <= free[type]
        for type in np.unique(inserts["type"][~fits]):
            self._warn(type, "has too little left for a new filament, so none is made until there is enough")
        return take_rows(inserts, fits)

    def ration(self, growth: Array, keys: Array, filaments: Columns, step: int, counts: Array | bool = True) -> None:
        """Cut down, in place, the `growth` (n, 2) of each row's whole filament, where that would overdraw a pool.

        The rods of a chain share one of the `keys`, and `counts` marks one of them.
        """
        if not self._are_finite:
            return
        types, gain = filaments["type"], np.maximum(growth.sum(axis=1), 0)
        free = np.maximum(self._free(filaments) - ROUNDING * np.nan_to_num(self._sizes, posinf=0), 0)
        asked = self._per_type(types, gain * counts)
        for type in np.flatnonzero(asked > free).tolist():
            rows = (types == type) & (gain > 0)
            if self._by_units[type]:
                served = self._draw_lots(keys[rows & counts], gain[rows & counts], free[type], f"pool {type} {step}")
                growth[rows & ~np.isin(keys, served)] = 0
                continue
            added = np.maximum(growth[rows], 0)
            growth[rows] -= added * ((1 - free[type] / asked[type]) * gain[rows] / added.sum(axis=1))[:, None]
            if free[type] > 1e-6 * self._sizes[type]:
                self._warn(type, "runs out within one step; a smaller time.step would show how it runs down")

    def _draw_lots(self, keys: Array, gains: Array, free: float, purpose: str) -> Array:
        """Units cannot be shared, so filaments take theirs in a random order, which does not depend on the ranks."""
        keys, gains = (np.concatenate(self._comm.gather_all(column)) for column in (keys, gains))
        order = generator(self._seed, purpose).permutation(np.argsort(keys))
        order = order[gains[order] <= free]
        return keys[order[np.cumsum(gains[order]) <= free]]

    def _free(self, filaments: Columns) -> Array:
        free = self._sizes - self._per_type(filaments["type"], filaments["length"])
        for type in np.flatnonzero(free < -1e-9 * self._sizes).tolist():
            self._warn(type, "is less than the filaments already hold; none grows until they have shrunk to fit")
        return free

    def _per_type(self, types: Array, values: Array) -> Array:
        return self._comm.total(np.bincount(types, values, len(self._sizes)).astype(float))

    def _warn(self, type: int, fault: str) -> None:
        if (message := f"the total_polymer of {self._names[type]} {fault}") not in self._warned:
            self._warned.add(message)
            log.warning(message)
