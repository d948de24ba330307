"""Keeps the heads of species that saturate within each filament's number of sites."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.heads.motors import ALL_SITES, MotorKernel

FIXED, STAYED, CROSSED, BOUND = range(4)
"""How a head came to be on its filament. The last are the first to go."""


class Saturation:
    """Made before the heads' step, which binds them by the share of sites that is `filled` now."""

    def __init__(
        self, kernel: MotorKernel, columns: Columns, tracks: Tracks, sum_over_ranks: Callable[[Array], Array] | None
    ) -> None:
        self._kernel, self._columns, self._tracks, self._sum_over_ranks = kernel, columns, tracks, sum_over_ranks
        self._filament, self._abscissa = columns["filament"].flatten(), columns["abscissa"].flatten()
        self.filled = self._count()

    def _count(self) -> Array:
        filled = self._kernel.filled_sites(self._tracks)
        return np.ascontiguousarray(self._sum_over_ranks(filled), np.int64) if self._sum_over_ranks else filled

    def shed_excess(self, step: int, comm: Communicator) -> None:
        """After that step: a head that crossed a joint onto a full rod goes back, and any other in excess lets go."""
        filament, abscissa = self._columns["filament"].reshape(-1), self._columns["abscissa"].reshape(-1)
        changed = True
        while changed and comm.largest(bool((is_overfull := self._count() > ALL_SITES).any())):
            heads = np.flatnonzero(np.append(is_overfull, False)[filament])
            share, lot, is_fixed = self._kernel.claims(self._tracks, heads, step)
            arrival = np.where(is_fixed, FIXED, self._arrivals(filament, heads))
            claims = {"filament": self._tracks.id[filament[heads]], "arrival": arrival, "lot": lot, "share": share}
            loses = _losers(claims, comm)
            back = heads[loses & (arrival == CROSSED)]
            filament[back], abscissa[back] = self._filament[back], self._abscissa[back]
            self._kernel.release(self._tracks, heads[loses & (arrival != CROSSED)], step)
            changed = bool(comm.largest(len(back)))

    def _arrivals(self, filament: Array, heads: Array) -> Array:
        now, before, tracks = filament[heads], self._filament[heads], self._tracks
        arrival = np.where(now == before, STAYED, BOUND)
        if tracks.next is not None and tracks.previous is not None:
            is_joined = (tracks.next[now] == before) | (tracks.previous[now] == before)
            arrival[is_joined & (before >= 0) & (before != filament[heads ^ 1])] = CROSSED
        return arrival


def _losers(claims: Columns, comm: Communicator) -> Array:
    """Which of this rank's claims find no site, when those of all ranks are served by arrival and then by lot."""
    parts = comm.gather_all(claims)
    everyone = join_rows(*parts)
    order = np.lexsort((everyone["lot"], everyone["arrival"], everyone["filament"]))
    filament, share = everyone["filament"][order], everyone["share"][order]
    taken = np.cumsum(share)
    taken -= (taken - share)[np.searchsorted(filament, filament)]
    loses = np.empty(len(order), bool)
    loses[order] = taken > ALL_SITES
    first = sum(len(part["lot"]) for part in parts[: comm.rank])
    return loses[first : first + len(claims["lot"])] & (claims["share"] > 0) & (claims["arrival"] != FIXED)
