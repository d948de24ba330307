"""Measures of one number per object, reported as a summary per frame, object by object, or as a histogram."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows, refuse_unless
from cyto_tools.analysis.core.polylines import sums
from cyto_tools.analysis.core.selection import Bins, FilamentMeasure, TypeOption, names_of
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import Section, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STATISTICS = {"mean": "mean", "sd": "standard deviation of", "min": "least", "max": "greatest", "total": "total"}


class DistributionOptions(TypeOption):
    report: Literal["summary", "each", "histogram"] = key(
        "summary", "", "Statistics of each frame, every single value, or one histogram over all chosen frames."
    )
    bins: Bins = key(50, "", "Bins of the histogram.")
    range: tuple[float, float] | None = key(None, "", "LOW,HIGH of the histogram; by default, all values.")

    @model_validator(mode="after")
    def _suits_the_report(self) -> Self:
        refuse_unless(self, self.report == "histogram", "--report histogram", "bins", "range", "quantity")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("--range: HIGH must exceed LOW")
        return self


class Sample(NamedTuple):
    """The objects of one frame."""

    group_names: Sequence[str]
    group: Array
    columns: Columns
    """The quantities, and whatever says which object each belongs to."""


class Distribution(FilamentMeasure):
    Options: ClassVar[type[Section]] = DistributionOptions
    group: ClassVar[str] = "type"
    counted: ClassVar[str]
    """What the objects are, in the plural."""
    identity: ClassVar[dict[str, Column]] = {"id": Column("", "id", int)}
    quantities: ClassVar[dict[str, Column]]
    statistics: ClassVar[tuple[str, ...]] = ("mean", "sd", "min", "max")

    def sample(self, snapshot: Snapshot) -> Sample:
        raise NotImplementedError

    @property
    def binned(self) -> str:
        """The quantity that a histogram shows."""
        return next(iter(self.quantities))

    def start(self) -> dict[str, Column]:
        group, count = {self.group: Column("", self.group, str)}, {"count": Column("", "count", int)}
        if self.options.report == "each":
            return {**TIME, **group, **self.identity, **self.quantities}
        if self.options.report == "histogram":
            low, high = self.options.range or self._whole_range()
            self.edges = np.linspace(low, high, self.options.bins + 1)
            self.counts: dict[str, Array] = {}
            quantity = self.quantities[self.binned]
            inverse = quantity.units[2:] if quantity.units.startswith("1/") else f"1/{quantity.units}"
            return {**group, self.binned: quantity, **count, "density": Column(inverse, "probability density")}
        summary = {
            f"{statistic}_{name}": Column(column.units, f"{STATISTICS[statistic]} {column.long_name}")
            for name, column in self.quantities.items()
            for statistic in self.statistics
        }
        return {**TIME, **group, **count, **summary}

    def _whole_range(self) -> tuple[float, float]:
        low, high = np.inf, -np.inf
        for index in self.frames:
            values = self.sample(self.snapshot(index)).columns[self.binned]
            low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
        if low > high:
            return 0, 1
        if high - low <= 1e-9 * abs(high):
            return (0, 2 * high + high / self.options.bins) if high > 0 else (low - 0.5, high + 0.5)
        return low, high

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        names, group, columns = self.sample(snapshot)
        if self.options.report == "each":
            yield {"time": snapshot.time, self.group: names_of(names, group), **columns}
        elif self.options.report == "histogram":
            for place in np.unique(group):
                values = columns[self.binned][group == place]
                counts = np.append(np.histogram(values, self.edges)[0], np.isfinite(values).sum())
                self.counts[names[place]] = self.counts.get(names[place], 0) + counts
        else:
            rows = {self.group: np.array(names, object), "count": np.bincount(group, minlength=len(names))}
            for name in self.quantities:
                summary = summarise(group, columns[name], len(names))
                rows |= {f"{statistic}_{name}": values for statistic, values in summary.items()}
            if self.group == "type" and self.options.type is not None:
                rows = take_rows(rows, rows["type"] == self.options.type)
            yield {"time": snapshot.time, **rows}

    def finish(self) -> Iterator[Rows]:
        if self.options.report == "histogram":
            middle, width = 0.5 * (self.edges[1:] + self.edges[:-1]), np.diff(self.edges)
            for name, tally in self.counts.items():
                counts, in_all = tally[:-1], tally[-1]
                yield {self.group: name, self.binned: middle, "count": counts, "density": ratio(counts, in_all * width)}

    def plot(self, figure: Figure, table: Columns) -> None:
        draw = {"summary": self._plot_summary, "each": self._plot_each, "histogram": self._plot_histogram}
        plots.legend(draw[self.options.report](figure, table)[0])

    def _plot_summary(self, figure: Figure, table: Columns) -> list[Axes]:
        groups = plots.groups(table, self.group)
        counts_vary = any(np.ptp(table["count"][rows]) for _, rows in groups)
        stack = plots.panels(figure, len(self.quantities) + counts_vary)
        for name, rows in groups:
            time = table["time"][rows]
            for axes, (quantity, column) in zip(stack, self.quantities.items(), strict=False):
                plots.line(axes, time, table[f"mean_{quantity}"][rows], name, table[f"sd_{quantity}"][rows])
                axes.set_ylabel(plots.label(column, f"mean {column.long_name} ± s.d."))
            if counts_vary:
                plots.line(stack[-1], time, table["count"][rows])
                stack[-1].set_ylabel(self.counted)
        stack[-1].set_xlabel(plots.label(self.columns["time"]))
        return stack

    def _plot_each(self, figure: Figure, table: Columns) -> list[Axes]:
        x, stack = "distance" if "distance" in table else "time", plots.panels(figure, len(self.quantities))
        for axes, (quantity, column) in zip(stack, self.quantities.items(), strict=True):
            for name, rows in plots.groups(table, self.group):
                plots.line(axes, table[x][rows], table[quantity][rows], name, linestyle="", marker=".", rasterized=True)
            axes.set_ylabel(plots.label(column))
        stack[-1].set_xlabel(plots.label(self.columns[x]))
        return stack

    def _plot_histogram(self, figure: Figure, table: Columns) -> list[Axes]:
        (axes,) = plots.panels(figure, 1)
        for name, rows in plots.groups(table, self.group):
            plots.line(axes, np.repeat(self.edges, 2), np.pad(np.repeat(table["density"][rows], 2), 1), name, marker="")
        axes.set(xlabel=plots.label(self.columns[self.binned]), ylabel=plots.label(self.columns["density"]))
        axes.set_ylim(bottom=0)
        return [axes]


def summarise(group: Array, values: Array, groups: int) -> dict[str, Array]:
    """The STATISTICS of each group; NaN for an empty one. The standard deviation is the population's."""
    count, total = np.bincount(group, minlength=groups), sums(group, values, groups)
    mean = ratio(total, count)
    least, greatest = np.full(groups, np.nan), np.full(groups, np.nan)
    np.fmin.at(least, group, values)
    np.fmax.at(greatest, group, values)
    sd = np.sqrt(ratio(sums(group, (values - mean[group]) ** 2, groups), count))
    return {"mean": mean, "sd": sd, "min": least, "max": greatest, "total": total}
