"""How many motors are in each binding state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATES = {"unbound": "unbound", "single": "singly bound", "double": "doubly bound"}


class MotorStates(Measure):
    """Motors of each species with no, one and two heads attached.

    A head that is fixed to a filament, or anchored to a point or a body, counts as attached.
    """

    def start(self) -> dict[str, Column]:
        states = {name: Column("", words, int) for name, words in STATES.items()}
        return {**TIME, "species": Column("", "species", str), **states}

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.source.snapshot(index)
        if (motors := snapshot.motors) is not None:
            kind = 3 * motors.species.astype(int) + motors.attached.sum(axis=1)
            counts = np.bincount(kind, minlength=3 * len(motors.species_names)).reshape(-1, 3)
            yield {"time": snapshot.time, "species": motors.species_names, **dict(zip(STATES, counts.T, strict=True))}

    def plot(self, figure: Figure, table: Columns) -> None:
        species = plots.groups(table, "species")
        stack = plots.panels(figure, len(species))
        for axes, (name, rows) in zip(stack, species, strict=True):
            for state, words in STATES.items():
                plots.line(axes, table["time"][rows], table[state][rows], words)
            axes.set(ylabel="motors", title=name)
        plots.legend(stack[0])
        stack[-1].set_xlabel(plots.label(self.columns["time"]))
