"""The ends of every filament."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import ends, lengths
from cyto_tools.analysis.core.selection import FilamentMeasure, names_of
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FilamentEnds(FilamentMeasure):
    """Ends, length and radius of every rod or fiber.

    Coordinates are unwrapped, so they are continuous across periodic faces. The rods of one filament share a `chain`.
    """

    models = ("rods", "fibers", "worm")
    joins_chains = False

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "id": Column("", "id", int),
            **vector_columns("minus_", "um", "minus end"),
            **vector_columns("plus_", "um", "plus end"),
            "length": Column("um", "length"),
            "radius": Column("um", "radius"),
            "type": Column("", "type", str),
            "chain": Column("", "chain", int),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        filaments = snapshot.filaments
        yield {
            "time": snapshot.time,
            "id": filaments.id,
            **vector_rows("minus_", ends(filaments, "minus")),
            **vector_rows("plus_", ends(filaments, "plus")),
            "length": lengths(filaments),
            "radius": filaments.radius,
            "type": names_of(filaments.type_names, filaments.type),
            "chain": filaments.id if filaments.chain is None else filaments.chain,
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        paths = np.stack([table[name] for name in ("minus_x", "minus_y", "plus_x", "plus_y")], axis=1)
        plots.polylines(figure, {"x": self.columns["minus_x"]}, paths.reshape(-1, 2, 2), table["time"])
