"""The pair distribution in a tube."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.ideal_gas import BATCH, PairChance, is_bulk
from cyto_tools.analysis.core.measure import Column, Rows
from cyto_tools.analysis.core.selection import AXIS_HELP, Axis
from cyto_tools.analysis.structure.sites import SiteMeasure, SiteOptions
from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import even_directions, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLED = 17
"""At how many separations along the axis, and twice as many across, the ideal gas is sampled."""


class PairDistribution(SiteMeasure):
    """Pairs of ends or centres by their separation along and across an axis.

    `g_bulk` is the density of pairs over the mean density, as in Yan et al.: in a tube it falls to 0 at the tube's
    diameter. `g` divides by what independent points would give in the same walls, so it is 1 without correlations.
    """

    class Options(SiteOptions):
        axis: Axis | None = key(None, "", AXIS_HELP)
        max_along: Positive = key(0.5, "um", "Largest separation along the axis; at most half a period is used.")
        max_across: Positive = key(0.25, "um", "Largest separation across the axis.")
        bins: Annotated[int, Field(ge=1, le=1000)] = key(50, "", "Bins along the axis. Those across are as wide.")

    axes = ("along", "across")

    def start(self) -> dict[str, Column]:
        options, region = self.options, self.region
        self.axis = region.axis(options.axis)
        self.sideways = [k for k in range(region.dimensions) if k != self.axis]
        along = min(options.max_along, 0.5 * region.period[self.axis] or np.inf)
        rings = int(np.clip(round(options.bins * options.max_across / along), 1, 1000))
        self.edges = np.linspace(0, along, options.bins + 1), np.linspace(0, options.max_across, rings + 1)
        self.reach = float(np.hypot(along, options.max_across))
        self.pairs, self.all_pairs = np.zeros((options.bins, rings), np.int64), 0
        name = "xyz"[self.axis]
        return {
            "along": Column("um", f"separation along {name}"),
            "across": Column("um", f"separation across {name}"),
            "g": Column("", f"g of {self.site_name}"),
            "g_bulk": Column("", f"pair density of {self.site_name}"),
            "pairs": Column("", "pairs", int),
        }

    def frame(self, index: int) -> tuple[()]:
        points, slab_width, ring_width = self.sites(index), self.edges[0][1], self.edges[1][1]
        self.region.point_cells(points, self.reach).count_about_axis(self.axis, slab_width, ring_width, self.pairs)
        self.all_pairs += len(points) * (len(points) - 1) // 2
        return ()

    def finish(self) -> Iterator[Rows]:
        self.check_sites(self.all_pairs > 0)
        along, across = (0.5 * (edges[1:] + edges[:-1]) for edges in self.edges)
        section = np.diff(np.pi * self.edges[1] ** 2 if len(self.sideways) == 2 else 2 * self.edges[1])
        bulk = self.pairs / (self.all_pairs * 2 * self.edges[0][1] * section / self.region.volume)
        g = bulk if is_bulk(self.region, self.reach) else ratio(bulk, self._chances(along, across))
        yield {"along": along[:, None], "across": across, "g": g, "g_bulk": bulk, "pairs": self.pairs}

    def _chances(self, along: Array, across: Array) -> Array:
        coarse_along = np.linspace(along[0], along[-1], min(SAMPLED, len(along)))
        coarse_across = np.linspace(across[0], across[-1], min(2 * SAMPLED, len(across)))
        chance = PairChance(self.region, batches=2, hits=8000)
        forward, outward = np.eye(3)[self.axis], np.zeros((BATCH, 3))
        circle = even_directions(BATCH, planar=True)
        outward[:, self.sideways] = circle[:, :2] if len(self.sideways) == 2 else np.sign(circle[:, :1])
        grid = np.array([[chance(x * forward + rho * outward) for rho in coarse_across] for x in coarse_along])
        grid = np.array([np.interp(across, coarse_across, row) for row in grid])
        return np.array([np.interp(along, coarse_along, column) for column in grid.T]).T

    def plot(self, figure: Figure, table: Columns) -> None:
        mirrored = join_rows(table, {**table, "along": -table["along"]})
        for axes, value in zip(plots.panels(figure, 2), ("g_bulk", "g"), strict=True):
            plots.heat_map(axes, self.columns, mirrored, "along", "across", value)
            axes.label_outer()
        figure.set_size_inches(6.4, 4.4)
