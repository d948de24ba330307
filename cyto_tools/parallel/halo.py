"""Exchanges between neighbouring ranks about the objects that both hold."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from cyto_tools.frame import Array, Columns
from cyto_tools.parallel.mpi_team import MpiTeam, pack
from cyto_tools.parallel.team import Team
from cyto_tools.pyx.halo import add_and_return_rows, add_rows

FREEDOMS = 5
LANES = 8


def _slices(counts: dict[int, int], start: int) -> dict[int, slice]:
    slices = {}
    for rank, count in counts.items():
        if count:
            slices[rank] = slice(start, start := start + count)
    return slices


def _blocks(array: Array, slices: dict[int, slice]) -> dict[int, Array]:
    return {rank: array[rows] for rank, rows in slices.items()}


class Halo:
    """Arrays have a row per owned object, and then one per ghost, in order of owner."""

    def __init__(self, team: Team, exports: dict[int, Array], owned: int) -> None:
        """`exports` has, for each neighbour, the rows that it gets. A rank must be its neighbours' neighbour."""
        assert isinstance(team, MpiTeam)
        self.team, self.owned = team, owned
        counts = {rank: np.array([len(rows)]) for rank, rows in exports.items()}
        arriving = {rank: np.empty_like(count) for rank, count in counts.items()}
        team.exchange(counts, arriving)
        self.exported = np.concatenate([np.zeros(0, np.int32), *exports.values()])
        self.export_slices = _slices({rank: len(rows) for rank, rows in exports.items()}, 0)
        self.ghost_slices = _slices({rank: int(count[0]) for rank, count in arriving.items()}, owned)
        self._total = owned + sum(int(count[0]) for count in arriving.values())

    def fetch(self, columns: Columns) -> Columns:
        """The ghosts' rows of a table of owned objects."""
        outgoing = pack(columns, self.exported)
        incoming = np.empty(self._total, outgoing.dtype)
        self.team.exchange(_blocks(outgoing, self.export_slices), _blocks(incoming, self.ghost_slices))
        return {name: incoming[name][self.owned :] for name in columns}

    def spread(self, values: Array) -> None:
        """Give the ghosts their owners' values."""
        outgoing = values.take(self.exported, axis=0)
        self.team.exchange(_blocks(outgoing, self.export_slices), _blocks(values, self.ghost_slices))

    def collect(self, values: Array) -> Array:
        """What other ranks hold for our objects, a row for each of `exported`."""
        incoming = np.empty((len(self.exported), *values.shape[1:]), values.dtype)
        self.team.exchange(_blocks(values, self.ghost_slices), _blocks(incoming, self.export_slices))
        return incoming

    def sum(self, values: Array) -> Array:
        rows = values if values.ndim == 2 else values[:, None]
        add_rows(rows, self.exported, self.collect(rows))
        self.spread(values)
        return values


class Coupling:
    """The solver's sum of motions, once per iteration, for just those objects that several ranks' rows act on."""

    def __init__(self, halo: Halo) -> None:
        self._halo, self._team = halo, halo.team
        self.ranks, self.sums = halo.team.size, np.zeros(LANES)
        self._inward: list[MPI.Prequest] = []
        self._outward: list[MPI.Prequest] = []

    def __del__(self) -> None:
        if not MPI.Is_finalized():
            self._release()

    def connect(self, touched: Array) -> Array:
        """The rows that are shared, given those that constraints here act on. `motions` gets a row for each."""
        halo, comm = self._halo, self._team.comm
        wanted = halo.collect(touched)
        ours, places = np.unique(halo.exported[wanted], return_inverse=True)
        theirs = halo.owned + np.flatnonzero(touched[halo.owned :])
        self._places = places.astype(np.int32)
        self.motions = np.zeros((len(ours) + len(theirs) + LANES, FREEDOMS), np.float32)
        self._buffer = np.zeros((len(places), FREEDOMS), np.float32)
        counts = {rank: int(wanted[rows].sum()) for rank, rows in halo.export_slices.items()}
        self._export_slices = _slices(counts, 0)
        counts = {rank: int(touched[rows].sum()) for rank, rows in halo.ghost_slices.items()}
        self._ghost_slices = _slices(counts, len(ours))
        exports, ghosts = _blocks(self._buffer, self._export_slices), _blocks(self.motions, self._ghost_slices)
        self._release()
        for requests, incoming, outgoing in ((self._inward, exports, ghosts), (self._outward, ghosts, exports)):
            requests += [comm.Recv_init(block, rank) for rank, block in incoming.items()]
            requests += [comm.Send_init(block, rank) for rank, block in outgoing.items()]
        self._bytes = sum(block.nbytes for block in (*exports.values(), *ghosts.values()))
        return np.concatenate([ours, theirs]).astype(np.int32)

    def combine(self) -> None:
        MPI.Prequest.Startall(self._inward)
        MPI.Request.Waitall(self._inward)
        add_and_return_rows(self.motions, self._places, self._buffer)
        MPI.Prequest.Startall(self._outward)
        MPI.Request.Waitall(self._outward)
        self._team.traffic.messages += len(self._inward)
        self._team.traffic.bytes += self._bytes

    def add_up(self, values: ArrayLike) -> None:
        """Like `combine`, for any array with a row per shared object."""
        table = np.asarray(values)
        message = np.empty((len(self._places), table.shape[1]))
        exports, ghosts = _blocks(message, self._export_slices), _blocks(table, self._ghost_slices)
        self._team.exchange(ghosts, exports)
        add_and_return_rows(table, self._places, message)
        self._team.exchange(exports, ghosts)

    def total(self) -> None:
        self._team.total(self.sums)

    def _release(self) -> None:
        for requests in (self._inward, self._outward):
            while requests:
                requests.pop().Free()
