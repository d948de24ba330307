"""How hard the steps were."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns, take_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STORED = {
    "steps": ("averaged_steps", Column("", "steps since the previous frame", int)),
    "iterations": ("solver_iterations", Column("", "iterations per step")),
    "rounds": ("solver_rounds", Column("", "solves per step")),
    "constraints": ("constraints", Column("", "constraints")),
    "springs": ("springs", Column("", "springs")),
    "residual": ("solver_residual", Column("um", "largest residual")),
    "deepest_overlap": ("deepest_overlap", Column("um", "deepest overlap")),
}


class SolverEffort(Measure):
    """Solver iterations, residual, deepest overlap and wall time per step, in all and by phase.

    Each row covers the steps since the previous frame of the file: means, but for the largest residual and overlap.
    """

    def start(self) -> dict[str, Column]:
        values = self.source.frame(self.frames[0]).values
        if "solver_iterations" not in values or not any(name.startswith("seconds_") for name in values):
            raise InputError("no solver statistics were saved in it")
        self.stored = {name: stored for name, (stored, _) in STORED.items() if stored in values}
        self.phases = [name for name in values if name.startswith("seconds_")]
        return {
            **TIME,
            "step": Column("", "step", int),
            **{name: STORED[name][1] for name in self.stored},
            "seconds": Column("s", "whole step"),
            **{name: Column("s", name.removeprefix("seconds_")) for name in self.phases},
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        phases = {name: float(frame.values[name]) for name in self.phases}
        stored = {name: frame.values[stored] for name, stored in self.stored.items()}
        yield {"time": frame.time, "step": frame.step, **stored, "seconds": sum(phases.values()), **phases}

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {"iterations per step": ["iterations"], "residual": ["residual"]}
        if "deepest_overlap" in table:
            layout["deepest overlap"] = ["deepest_overlap"]
        layout["time per step"] = ["seconds", *self.phases]
        for axes in plots.curves(figure, self.columns, take_rows(table, table["steps"] > 0), "time", layout):
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
