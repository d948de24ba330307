"""Which filaments are crosslinked, and how well those neighbours line up."""

from __future__ import annotations

import numpy as np

from cyto_tools.analysis.nematic import order_from_norm, outer
from cyto_tools.analysis.polylines import end_to_end
from cyto_tools.frame import Array
from cyto_tools.snapshot import Snapshot
from cyto_tools.space.vectors import unit

FILAMENTS_AT_ONCE = 1 << 11
"""So few that their tensors stay in the cache."""


def bridges(snapshot: Snapshot) -> tuple[Array, Array]:
    """Of each motor that joins two filaments, their rows and its own."""
    motors = snapshot.motors
    if motors is None:
        return np.empty((0, 2), np.int64), np.empty(0, np.intp)
    first, second = motors.filament.T
    joining = np.flatnonzero((first >= 0) & (second >= 0) & (first != second))
    return motors.filament.take(joining, axis=0).astype(np.int64), joining


def distinct_pairs(pairs: Array, count: int) -> Array:
    """Each unordered pair of rows once."""
    # np.unique would hash, which is many times slower than sorting once its table outgrows the cache.
    keys = np.sort(np.minimum(*pairs.T) * count + np.maximum(*pairs.T))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack(np.divmod(keys, max(count, 1)), axis=1)


def local_order(snapshot: Snapshot, dimensions: int = 3) -> tuple[Array, Array]:
    """Per filament, the nematic order over itself and those crosslinked to it, and how many those are.

    A filament with no neighbour has order 1. A sphere has no direction: alone, its order is NaN.
    """
    from scipy.sparse import csr_array

    count = len(snapshot.filaments.id)
    first, second = distinct_pairs(bridges(snapshot)[0], count).T
    own = np.arange(count)
    rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
    linked = csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, count))
    direction, order = unit(end_to_end(snapshot.filaments)), np.empty(count)
    for start in range(0, count, FILAMENTS_AT_ONCE):
        edges = linked.indptr[start : start + FILAMENTS_AT_ONCE + 1]
        near = direction.take(linked.indices[edges[0] : edges[-1]], axis=0)
        moment = np.add.reduceat(outer(near), edges[:-1] - edges[0])
        order[start : start + FILAMENTS_AT_ONCE] = order_from_norm(moment, dimensions)
    return np.minimum(order, 1), np.diff(linked.indptr) - 1
