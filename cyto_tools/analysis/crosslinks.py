"""Which filaments are crosslinked, and how well those neighbours line up."""

from __future__ import annotations

import numpy as np

from cyto_tools.analysis.nematic import order_from_norm, outer
from cyto_tools.analysis.polylines import end_to_end
from cyto_tools.frame import Array
from cyto_tools.snapshot import Snapshot
from cyto_tools.space.vectors import unit


def bridges(snapshot: Snapshot) -> tuple[Array, Array]:
    """Of each motor that joins two filaments, their rows and the positions of its heads."""
    motors = snapshot.motors
    if motors is None:
        return np.empty((0, 2), np.int64), np.empty((0, 2, 3))
    joining = (motors.filament >= 0).all(axis=1) & (motors.filament[:, 0] != motors.filament[:, 1])
    return motors.filament[joining].astype(np.int64), motors.head_position[joining]


def distinct_pairs(pairs: Array, count: int) -> Array:
    """Each unordered pair of rows once."""
    keys = np.unique(pairs.min(axis=1) * count + pairs.max(axis=1))
    return np.stack(np.divmod(keys, max(count, 1)), axis=1)


def local_order(snapshot: Snapshot, dimensions: int = 3) -> tuple[Array, Array]:
    """Per filament, the nematic order over itself and those crosslinked to it, and how many those are.

    A filament with no neighbour has order 1. A sphere has no direction: alone, its order is NaN.
    """
    from scipy.sparse import coo_array

    count = len(snapshot.filaments.id)
    pairs = distinct_pairs(bridges(snapshot)[0], count)
    linked = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    own = outer(unit(end_to_end(snapshot.filaments))).reshape(count, 9)
    moment = (own + linked @ own + linked.T @ own).reshape(count, 3, 3)
    return np.minimum(order_from_norm(moment, dimensions), 1), np.bincount(pairs.ravel(), minlength=count)
