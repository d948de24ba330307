"""cyto-analyze sweep. It runs the worm, which nothing under analysis/ may do, so it joins the measures here."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core.measure import Column, Measure, Rows
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.models.worm.sweep import MOST_GAITS, sweep_gaits
from cyto_tools.scenario.base import NonNegative, Positive, Section, key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Range = tuple[NonNegative, NonNegative, Positive]


def _grid(name: str, first: float, last: float, step: float) -> Array:
    if not 0 <= (last - first) / step < MOST_GAITS:
        raise InputError(f"sweep: --{name}: FIRST,LAST,STEP must rise from FIRST to LAST in under {MOST_GAITS:,} steps")
    return np.round(first + step * np.arange(math.floor((last - first) / step + 1e-9) + 1), 12)


def _fastest(table: Columns) -> Columns:
    media = (np.flatnonzero(table["index"] == index) for index in np.unique(table["index"]))
    return take_rows(table, np.array([rows[table["speed"][rows].argmax()] for rows in media]))


class Sweep(Measure):
    """The worm's speed for every wavenumber and period of its gait: figure 5 of Chung et al. (2024).

    Only the file's scenario is used. Each gait runs from the start until time.end. `speed` is the length of the centre
    of mass's path over time, as in the paper, and `net_speed` is its displacement over time.
    """

    class Options(Section):
        wavenumbers: Range = key((0.3, 2.5, 0.05), "", "First, last and step.")
        periods: Range = key((0.1, 2.0, 0.1), "s", "First, last and step.")
        indices: Range | None = key(None, "", "First, last and step of medium.index; by default the scenario's medium.")
        shape: Literal["straight", "bent"] = key("straight", "", "How each worm starts; this replaces start.shape.")
        best: bool = key(False, "", "Give only the fastest gait in each medium.")
        threads: Annotated[int, Field(gt=0, le=4096)] | None = key(None, "", "How many cores to use; by default all.")

    models = ("worm",)

    def start(self) -> dict[str, Column]:
        self.axes = () if self.options.best else ("index", "wavenumber", "period")
        return {
            "index": Column("", "medium index"),
            "wavenumber": Column("", "wavenumber"),
            "period": Column("s", "period"),
            "speed": Column("mm/s", "mean speed"),
            "net_speed": Column("mm/s", "net speed"),
        }

    def finish(self) -> Iterator[Rows]:
        options = self.options
        wavenumbers, periods = _grid("wavenumbers", *options.wavenumbers), _grid("periods", *options.periods)
        indices = _grid("indices", *options.indices) if options.indices else None
        scenario = self.source.scenario
        table = sweep_gaits(scenario, wavenumbers, periods, indices, shape=options.shape, threads=options.threads)
        yield _fastest(table) if options.best else table

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import curves, heat_map

        if self.options.best:
            curves(figure, self.columns, table, "index", ["wavenumber", "period", "speed"])
            return
        best = _fastest(table)
        across = math.ceil(math.sqrt(len(best["index"])))
        down = math.ceil(len(best["index"]) / across)
        figure.set_size_inches(1 + 3.3 * across, 0.6 + 2.7 * down)
        for panel, (index, wavenumber, period, speed, _) in enumerate(zip(*best.values(), strict=True), 1):
            axes = figure.add_subplot(down, across, panel)
            heat_map(axes, self.columns, take_rows(table, table["index"] == index), "wavenumber", "period", "speed")
            axes.plot(wavenumber, period, "*", color="red", markersize=9)
            axes.set_title(f"index {index:g}: {speed:.3g} mm/s at ({wavenumber:g}, {period:g} s)")
