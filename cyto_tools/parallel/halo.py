"""Exchanges between neighbouring ranks about the objects that both hold."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from cyto_tools.base.frame import Array, Columns
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.parallel.mpi import MpiCommunicator, pack
from cyto_tools.pyx.domain.halo import FREEDOMS, Relay, add_rows

LANES = 8


def _slices(counts: dict[int, int], start: int) -> dict[int, slice]:
    slices = {}
    for rank, count in counts.items():
        if count:
            slices[rank] = slice(start, start := start + count)
    return slices


def _among(slices: dict[int, slice], kept: Array) -> dict[int, slice]:
    """The same slices once only these rows, in ascending order, are left."""
    bounds = {rank: kept.searchsorted([rows.start, rows.stop]) for rank, rows in slices.items()}
    return {rank: slice(start, stop) for rank, (start, stop) in bounds.items() if start < stop}


def _blocks(array: Array, slices: dict[int, slice]) -> dict[int, Array]:
    return {rank: array[rows] for rank, rows in slices.items()}


class Halo:
    """Arrays have a row per owned object, and then one per ghost, in order of owner."""

    def __init__(self, comm: Communicator, exports: dict[int, Array], owned: int) -> None:
        """`exports` has, for each neighbour, the rows that it gets. A rank must be its neighbours' neighbour."""
        assert isinstance(comm, MpiCommunicator)
        self.comm, self.owned = comm, owned
        counts = {rank: np.array([len(rows)]) for rank, rows in exports.items()}
        arriving = {rank: np.empty_like(count) for rank, count in counts.items()}
        comm.exchange(counts, arriving)
        self.exported = np.concatenate([np.zeros(0, np.int32), *exports.values()])
        self.export_slices = _slices({rank: len(rows) for rank, rows in exports.items()}, 0)
        self.ghost_slices = _slices({rank: int(count[0]) for rank, count in arriving.items()}, owned)
        self._total = owned + sum(int(count[0]) for count in arriving.values())

    def fetch(self, columns: Columns) -> Columns:
        """The ghosts' rows of a table of owned objects."""
        outgoing = pack(columns, self.exported)
        incoming = np.empty(self._total, outgoing.dtype)
        self.comm.exchange(_blocks(outgoing, self.export_slices), _blocks(incoming, self.ghost_slices))
        return {name: incoming[name][self.owned :] for name in columns}

    def spread(self, values: Array) -> None:
        """Give the ghosts their owners' values."""
        outgoing = values.take(self.exported, axis=0)
        self.comm.exchange(_blocks(outgoing, self.export_slices), _blocks(values, self.ghost_slices))

    def collect(self, values: Array) -> Array:
        """What other ranks hold for our objects, a row for each of `exported`."""
        incoming = np.empty((len(self.exported), *values.shape[1:]), values.dtype)
        self.comm.exchange(_blocks(values, self.ghost_slices), _blocks(incoming, self.export_slices))
        return incoming

    def sum(self, values: Array) -> Array:
        rows = values if values.ndim == 2 else values[:, None]
        add_rows(rows, self.exported, self.collect(rows))
        self.spread(values)
        return values

    def largest(self, values: Array) -> Array:
        np.maximum.at(values, self.exported, self.collect(values))
        self.spread(values)
        return values


class SharedMotions:
    """The solver's sum of motions, once per iteration, for just those objects that several ranks' rows act on."""

    def __init__(self, halo: Halo) -> None:
        self._halo, self._comm = halo, halo.comm
        self.sums = np.zeros(LANES)
        self._inward: list[MPI.Prequest] = []
        self._outward: list[MPI.Prequest] = []

    def __del__(self) -> None:
        if not MPI.Is_finalized():
            self._release()

    def connect(self, touched: Array) -> Array:
        """The rows that are shared, given those that constraints here act on. `motions` gets a row for each."""
        halo = self._halo
        wanted = np.flatnonzero(halo.collect(touched))
        ours, places = np.unique(halo.exported[wanted], return_inverse=True)
        self._rows = np.concatenate([ours, halo.owned + np.flatnonzero(touched[halo.owned :])]).astype(np.int32)
        self._places, self._export_slices = places.astype(np.int32), _among(halo.export_slices, wanted)
        self._ghost_slices = _among(halo.ghost_slices, self._rows)
        return self._open()

    def narrow(self, is_kept: Array) -> Array:
        """Go on with only these of the shared rows. All the ranks that hold an object must agree on it."""
        kept, sent = np.flatnonzero(is_kept), np.flatnonzero(is_kept[self._places])
        self._rows, self._places = self._rows[kept], np.searchsorted(kept, self._places[sent]).astype(np.int32)
        self._export_slices, self._ghost_slices = _among(self._export_slices, sent), _among(self._ghost_slices, kept)
        return self._open()

    def _open(self) -> Array:
        comm = self._comm.world
        self.motions = np.zeros((len(self._rows) + LANES, FREEDOMS), np.float32)
        message = np.zeros((len(self._places), FREEDOMS), np.float32)
        self._relay = Relay(self.motions, self._places, message)
        exports, ghosts = _blocks(message, self._export_slices), _blocks(self.motions, self._ghost_slices)
        self._release()
        for requests, incoming, outgoing in ((self._inward, exports, ghosts), (self._outward, ghosts, exports)):
            requests += [comm.Recv_init(block, rank) for rank, block in incoming.items()]
            requests += [comm.Send_init(block, rank) for rank, block in outgoing.items()]
        self._bytes = sum(block.nbytes for block in (*exports.values(), *ghosts.values()))
        return self._rows

    def send(self) -> None:
        """`motions` are summed in three stages, so that other work can hide the messages' travel."""
        MPI.Prequest.Startall(self._inward)

    def relay(self) -> None:
        MPI.Request.Waitall(self._inward)
        self._relay.add_and_return()
        MPI.Prequest.Startall(self._outward)

    def receive(self) -> None:
        MPI.Request.Waitall(self._outward)
        self._comm.traffic.messages += len(self._inward)
        self._comm.traffic.bytes += self._bytes

    def add_up(self, values: ArrayLike) -> None:
        """Sum, at once and in full precision, any array with a row per shared object."""
        table = np.asarray(values)
        message = np.empty((len(self._places), table.shape[1]))
        exports, ghosts = _blocks(message, self._export_slices), _blocks(table, self._ghost_slices)
        self._comm.exchange(ghosts, exports)
        add_rows(table, self._places, message)
        table.take(self._places, axis=0, out=message)
        self._comm.exchange(exports, ghosts)

    def total(self) -> None:
        self._comm.total(self.sums)

    def _release(self) -> None:
        for requests in (self._inward, self._outward):
            while requests:
                requests.pop().Free()
