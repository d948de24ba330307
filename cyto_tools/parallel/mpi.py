"""The communicator of a run on MPI ranks."""

from __future__ import annotations

import logging
import os
import shlex
import sys
import time
import traceback
from dataclasses import dataclass
from typing import NoReturn, TypeVar

import numpy as np
import petsc4py
from mpi4py import MPI

from cyto_tools.base.errors import CytoError, InputError
from cyto_tools.base.frame import Array, Columns

T = TypeVar("T")
log = logging.getLogger(__name__)

GRACE_SECONDS = 2.0
"""How long a rank that has failed waits to see whether the others have too."""


def start(petsc_options: str) -> MpiCommunicator:
    try:
        words = shlex.split(petsc_options)
    except ValueError as error:
        raise InputError(f"--petsc: {error}") from None
    if words and not words[0].startswith("-"):
        raise InputError(f"--petsc: '{words[0]}' is not an option; they look like -tao_type blmvm")
    petsc4py.init(["cyto-run", "-no_signal_handler", *words])
    return MpiCommunicator()


@dataclass
class MessageCounts:
    """What this rank has sent."""

    messages: int = 0
    bytes: int = 0
    collectives: int = 0


class MpiCommunicator:
    def __init__(self) -> None:
        self.world, self._failures = MPI.COMM_WORLD.Dup(), MPI.COMM_WORLD.Dup()
        self.rank, self.size = self.world.rank, self.world.size
        self.traffic = MessageCounts()
        self._number = np.zeros(1)

    def broadcast(self, value: T) -> T:
        self.traffic.collectives += 1
        return self.world.bcast(value)

    def gather_all(self, value: T) -> list[T]:
        self.traffic.collectives += 1
        return self.world.allgather(value)

    def largest(self, value: float) -> float:
        self._number[0] = value
        return float(self.maxima(self._number)[0])

    def total(self, values: Array) -> Array:
        self.traffic.collectives += 1
        self.world.Allreduce(MPI.IN_PLACE, values, MPI.SUM)
        return values

    def maxima(self, values: Array) -> Array:
        self.traffic.collectives += 1
        self.world.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
        return values

    def route(self, columns: Columns, ranks: Array) -> Columns:
        """Counts are told to all ranks, but rows travel only between those that have any for each other."""
        leaving = np.flatnonzero(ranks != self.rank)
        leaving = leaving[np.argsort(ranks[leaving], kind="stable")]
        sent = np.bincount(ranks[leaving], minlength=self.size)
        received = np.empty_like(sent)
        self.traffic.collectives += 1
        self.world.Alltoall(sent, received)
        outgoing = pack(columns, leaving)
        incoming = np.empty(received.sum(), outgoing.dtype)
        self.exchange(_blocks(outgoing, sent), _blocks(incoming, received))
        staying, earlier = np.flatnonzero(ranks == self.rank), received[: self.rank].sum()
        return {
            name: np.concatenate([incoming[name][:earlier], column.take(staying, axis=0), incoming[name][earlier:]])
            for name, column in columns.items()
        }

    def exchange(self, outgoing: dict[int, Array], incoming: dict[int, Array]) -> None:
        """Send and fill these contiguous arrays, by rank."""
        requests = [self.world.Irecv([block.view(np.uint8), MPI.BYTE], rank) for rank, block in incoming.items()]
        requests += [self.world.Isend([block.view(np.uint8), MPI.BYTE], rank) for rank, block in outgoing.items()]
        self.traffic.messages += len(outgoing)
        self.traffic.bytes += sum(block.nbytes for block in outgoing.values())
        MPI.Request.Waitall(requests)

    def fail(self, error: Exception) -> NoReturn:
        """If all ranks fail they leave in good order. Otherwise the lowest that has failed speaks, and aborts."""
        status = error.exit_status if isinstance(error, CytoError) else 1
        for rank in range(self.rank + 1, self.size):
            self._failures.isend(None, rank)
        everyone, deadline = self._failures.Ibarrier(), time.monotonic() + GRACE_SECONDS
        while not (all_failed := everyone.Test()) and time.monotonic() < deadline:
            time.sleep(0.002)
        if all_failed:
            for rank in range(self.rank):
                self._failures.recv(source=rank)
            if self.rank == 0:
                _report(error, "")
            sys.exit(status)
        if self._failures.Iprobe():
            time.sleep(5 * GRACE_SECONDS)
        _report(error, f"rank {self.rank}: ")
        time.sleep(0.1)  # lets the launcher pass the message on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        self.world.Abort(status)


def pack(columns: Columns, rows: Array) -> Array:
    """These rows as one record array, to go in one message."""
    records = np.empty(len(rows), [(name, columns[name].dtype, columns[name].shape[1:]) for name in sorted(columns)])
    for name, column in columns.items():
        records[name] = column.take(rows, axis=0)
    return records


def _blocks(records: Array, counts: Array) -> dict[int, Array]:
    ends = np.cumsum(counts)
    return {int(rank): records[ends[rank] - counts[rank] : ends[rank]] for rank in np.flatnonzero(counts)}


def _report(error: Exception, prefix: str) -> None:
    text = str(error) if isinstance(error, CytoError) else "".join(traceback.format_exception(error))
    log.error("%s%s", prefix, text)
    sys.stderr.flush()
