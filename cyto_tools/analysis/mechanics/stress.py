"""The stresses that a run saved."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORIGINS = ("collision", "motor")
COMPONENTS = [row + column for row, column in product("xyz", repeat=2)]


class Stress(Measure):
    """Stress from collisions and from motors, positive when pushing apart.

    Each row is the mean over the steps since the previous frame of the file, so a run's first frame has none and shows
    0. Pressure is a third of the trace. An aLENS folder gives the stress of the one step that it saved.
    """

    def start(self) -> dict[str, Column]:
        pressures = {f"{origin}_pressure": Column("pN/um^2", origin) for origin in ORIGINS}
        tensors = {
            f"{origin}_{part}": Column("pN/um^2", f"{origin} {part}") for origin in ORIGINS for part in COMPONENTS
        }
        return {**TIME, **pressures, **tensors}

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        row = {"time": frame.time}
        for origin in ORIGINS:
            tensor = np.asarray(frame.values.get(f"{origin}_stress", np.full((3, 3), np.nan)))
            row[f"{origin}_pressure"] = np.trace(tensor) / 3
            row |= {f"{origin}_{part}": value for part, value in zip(COMPONENTS, tensor.ravel(), strict=True)}
        yield row

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {
            "pressure": [f"{origin}_pressure" for origin in ORIGINS],
            "normal stress": [f"{origin}_{axis}{axis}" for origin in ORIGINS for axis in "xyz"],
        }
        for axes in plots.curves(figure, self.columns, table, "time", layout):
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
