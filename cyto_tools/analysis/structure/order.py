"""Global order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.crosslinks import local_order
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.nematic import order_along, order_and_director
from cyto_tools.analysis.core.polylines import segments
from cyto_tools.analysis.core.selection import FilamentMeasure
from cyto_tools.base.frame import Columns
from cyto_tools.space.vectors import norm, ratio, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GlobalOrder(FilamentMeasure):
    """Nematic and polar order of all filaments, and their mean local order.

    Each segment counts by its length. `nematic` is 3/2 of the largest eigenvalue of Q = <p p> - I/3, the director its
    eigenvector, and `polar` is |<p>|. `nematic_x` is (3 <cos^2> - 1)/2 about x. Planar runs use the 2D forms. `local`
    is sum(N S) / sum(N), where S is a filament's `local-order` and N is 1 plus its crosslinked neighbours.
    """

    joins_chains = False

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "nematic": Column("", "nematic"),
            "polar": Column("", "polar"),
            "local": Column("", "local nematic"),
            **vector_columns("director_", "", "director"),
            **vector_columns("nematic_", "", "nematic order about"),
            **vector_columns("polar_", "", "polarity along"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot, dimensions = self.snapshot(index), self.region.dimensions
        vector = segments(snapshot.filaments).vector
        moment = vector.T @ unit(vector)
        polarity = ratio(vector.sum(axis=0), np.trace(moment))
        nematic, director = order_and_director(moment, dimensions)
        local, neighbours = local_order(snapshot, dimensions)
        weight = (neighbours + 1) * np.isfinite(local)
        yield {
            "time": snapshot.time,
            "nematic": nematic,
            "polar": norm(polarity),
            "local": ratio(weight @ np.nan_to_num(local), weight.sum()),
            **vector_rows("director_", director),
            **vector_rows("nematic_", order_along(ratio(np.diag(moment), np.trace(moment)), dimensions)),
            **vector_rows("polar_", polarity),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        (axes,) = plots.curves(figure, self.columns, table, "time", {"order parameter": ["nematic", "polar", "local"]})
        axes.set_ylim(-0.02, 1.02)
