"""The radial distribution function."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.ideal_gas import shell_volumes
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.core.selection import Bins
from cyto_tools.analysis.structure.sites import SiteMeasure, SiteOptions
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PairCounts:
    """Pairs by distance, summed over frames, beside what an ideal gas in the same region would give."""

    def __init__(self, region: Region, reach: float, bins: int) -> None:
        self.region, self.reach = region, reach
        edges = np.linspace(0, reach, bins + 1)
        self.radii = 0.5 * (edges[1:] + edges[:-1])
        self._share = shell_volumes(region, edges) / region.volume
        self.clear()

    def clear(self) -> None:
        self.pairs = np.zeros(len(self.radii), np.int64)
        self.points = self.all_pairs = 0

    def add(self, points: Array) -> None:
        self.region.point_cells(points, self.reach).count_by_distance(self.pairs)
        self.points += len(points)
        self.all_pairs += len(points) * (len(points) - 1) // 2

    @property
    def expected(self) -> Array:
        return self.all_pairs * self._share


def default_reach(region: Region, wanted: float) -> float:
    """That distance, unless the region is too small to hold many pairs so far apart."""
    return min(wanted, 0.5 * float(region.extent.max()))


class RadialDistribution(SiteMeasure):
    """g(r) of minus ends, plus ends, centres or aster centres, over all chosen frames.

    g is the number of pairs at each distance over the number that as many independent points would give in the same
    box and walls. So it is 1 without correlations, in a tube, a shell, a plane or an open box as in the bulk.
    `neighbours` is the mean number of other points up to the bin's outer edge.
    """

    class Options(SiteOptions):
        max_distance: Positive | None = key(
            None, "um", "By default twice the mean spacing (four times for asters) or 0.25, within half the box."
        )
        bins: Bins | None = key(None, "", "By default 200, or 50 for asters.")
        per_frame: bool = key(False, "", "One curve for each frame, with a column of time.")

    def start(self) -> dict[str, Column]:
        options = self.options
        spacings, bins = (4, 50) if options.of == "asters" else (2, 200)
        reach = options.max_distance or default_reach(self.region, max(0.25, spacings * self.spacing))
        self.counts = PairCounts(self.region, reach, options.bins or bins)
        self.axes = ("time", "r") if options.per_frame else ("r",)
        return {
            **(TIME if options.per_frame else {}),
            "r": Column("um", "r"),
            "g": Column("", f"g(r) of {self.site_name}"),
            "pairs": Column("", "pairs", int),
            "neighbours": Column("", "neighbours within r"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        self.counts.add(self.sites(index))
        if self.options.per_frame:
            yield {"time": self.source.times[index], **self._rows()}
            self.counts.clear()

    def finish(self) -> Iterator[Rows]:
        self.check_sites(self.options.per_frame or self.counts.all_pairs > 0)
        if not self.options.per_frame:
            yield self._rows()

    def _rows(self) -> Rows:
        counts = self.counts
        neighbours = ratio(2 * np.cumsum(counts.pairs), counts.points)
        g = ratio(counts.pairs, counts.expected)
        return {"r": counts.radii, "g": g, "pairs": counts.pairs, "neighbours": neighbours}

    def plot(self, figure: Figure, table: Columns) -> None:
        if self.options.per_frame and len(self.frames) > len(plots.COLORS):
            plots.heat_map(plots.panels(figure, 1)[0], self.columns, table, "r", "time", "g")
            return
        (axes,) = plots.curves(figure, self.columns, table, "r", ["g"], by="time" if self.options.per_frame else None)
        axes.axhline(1, color="0.6", linewidth=0.6, zorder=0)
        if (table["g"] > 20).any():
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(0, self.counts.reach), ylim=(0, None))
