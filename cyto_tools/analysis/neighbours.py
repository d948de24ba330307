"""Nearby pairs of points, across periodic faces."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from cyto_tools.analysis.region import Region
from cyto_tools.frame import Array

PAIRS_AT_ONCE = 1 << 19


def search_tree(region: Region, points: Array) -> cKDTree:
    folded = (points - region.origin) * region.in_space
    for axis in np.flatnonzero(region.period):
        # Twice, as a tiny negative number comes back as the period itself.
        folded[:, axis] = folded[:, axis] % region.period[axis] % region.period[axis]
    return cKDTree(folded, boxsize=region.period if region.period.any() else None, balanced_tree=False)


def pairs_within(region: Region, points: Array, targets: cKDTree, reach: float) -> Iterator[tuple[Array, Array, Array]]:
    """Rows of a point and a target, and the shortest vector from target to point, a bounded number at a time."""
    ordered = search_tree(region, points)
    done, batch = 0, 64
    while done < len(points):
        rows = ordered.indices[done : done + batch]
        part = cKDTree(ordered.data[rows], boxsize=ordered.boxsize, balanced_tree=False)
        found = part.sparse_distance_matrix(targets, reach, output_type="ndarray")
        point, target = rows[found["i"]], np.ascontiguousarray(found["j"])
        yield point, target, region.nearest(ordered.data[point] - targets.data[target])
        done += batch
        batch = max(min(2 * batch, batch * PAIRS_AT_ONCE // (len(found) + 1), 1 << 15), 1)
