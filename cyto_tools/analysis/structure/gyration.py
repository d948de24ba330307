"""The size of the whole network."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import centers, segments
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import circular_mean, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Gyration(FilamentMeasure):
    """Centre and radius of gyration of all filaments together.

    The radius is sqrt(<|r - centre|^2>), averaged as --weight says, and `radius_x` its part along x. Along a periodic
    axis, each filament is taken whole, at its image nearest to where most of them are.
    """

    class Options(TypeOption):
        weight: Literal["points", "length"] = key(
            "points", "", "Average over the filaments' points, or evenly along their length."
        )

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "radius_of_gyration": Column("um", "radius of gyration"),
            **vector_columns("radius_", "um", "along"),
            **vector_columns("", "um", "centre"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        filaments = snapshot.filaments
        shift = self._gathering_shifts(centers(filaments))
        if self.options.weight == "points":
            places = filaments.points + np.repeat(shift, np.diff(filaments.first_point), axis=0)
            weight, own = np.ones(len(places)), np.zeros(3)
        else:
            parts = segments(filaments)
            places, weight, own = parts.middle + shift[parts.filament], parts.length, parts.vector**2 / 12
        center = ratio(weight @ places, weight.sum())
        variance = ratio(weight @ ((places - center) ** 2 + own), weight.sum())
        yield {
            "time": snapshot.time,
            "radius_of_gyration": np.sqrt(variance.sum()),
            **vector_rows("radius_", np.sqrt(variance)),
            **vector_rows("", self.region.wrap(center)),
        }

    def _gathering_shifts(self, places: Array) -> Array:
        """Whole periods that bring each place nearest to the circular mean of all."""
        region = self.region
        crowd = np.where(region.wraps, circular_mean(places, region.period), region.middle)
        return -region.cell.shift(region.cell.images(places - crowd))

    def plot(self, figure: Figure, table: Columns) -> None:
        plots.curves(figure, self.columns, table, "time", ["radius_of_gyration"])[0].set_ylim(bottom=0)
