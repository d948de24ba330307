"""Means over the runs that differ only in their seeds, with standard errors, and their plot."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.column import Column
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.base.text import suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

LASTING = ("trap", "link", "body", "wall")
"""Ids of what the scenario makes, which are the same under every seed. Each keeps its own rows."""
PASSING = ("id", "index", "chain", "aster", "rod", "motor", "filament", "head", "window", "defect", "sample")
"""Ids that mean nothing under another seed. A run's rows are averaged over them."""
MOST_CURVES, MOST_PANELS, MOST_BARS = 48, 6, 30


class Means:
    """Each run counts once: the standard error is s / sqrt(n), with s the sample deviation of n runs' values."""

    def __init__(
        self, own: Mapping[str, Column], axes: Sequence[str], keys: Mapping[str, Column], chosen: Sequence[str]
    ) -> None:
        self._keys, self._own = keys, own
        first = next(name for name, column in own.items() if column.kind is not str)
        leading = axes or (["time"] if "time" in own else [])
        self._axes = [name for name, one in own.items() if name in (*leading, *LASTING) or one.kind is str]
        self.values = [name for name in own if name not in (*self._axes, *PASSING)]
        for name in chosen:
            if name not in self.values:
                raise InputError(f"--columns: {name!r} is none of the measure's values{suggestion(name, self.values)}")
        self.values = list(chosen or self.values)
        self._may_be_axis = None if leading or any(name in own for name in PASSING) else first
        self._parts: list[Columns] = []

    @property
    def coordinates(self) -> list[str]:
        return [*self._keys, *self._axes]

    def add(self, labels: Mapping[str, Any], table: Columns) -> None:
        if self._may_be_axis and _grouped(table, self._axes)[1].size < _length(table):  # a histogram's bins, say
            self._axes.append(self._may_be_axis)
            self.values = [name for name in self.values if name != self._may_be_axis]
            self._may_be_axis = None
        group, first = _grouped(table, [*self._axes, *filter(None, [self._may_be_axis])])
        kept = [name for name in self._own if name in (*self._axes, self._may_be_axis)]
        part = {name: table[name][first] for name in kept}
        part |= {name: _mean(table[name], group)[0] for name in self.values if name not in kept}
        kinds = {key: object if one.kind is str else one.kind for key, one in self._keys.items()}
        self._parts.append(part | {key: np.full(len(first), value, kinds[key]) for key, value in labels.items()})

    @property
    def columns(self) -> dict[str, Column]:
        columns = {**self._keys, **{name: self._own[name] for name in self._axes}, "runs": Column("", "runs", int)}
        for name in self.values:
            columns[name] = column = replace(self._own[name], kind=float)
            columns[f"{name}_sem"] = replace(column, long_name=f"standard error of {column.long_name}")
        return columns

    def table(self) -> Columns:
        rows = join_rows(*self._parts)
        group, first = _grouped(rows, self.coordinates)
        table = {name: rows[name][first] for name in self.coordinates} | {"runs": np.bincount(group)}
        with np.errstate(invalid="ignore", divide="ignore"):
            for name in self.values:
                table[name], count = _mean(rows[name], group)
                table[f"{name}_sem"] = np.sqrt(_mean((rows[name] - table[name][group]) ** 2, group)[0] / (count - 1))
        if len(first) and table["runs"].min() < table["runs"].max() and self._axes:
            log.warning(
                "some rows are means of fewer runs than others, as the column `runs` shows; give all runs the same"
                " times, and a histogram a --range"
            )
        elif len(first) and table["runs"].max() == 1:
            log.warning("no two runs share %s, so there are no standard errors", ", ".join(self.coordinates) or "a row")
        return table

    def plot(self, figure: Figure, table: Columns, values: Sequence[str]) -> None:
        """Against the measure's own axis, or else a key, with a curve for each combination of the rest."""
        columns = self.columns
        sizes = {name: size for name in self.coordinates if (size := len(np.unique(table[name]))) > 1}
        numbers = [name for name in sizes if columns[name].kind is not str and name not in LASTING]
        own = [name for name in numbers if name in self._axes]
        x = own[-1] if own else max(numbers or sizes, key=sizes.__getitem__, default=None)
        others = [name for name in sizes if name != x]
        curve, first = _grouped(table, others)
        if len(first) > MOST_CURVES:
            raise InputError(
                f"the plot would have {len(first)} curves, one for each {' and '.join(others)}, and the limit is"
                f" {MOST_CURVES}; choose fewer runs or --frames, or write a table"
            )
        if len(values) > MOST_PANELS:
            log.info("the plot shows %d of %d columns; choose others with --columns", MOST_PANELS, len(values))
        stack = plots.panels(figure, min(len(values), MOST_PANELS))
        for axes, name in zip(stack, values, strict=False):
            for index, row in enumerate(first):
                part = take_rows(table, curve == index)
                title = ", ".join(_naming(other, table[other][row]) for other in others)
                across, error = part[x] if x else np.array(["all runs"]), part[f"{name}_sem"]
                if len(across) > MOST_BARS:
                    plots.line(axes, across, part[name], title, error)
                else:
                    style = "o-" if across.dtype.kind in "if" else "o"
                    axes.errorbar(across, part[name], error, fmt=style, capsize=3, label=title, markersize=4)
            axes.set_ylabel(plots.label(columns[name]))
            if axes is stack[0]:
                plots.legend(axes)
        counts = " to ".join(map(str, dict.fromkeys([table["runs"].min(), table["runs"].max()])))
        stack[0].set_title(f"mean ± standard error, n = {counts}")
        stack[-1].set_xlabel(plots.label(columns[x]) if x else "")


def _naming(name: str, value: Any) -> str:
    return f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:.12g}"


def _length(table: Columns) -> int:
    return len(next(iter(table.values())))


def _grouped(table: Columns, names: Sequence[str]) -> tuple[Array, Array]:
    """Each row's group, in order of those columns, and each group's first row."""
    group = np.zeros(_length(table), np.int64)
    for name in names:
        distinct, place = np.unique(table[name], return_inverse=True)
        group = np.unique(group * len(distinct) + place, return_inverse=True)[1]
    return group, np.unique(group, return_index=True)[1]


def _mean(values: Array, group: Array) -> tuple[Array, Array]:
    """Of each group's values that are not NaN, and how many those are."""
    known = ~np.isnan(values)
    count = np.bincount(group, known)
    with np.errstate(invalid="ignore"):
        return np.bincount(group, np.where(known, values, 0)) / count, count
