"""The ranks' view of their run file: rank 0 writes, and whatever befalls it there befalls every rank."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from cyto_tools.base.errors import CytoError
from cyto_tools.base.frame import Columns
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.runfile.records import Record
from cyto_tools.runfile.writer import RunWriter

T = TypeVar("T")


def on_leader(comm: Communicator, action: Callable[[], T]) -> T:
    """Act on rank 0 alone. Every rank gets the result, or raises the error."""
    if comm.size == 1:
        return action()
    outcome: T | CytoError | None = None
    if comm.rank == 0:
        try:
            outcome = action()
        except CytoError as error:
            outcome = error
    outcome = comm.broadcast(outcome)
    if isinstance(outcome, CytoError):
        raise outcome
    return outcome  # type: ignore[return-value]


@dataclass(frozen=True)
class _Passing:
    """A table that can be gone through once, and then be drained from wherever that stopped."""

    count: int
    rows: Iterator[Columns]

    def __len__(self) -> int:
        return self.count

    def pieces(self) -> Iterator[Columns]:
        return self.rows


class Recorder:
    """Every rank calls the same methods in the same order."""

    def __init__(self, comm: Communicator) -> None:
        self._comm = comm
        self._writer: RunWriter | None = None

    def open(self, opener: Callable[[], RunWriter]) -> None:
        on_leader(self._comm, lambda: setattr(self, "_writer", opener()))

    def call(self, action: Callable[[RunWriter], T]) -> T:
        return on_leader(self._comm, lambda: action(self._open_writer()))

    def append(self, record: Record) -> None:
        if self._comm.size == 1:
            self._open_writer().append(record)
        else:
            self._gather(record, RunWriter.append)
            # An error on another rank ends this one without warning.
            self.call(RunWriter.publish)

    def checkpoint(self, record: Record) -> Path:
        return self._gather(record, RunWriter.checkpoint)

    def publish_if_due(self) -> None:
        if self._comm.size == 1:
            self._open_writer().publish(at_once=False)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None

    def _open_writer(self) -> RunWriter:
        assert self._writer is not None
        return self._writer

    def _gather(self, record: Record, write: Callable[[RunWriter, Record], T]) -> T:
        tables = {name: _Passing(len(table), table.pieces()) for name, table in record.tables.items()}

        def drain() -> None:
            for table in tables.values():
                deque(table.rows, maxlen=0)

        def lead(writer: RunWriter) -> T:
            try:
                return write(writer, replace(record, tables=tables))
            finally:
                drain()

        if self._comm.rank:
            drain()
        return self.call(lead)
