"""The time series that a run's probes took."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import Column, Measure, Rows
from cyto_tools.analysis.core.result import object_column
from cyto_tools.analysis.core.selection import index_of
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns, take_rows
from cyto_tools.runfile.probes import KINDS, ProbeRows, stored_probes
from cyto_tools.scenario.base import Section, key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABSENT = {float: np.nan, int: -1, str: ""}
"""In a column that the measure gained or lost when keys changed."""


class ProbeOptions(Section):
    name: str | None = key(None, "", "Which probe; needed if the run has several.")


class ProbeSeries(Measure):
    """What a [probes.NAME] of the scenario measured as the run went, with the columns of its measure.

    A frame holds the samples since the frame before it, so --frames picks stretches of time. What is averaged between
    frames, such as stress, is here the mean since the previous sample.
    """

    Options = ProbeOptions
    models = ("rods", "fibers", "worm")

    def start(self) -> dict[str, Column]:
        names = list(self.source.scenario.probes)
        if not names:
            raise InputError("the run has no probes; a [probes.NAME] table in its scenario makes one")
        if self.options.name is None and len(names) > 1:
            raise InputError(f"give --name; the run has {', '.join(names)}")
        if self.frames.step < 0:
            raise InputError("a probe is a time series, so the frames must run forward")
        self.name = names[0 if self.options.name is None else index_of("name", self.options.name, names)]
        self.next_row = 0
        # Only a change of keys can alter the columns, so most runs need one look.
        indices = self.frames if self.source.scenario.changes else self.frames[-1:]
        columns = {
            name: Column(units, long_name, KINDS[kind])
            for index in indices
            for block in self._blocks(index)
            for name, units, long_name, kind in block.headings
        }
        if not columns:
            raise InputError(f"the chosen frames hold no sample of probes.{self.name}; a run's first frame never does")
        return columns

    def _blocks(self, index: int) -> list[ProbeRows]:
        return [block for block in stored_probes(self.source.frame(index))[0] if block.probe == self.name]

    def frame(self, index: int) -> Iterator[Rows]:
        for block in self._blocks(index):
            # A state that was saved between two frames holds rows that the next frame has too.
            rows = take_rows(block.columns(), slice(max(self.next_row - block.first_row, 0), None))
            self.next_row = max(self.next_row, block.first_row + len(block))
            yield {name: rows.get(name, ABSENT[column.kind]) for name, column in self.columns.items()}

    def plot(self, figure: Figure, table: Columns) -> None:
        by = object_column(self.columns)
        drawn = [name for name, column in self.columns.items() if column.kind is not str and name not in ("time", by)]
        if not drawn:
            raise InputError(f"probes.{self.name} has no numbers to plot")
        plots.curves(figure, self.columns, table, "time", drawn, by=by)
