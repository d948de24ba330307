"""How walls, open sides and a finite period thin out the pairs of an ideal gas."""

from __future__ import annotations

import numpy as np

from cyto_tools.analysis.region import Region
from cyto_tools.frame import Array

BATCH = 1 << 14


class PairChance:
    """The chance that a step from a random point of the region ends in the region, as the shortest way there."""

    def __init__(self, region: Region, batches: int, hits: int) -> None:
        """Sampling goes on until there are that many hits, or that many batches of trials."""
        self.region, self.hits = region, hits
        self.starts = np.resize(region.uniform(batches * BATCH), (batches, BATCH, 3))

    def __call__(self, steps: Array) -> float:
        """Averaged over BATCH steps."""
        hits = trials = 0
        for starts in self.starts:
            hits += int(self.region.reachable(starts, steps).sum())
            trials += len(starts)
            if hits >= self.hits:
                break
        return hits / trials


def is_bulk(region: Region, reach: float) -> bool:
    """Whether no pair within that reach feels the region's bounds."""
    return not region.walls and bool(region.wraps[region.in_space].all()) and 2 * reach <= region.shortest_period


def shell_volumes(region: Region, edges: Array) -> Array:
    """The volume between each two radii that lies in the region, averaged over where the centre is."""
    volumes = np.diff(region.ball_volume(edges))
    if is_bulk(region, edges[-1]):
        return volumes
    middle = 0.5 * (edges[1:] + edges[:-1])
    # The chance is smooth, and changes fastest at small radii.
    radii = np.linspace(0, 1, 48) ** 1.5 * edges[-1]
    chance = PairChance(region, batches=32, hits=40_000)
    directions = region.directions(BATCH)
    return volumes * np.interp(middle, radii, [chance(radius * directions) for radius in radii])
