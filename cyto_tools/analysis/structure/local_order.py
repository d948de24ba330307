"""Order among crosslinked neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.crosslinks import local_order
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LocalOrder(FilamentMeasure):
    """Each filament's nematic order with those crosslinked to it, and their number.

    The order is sqrt(3/2 Q:Q), with Q = <p p> - I/3 over the filament and its neighbours, so it is 1 for a filament
    with none. N_d of Yan et al. (2022) is `neighbours` + 1. A fiber's direction is from end to end; each rod of a chain
    counts by itself.
    """

    class Options(TypeOption):
        report: Literal["histogram", "each"] = key(
            "histogram", "", "The joint distribution over all chosen frames, or each filament's values."
        )
        bins: Annotated[int, Field(ge=1, le=1000)] = key(25, "", "Bins of order, from 0 to 1.")

    joins_chains = False

    def start(self) -> dict[str, Column]:
        self.counts = np.zeros((1, self.options.bins), np.int64)
        both = {"neighbours": Column("", "crosslinked neighbours", int), "order": Column("", "local nematic order")}
        if self.options.report == "each":
            return {**TIME, "id": Column("", "id", int), **both}
        self.axes = ("neighbours", "order")
        return {**both, "count": Column("", "count", int), "probability": Column("", "probability")}

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        order, neighbours = local_order(snapshot, self.region.dimensions)
        self._count(order[np.isfinite(order)], neighbours[np.isfinite(order)])
        if self.options.report == "each":
            yield {"time": snapshot.time, "id": snapshot.filaments.id, "neighbours": neighbours, "order": order}

    def _count(self, order: Array, neighbours: Array) -> None:
        bins = self.options.bins
        rows = max(len(self.counts), neighbours.max(initial=0) + 1)
        place = neighbours * bins + np.minimum((order * bins).astype(int), bins - 1)
        earlier, self.counts = self.counts, np.bincount(place, minlength=rows * bins).reshape(rows, bins)
        self.counts[: len(earlier)] += earlier

    def _distribution(self) -> Columns:
        neighbours, place = np.indices(self.counts.shape).reshape(2, -1)
        count = self.counts.ravel()
        order = (place + 0.5) / self.options.bins
        return {"neighbours": neighbours, "order": order, "count": count, "probability": ratio(count, count.sum())}

    def finish(self) -> Iterator[Rows]:
        if self.options.report == "histogram":
            yield self._distribution()

    def plot(self, figure: Figure, table: Columns) -> None:
        (axes,) = plots.panels(figure, 1)
        columns = {**self.columns, "probability": Column("", "probability")}
        plots.heat_map(axes, columns, self._distribution(), "order", "neighbours", "probability", logarithmic=True)
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
