"""Cuts whole chains into pieces. A lone rod is a chain of one."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.base.snapshot import places_in_chains
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.filaments.making import with_default_states
from cyto_tools.filaments.pieces import Pieces, cut
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.rods.segmentation import LEAST, MINUS, PLUS, Limits
from cyto_tools.scenario.rods import RodsScenario


class SplitChains:
    """`rods` are what is left of the chains: each is the part of an old rod that lies in one piece.

    The part nearest an old rod's minus end keeps its id, and a chain's first piece keeps `chain`. A sliver of a rod
    at the end of a piece is added to its neighbour, straight on, as when a chain shrinks.
    """

    def __init__(self, scenario: RodsScenario, rods: Columns, linked: Array, cuts: Columns, next_id: int) -> None:
        """`rods` are whole chains in order of id, and `linked` has the ids of each pair of neighbours in them."""
        places = places_in_chains(np.searchsorted(rods["id"], linked), len(rods["id"]))
        order = np.lexsort((places, rods["chain"]))
        self._old = old = take_rows(rods, order)
        _, first, self._chain = np.unique(old["chain"], return_index=True, return_inverse=True)
        if (is_odd := places[order] != np.arange(len(order)) - first[self._chain]).any():
            raise InputError(f"rod {old['id'][is_odd.argmax()]} is in a ring or a branched chain, which cannot be cut")
        last = np.append(first[1:], len(order)) - 1

        # Beads have no length, so each takes up its diameter along the chain.
        self._extent = np.where(old["length"] > 0, old["length"], 2 * old["radius"])
        self._start = _lengths_before(self._extent, places[order])
        self._stop = self._start + self._extent
        row, types = rows_of_ids(cuts["id"], old["id"]), old["type"]
        pieces = cut(
            self._stop[last],
            np.array([kind.assembly.min_length for kind in scenario.rods.values()])[types[first]],
            np.column_stack([old["end_state"][first, MINUS], old["end_state"][last, PLUS]]),
            {
                "filament": self._chain[row],
                "distance": self._distance(row, cuts["abscissa"]),
                "width": cuts["width"],
                "end_state": with_default_states(cuts["end_state"], types[row], scenario.rods),
            },
        )
        self.skipped = pieces.skipped
        limits = Limits(scenario)
        shortest = np.maximum(2 * old["radius"], (LEAST * limits.nominal * limits.is_chain)[types])
        self._piece, parent, start, stop = self._parts(pieces, shortest)
        self._stretches = Pieces(self._chain[parent], start, stop, pieces.end_state[self._piece], pieces.whole_length)
        self.rods, self.next_id = self._rods(parent, next_id)

    def _distance(self, row: Array, abscissa: Array) -> Array:
        length = self._old["length"][row]
        along = np.clip(abscissa - self._old["origin"][row], 0, length)
        return self._start[row] + np.where(length > 0, along, self._extent[row] / 2)

    def _parts(self, pieces: Pieces, shortest: Array) -> tuple[Array, Array, Array, Array]:
        """Each part's piece, its old rod, and where it starts and stops."""
        rod_starts = self._chain + 1j * self._start
        first = np.searchsorted(rod_starts, pieces.filament + 1j * pieces.start, side="right") - 1
        count = np.searchsorted(rod_starts, pieces.filament + 1j * pieces.stop) - first
        piece = np.repeat(np.arange(len(count)), count)
        parent = np.arange(len(piece)) + (first - np.cumsum(count) + count)[piece]
        start = np.maximum(self._start[parent], pieces.start[piece])
        stop = np.minimum(self._stop[parent], pieces.stop[piece])

        is_bead, middle = self._old["length"][parent] == 0, self._start[parent] + self._extent[parent] / 2
        kept = ~is_bead | ((start <= middle) & (middle < stop))
        for end in (MINUS, PLUS):
            piece, parent, start, stop, is_bead = (column[kept] for column in (piece, parent, start, stop, is_bead))
            has_neighbour = _neighbours(piece)
            is_sliver = ~is_bead & (stop - start < np.minimum(shortest, self._extent / 2)[parent])
            kept = ~(is_sliver & ~has_neighbour[:, end] & has_neighbour[:, 1 - end])
            edge, slivers = (start, stop)[end], np.flatnonzero(~kept)
            edge[slivers + 1 - 2 * end] = edge[slivers]
        return piece[kept], parent[kept], start[kept], stop[kept]

    def _rods(self, parent: Array, next_id: int) -> tuple[Columns, int]:
        rods, parts, has_neighbour = take_rows(self._old, parent), self._stretches, _neighbours(self._piece)
        is_rod = rods["length"] > 0
        gain_minus, gain_plus = (self._start[parent] - parts.start) * is_rod, (parts.stop - self._stop[parent]) * is_rod
        rods["length"] += gain_minus + gain_plus
        rods["center"] += 0.5 * (gain_plus - gain_minus)[:, None] * rods["axis"]
        rods["origin"] -= gain_minus
        rods["end_state"][:] = parts.end_state
        rods["end_load"][np.column_stack([gain_minus, gain_plus]) != 0] = 0

        # A new piece is named after its first rod if that is new, and else uses up an id, so no name is taken twice.
        is_new_rod, is_new_piece = np.diff(parent, prepend=-1) == 0, ~has_neighbour[:, MINUS] & ~parts.is_first
        names = np.zeros(len(parent), np.int32)
        names[is_new_piece] = new_ids(next_id, int(is_new_piece.sum()), "rods")
        rods["id"][is_new_rod] = names[is_new_rod]
        piece_starts = np.maximum.accumulate(np.where(has_neighbour[:, MINUS], 0, np.arange(len(parent))))
        rods["chain"][:] = np.where(is_new_piece, names, rods["chain"])[piece_starts]
        neighbours = np.column_stack([np.roll(rods["id"], 1), np.roll(rods["id"], -1)])
        rods["joined"][:] = np.where(has_neighbour & (rods["joined"] >= 0), neighbours, -1)
        return rods, next_id + int(is_new_piece.sum())

    def locate(self, ids: Array, abscissa: Array) -> tuple[Array, Array]:
        """For places on the old rods: the row in `rods` that each is on now, or -1, and its abscissa there."""
        row = rows_of_ids(ids, self._old["id"])
        distance = self._distance(row, abscissa)
        part = self._stretches.locate(self._chain[row], distance)
        origin, length = (np.append(self.rods[name], 0)[part] for name in ("origin", "length"))
        return part, origin + np.clip(distance - np.append(self._stretches.start, 0)[part], 0, length)

    def end_of(self, ids: Array, end: Array | int) -> Array:
        """The row in `rods` that has that end of each old rod, or -1."""
        row = rows_of_ids(ids, self._old["id"])
        inward = np.where(self._old["length"][row] > 0, 1e-9, 0.5) * self._extent[row]
        distance = np.where(end == PLUS, self._stop[row] - inward, self._start[row] + inward)
        return self._stretches.locate(self._chain[row], distance)


def _neighbours(piece: Array) -> Array:
    """Whether each part's piece goes on beyond its minus and its plus end."""
    return np.column_stack([np.diff(piece, prepend=-1) == 0, np.diff(piece, append=-1) == 0])


def _lengths_before(extent: Array, place: Array) -> Array:
    """Summed along each chain by itself, so that the rounding does not depend on which other chains are cut."""
    start = np.zeros(len(extent))
    rows = np.flatnonzero(place == 1)
    while len(rows):
        start[rows] = start[rows - 1] + extent[rows - 1]
        rows = rows[np.append(place, 0)[rows + 1] > 0] + 1
    return start
