"""Tables whose rows are spread over a comm."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cyto_tools.base.frame import PIECE_ROWS, Array, Columns, ReadableTable, take_rows
from cyto_tools.parallel.communicator import Communicator


class SpreadTable:
    """Comes out on rank 0 in order of key, a bounded range of keys at a time. Rows with one key keep their order."""

    def __init__(self, columns: Columns, keys: Array, comm: Communicator) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._columns, self._keys, self._comm = columns, keys[self._order].astype(np.int64), comm
        self._count = int(comm.total(np.array([len(keys)]))[0])

    def __len__(self) -> int:
        return self._count

    def pieces(self) -> Iterator[Columns]:
        start = 0
        while (first := -self._comm.largest(-self._keys[start] if start < len(self._keys) else -np.inf)) < np.inf:
            stop = int(np.searchsorted(self._keys, first + PIECE_ROWS))
            ours = take_rows(self._columns, self._order[start:stop]) | {"_key": self._keys[start:stop]}
            piece = self._comm.route(ours, np.zeros(stop - start, int))
            yield take_rows(piece, np.argsort(piece.pop("_key"), kind="stable"))
            start = stop


def read_share(table: ReadableTable, comm: Communicator) -> Columns:
    """This rank's run of consecutive rows."""
    return table.read(slice(len(table) * comm.rank // comm.size, len(table) * (comm.rank + 1) // comm.size))


def sum_by_key(keys: Array, values: Array, comm: Communicator) -> Array:
    """For each row, the sum of all ranks' rows with its key. A key's sum is formed on one rank, chosen by the key."""
    distinct, sums, which = _sum_alike(keys, values)
    if comm.size > 1:
        asked = {"key": distinct, "sum": sums, "rank": np.full(len(distinct), comm.rank)}
        received = comm.route(asked, distinct % comm.size)
        _, totals, place = _sum_alike(received["key"], received["sum"])
        answers = comm.route({"key": received["key"], "sum": totals[place]}, received["rank"])
        sums = answers["sum"][np.argsort(answers["key"])]
    return sums[which]


def _sum_alike(keys: Array, values: Array) -> tuple[Array, Array, Array]:
    distinct, which = np.unique(keys, return_inverse=True)
    sums = np.column_stack([np.bincount(which, column, len(distinct)) for column in values.T]).astype(float)
    return distinct, sums, which
