"""The force read-out of traps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.selection import names_of
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns
from cyto_tools.space.vectors import norm

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TrapForces(Measure):
    """Where each pin, clamp or trap is, and the force that it put on what it holds in the frame's last step."""

    models = ("rods", "fibers")
    row_by_row = ("trap", ("id", "type", "rod", "position", "force"))

    def start(self) -> dict[str, Column]:
        self.names = tuple(getattr(self.source.scenario, "traps", ()))
        if not self.names:
            raise InputError("the run has no traps")
        return {
            **TIME,
            "trap": Column("", "id of the trap", int),
            "type": Column("", "type of the trap", str),
            "rod": Column("", "id of the rod, fiber or body", int),
            **vector_columns("", "um", ""),
            **vector_columns("force_", "pN", "force"),
            "force": Column("pN", "size of the force"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        traps = frame.tables["trap"].read()
        yield {
            "time": frame.time,
            "trap": traps["id"],
            "type": names_of(self.names, traps["type"]),
            "rod": traps["rod"],
            **vector_rows("", traps["position"]),
            **vector_rows("force_", traps["force"]),
            "force": norm(traps["force"]),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        plots.curves(figure, self.columns, table, "time", {f"force {k}": [f"force_{k}"] for k in "xyz"}, by="trap")
