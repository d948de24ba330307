"""How walls, open sides and a finite period thin out the pairs of an ideal gas."""

from __future__ import annotations

import numpy as np

from cyto_tools.analysis.core.region import Region
from cyto_tools.base.frame import Array

BATCH = 1 << 14
START_BATCHES = 4
SUBDIVISIONS = 16


class PairChance:
    """The chance that a step from a random point of the region ends in the region, as the shortest way there."""

    def __init__(self, region: Region, batches: int, hits: int) -> None:
        """Among walls it is sampled, until there are that many hits or that many batches of trials."""
        self.region, self.batches, self.hits = region, batches, hits
        if region.walls:
            self.starts = np.resize(region.uniform(START_BATCHES * BATCH), (START_BATCHES, BATCH, 3))

    def __call__(self, steps: Array) -> float:
        """Averaged over BATCH steps."""
        region, chance = self.region, np.ones(BATCH)
        for axis in range(region.dimensions):
            stride = np.abs(steps[:, axis])
            if region.period[axis]:
                chance *= stride <= 0.5 * region.period[axis]
            elif not region.walls:
                chance *= np.maximum(1 - stride / region.extent[axis], 0)
        if not region.walls:
            return float(chance.mean())
        hits = 0.0
        for batch in range(self.batches):
            turn, starts = divmod(batch, START_BATCHES)
            hits += chance[region.contains(np.roll(self.starts[starts], 997 * turn, axis=0) + steps)].sum()
            if hits >= self.hits:
                break
        return hits / ((batch + 1) * BATCH)


def is_bulk(region: Region, reach: float) -> bool:
    """Whether no pair within that reach feels the region's bounds."""
    return not region.walls and bool(region.wraps[region.in_space].all()) and 2 * reach <= region.shortest_period


def shell_volumes(region: Region, edges: Array) -> Array:
    """The volume between each two radii that lies in the region, averaged over where the centre is."""
    if is_bulk(region, edges[-1]):
        return np.diff(region.ball_volume(edges))
    # The chance is smooth, and changes fastest at small radii.
    radii = np.linspace(0, 1, 41) ** 1.5 * edges[-1]
    chance, directions = PairChance(region, batches=24, hits=30_000), region.directions(BATCH)
    chances = [chance(radius * directions) for radius in radii]
    fine = np.linspace(0, edges[-1], SUBDIVISIONS * (len(edges) - 1) + 1)
    volumes = np.diff(region.ball_volume(fine)) * np.interp(0.5 * (fine[1:] + fine[:-1]), radii, chances)
    return volumes.reshape(-1, SUBDIVISIONS).sum(axis=1)
