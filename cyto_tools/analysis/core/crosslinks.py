"""Which filaments are crosslinked, and how well those neighbours line up."""

from __future__ import annotations

import numpy as np

from cyto_tools.analysis.core.nematic import order_from_norm, outer
from cyto_tools.analysis.core.polylines import end_to_end
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Snapshot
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
    keys = _distinct(np.minimum(*pairs.T) * count + np.maximum(*pairs.T))
    return np.stack(np.divmod(keys, max(count, 1)), axis=1)


def _distinct(keys: Array) -> Array:
    """In order. np.unique would hash, which is many times slower than sorting once its table outgrows the cache."""
    keys = np.sort(keys)
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]


def local_order(snapshot: Snapshot, dimensions: int = 3) -> tuple[Array, Array]:
    """Per filament, the nematic order over itself and those crosslinked to it, and how many those are.

    A filament with no neighbour has order 1. A sphere has no direction: alone, its order is NaN.
    """
    count, (first, second) = len(snapshot.filaments.id), bridges(snapshot)[0].T
    own = np.arange(count + 1)
    # Sorted, the keys list for one filament after another itself and its neighbours.
    keys = _distinct(np.concatenate([first * count + second, second * count + first, own[:-1] * (count + 1)]))
    first_key = np.searchsorted(keys, own * count)
    direction, order = unit(end_to_end(snapshot.filaments)), np.empty(count)
    for start in range(0, count, FILAMENTS_AT_ONCE):
        edges = first_key[start : start + FILAMENTS_AT_ONCE + 1]
        near = direction.take(keys[edges[0] : edges[-1]] % count, axis=0)
        moment = np.add.reduceat(outer(near), edges[:-1] - edges[0])
        order[start : start + FILAMENTS_AT_ONCE] = order_from_norm(moment, dimensions)
    return np.minimum(order, 1), np.diff(first_key) - 1
