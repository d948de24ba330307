"""Every bound head."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.bound_heads import HeadMeasure
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.selection import names_of
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class HeadList(HeadMeasure):
    """Every head that is on a filament, in each frame.

    A chain of rods is one filament, and `distance` is from its minus end. Positions are not wrapped into the box.
    `force` is that in the motor's tether, positive when pushing apart, and 0 without one. A plot is a kymograph.
    """

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "motor": Column("", "motor", int),
            "species": Column("", "species", str),
            "head": Column("", "head A or B", str),
            "filament": Column("", "filament", int),
            "distance": Column("um", "distance from the minus end"),
            **vector_columns("", "um", ""),
            "force": Column("pN", "force"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        heads = self.bound_heads(index)
        motors = heads.motors
        yield {
            "time": heads.time,
            "motor": motors.id[heads.motor],
            "species": names_of(motors.species_names, motors.species[heads.motor]),
            "head": names_of(("A", "B"), heads.head),
            "filament": heads.filament,
            "distance": heads.distance,
            **vector_rows("", motors.head_position[heads.motor, heads.head]),
            "force": motors.force[heads.motor],
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        (axes,) = plots.panels(figure, 1)
        for name, rows in plots.groups(table, "species"):
            dots: dict[str, Any] = {"marker": ".", "markersize": 1, "linestyle": "", "rasterized": True}
            plots.line(axes, table["distance"][rows], table["time"][rows], name, **dots)
        axes.set(xlabel=plots.label(self.columns["distance"]), ylabel=plots.label(self.columns["time"]))
        plots.legend(axes)
