"""Where heads are along their filaments, a chain of rods being one filament."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.analysis.core.polylines import join_chains
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption, index_of
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Motors
from cyto_tools.scenario.base import key


class BoundHeads(NamedTuple):
    """In order of motor and head."""

    time: float
    motors: Motors
    motor: Array
    """Row in `motors`."""
    head: Array
    filament: Array
    """Id of the fiber or chain."""
    distance: Array
    length: Array
    """Per head: from its filament's minus end, and that filament's length."""
    all_lengths: Array
    """Of every chosen filament, with or without heads."""


class HeadMeasure(FilamentMeasure):
    class Options(TypeOption):
        species: str | None = key(None, "", "Use only the heads of this species.")

    def bound_heads(self, index: int) -> BoundHeads:
        snapshot, tables = self._with_chain_ids(self.source.snapshot(index)), self.source.frame(index).tables
        motors, parts = snapshot.motors, snapshot.filaments
        if motors is None or not motors.species_names:
            raise InputError("the run has no motors")
        stored = tables["rod" if "rod" in tables else "fiber"].read()
        joined, whole = join_chains(snapshot, self.region.cell)
        extent = np.where(stored["length"] > 0, stored["length"], 2 * parts.radius)  # a bead takes up its diameter
        lengths = np.bincount(whole, extent, len(joined.filaments.id))
        order = np.lexsort((parts.id if parts.place_in_chain is None else parts.place_in_chain, whole))
        start = np.empty(len(order))
        start[order] = np.cumsum(extent[order]) - extent[order]
        start -= start[order[np.searchsorted(whole[order], whole)]]

        is_chosen = np.ones(len(lengths), bool)
        if self.options.type is not None:
            is_chosen = joined.filaments.type == index_of("type", self.options.type, parts.type_names)
        counts = np.append(is_chosen[whole], False)[motors.filament]
        if self.options.species is not None:
            counts &= motors.species[:, None] == index_of("species", self.options.species, motors.species_names)
        motor, head = np.nonzero(counts)
        row = motors.filament[motor, head]
        along = np.clip(tables["motor"].read()["abscissa"][motor, head] - stored["origin"][row], 0, extent[row])
        distance = start[row] + np.where(stored["length"][row] > 0, along, extent[row] / 2)
        ids = joined.filaments.id[whole[row]]
        return BoundHeads(snapshot.time, motors, motor, head, ids, distance, lengths[whole[row]], lengths[is_chosen])
