"""Finding asters, by the two methods of Appendix 5 of Yan et al."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from cyto_tools.analysis.core.crosslinks import bridges, distinct_pairs
from cyto_tools.analysis.core.polylines import ends, images_under, join_chains, sums
from cyto_tools.analysis.core.region import Region
from cyto_tools.base.frame import PIECE_ROWS, Array, Frame
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.space.vectors import dot

if TYPE_CHECKING:
    from cyto_tools.scenario.base import Scenario

DISTANCE = 0.1
MIN_SIZE = 5
PAIRS_AT_ONCE = 1 << 19


class Clusters(NamedTuple):
    """Asters, the largest first."""

    label: Array
    """Per filament, its aster or -1."""
    size: Array
    center: Array
    spread: Array
    """Root mean square distance of the ends from the centre."""
    spans_box: Array
    """Whether it meets its own periodic image, which leaves its centre without meaning."""


def aster_labels(snapshot: Snapshot, scenario: Scenario, method: str = "dbscan") -> Array:
    """Per row of the snapshot's filaments, its aster or -1, with the paper's settings. Aster 0 is the largest."""
    region = Region.of(scenario, Frame(0, snapshot.time, snapshot.values))
    joined, new_row = join_chains(snapshot, region.cell)
    return find_clusters(joined, region, method).label[new_row]


def find_clusters(
    snapshot: Snapshot,
    region: Region,
    method: str,
    end: str = "minus",
    distance: float = DISTANCE,
    min_size: int = MIN_SIZE,
) -> Clusters:
    tips = ends(snapshot.filaments, end)
    if method == "dbscan":
        pairs = region.point_cells(tips, distance).pairs()
        label = _dbscan(pairs, len(tips), min_size)
    else:
        pairs, motors = bridges(snapshot)
        label = _components(pairs, region.by_place(tips), min_size)
    label = _largest_first(label)
    member, count = label >= 0, int(label.max(initial=-1)) + 1
    spans_box = np.zeros(count, bool)
    if count and region.period.any():
        inside = member[pairs[:, 0]] & (label[pairs[:, 0]] == label[pairs[:, 1]])
        pairs = pairs.compress(inside, axis=0)
        if method == "dbscan":
            shifts = _tip_images(tips, region, pairs)
        else:
            shifts = _bridge_images(snapshot, region, motors[inside])
        images = _connected_images(label, pairs, shifts)
        closes_loop = (images.take(pairs[:, 1], 0) - images.take(pairs[:, 0], 0) != shifts).any(axis=1)
        spans_box[label[pairs[closes_loop, 0]]] = True
        tips = tips + region.cell.shift(images)
    size = np.bincount(label[member], minlength=count)
    center = sums(label[member], tips[member], count) / size[:, None]
    offset = tips[member] - center[label[member]]
    spread = np.sqrt(sums(label[member], dot(offset, offset), count) / size)
    return Clusters(label, size, region.wrap(center), spread, spans_box)


def _dbscan(pairs: Array, count: int, min_size: int) -> Array:
    """scikit-learn knows no periodic box, so it gets the neighbours ready-made, all at one nominal distance.

    Ends that no chain of neighbours joins cannot affect each other, so it gets a few such groups at a time.
    """
    label = np.full(count, -1)
    near = csr_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    group = connected_components(near, directed=False)[1]
    load = np.bincount(group, 1 + np.diff(near.indptr))
    batch = np.where(np.bincount(group) >= min_size, np.cumsum(load) // PAIRS_AT_ONCE, -1)[group]
    for number in np.unique(batch[batch >= 0]):
        from sklearn.cluster import dbscan

        rows = np.flatnonzero(batch == number)
        part = near[rows][:, rows]
        distances = 0.5 * (part + part.T + eye_array(len(rows), dtype=bool, format="csr"))
        found = dbscan(distances, eps=1, min_samples=min_size, metric="precomputed")[1]
        label[rows[found >= 0]] = label.max() + 1 + found[found >= 0]
    return label


def _components(pairs: Array, order: Array, min_size: int) -> Array:
    """The graph's nodes are the filaments in that order, which affects only the speed."""
    import networkx

    no_attributes: dict[str, None] = {}

    class BareGraph(networkx.Graph):
        """A dict of attributes for each node and edge would take most of the memory."""

        node_attr_dict_factory = edge_attr_dict_factory = staticmethod(lambda: no_attributes)

    count, node = len(order), np.argsort(order)
    graph = BareGraph()
    graph.add_edges_from(zip(*distinct_pairs(node[pairs], count).T.tolist(), strict=True))
    components = list(networkx.connected_components(graph))
    label = np.arange(count) + len(components)
    members = np.fromiter(chain.from_iterable(components), np.int64)
    label[members] = np.repeat(np.arange(len(components)), np.fromiter(map(len, components), np.int64))
    return np.where(np.bincount(label)[label] >= min_size, label, -1)[node]


def _largest_first(label: Array) -> Array:
    """Renumber from 0 by falling size, and then by the first filament."""
    member = label >= 0
    _, first, dense, size = np.unique(label[member], return_index=True, return_inverse=True, return_counts=True)
    renumbered = np.full(len(label), -1)
    renumbered[member] = np.argsort(np.lexsort((first, -size)))[dense]
    return renumbered


def _tip_images(tips: Array, region: Region, pairs: Array) -> Array:
    """Per pair, by how many periods its second end must move to lie nearest to the first."""
    shifts = np.empty((len(pairs), 3), np.int32)
    for start in range(0, len(pairs), PIECE_ROWS):
        first, second = pairs[start : start + PIECE_ROWS].T
        shifts[start : start + PIECE_ROWS] = region.cell.images(tips.take(first, 0) - tips.take(second, 0))
    return shifts


def _bridge_images(snapshot: Snapshot, region: Region, motors: Array) -> Array:
    """Per motor, by how many periods its second filament must move to lie where the motor holds it to the first.

    The nearest image of the ends would not do: in a narrow box, or on long fibers, it is often another one.
    """
    if snapshot.motors is None:
        return np.empty((0, 3), np.int32)
    held, heads = snapshot.motors.filament.take(motors, 0), snapshot.motors.head_position.take(motors, 0)
    shifts = images_under(snapshot.filaments, region.cell, held.ravel(), heads.reshape(-1, 3))
    return shifts[1::2] - shifts[::2]


def _connected_images(label: Array, pairs: Array, shifts: Array) -> Array:
    """Per filament, the periodic image that puts its cluster in one piece, found along a spanning tree."""
    root = len(label)
    clusters, first = np.unique(label, return_index=True)
    first = first[clusters >= 0]
    rows, columns = np.append(pairs[:, 0], np.full(len(first), root)), np.append(pairs[:, 1], first)
    graph = csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape=(root + 1,) * 2)
    parent = breadth_first_order(graph, root, directed=False)[1]
    parent[parent < 0] = root

    images = np.zeros((root + 1, 3), np.int32)
    forward, backward = parent[pairs[:, 1]] == pairs[:, 0], parent[pairs[:, 0]] == pairs[:, 1]
    images[pairs[forward, 1]] = shifts[forward]
    images[pairs[backward, 0]] = -shifts[backward]
    while (parent != root).any():  # each pass doubles the length of path summed
        images += images[parent]
        parent = parent[parent]
    return images[:root]
