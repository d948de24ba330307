"""The look of all plots, and the few kinds that measures draw."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core.column import Column
from cyto_tools.base.frame import Array, Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#999999")
"""Told apart with any kind of colour vision."""
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLORS)})",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.hashsalt": "cyto-tools",
    "agg.path.chunksize": 10_000,
    "text.parse_math": True,
    "text.usetex": False,
}
WIDTH = 5.2
MOST_LEGEND_ENTRIES = 12
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def keep_words_literal(figure: Figure) -> None:
    """Users' names are text, whatever signs they hold. Only tick labels are left to mathtext."""
    for axes in figure.axes:
        entries = box.get_texts() if (box := axes.get_legend()) else []
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label, *entries, *figure.texts):
            text.set_parse_math(False)


def typeset(units: str) -> str:
    units = re.sub(r"\bu([mg])\b", r"µ\1", units)
    return re.sub(r"\^(-?\d+)", lambda power: power[1].translate(SUPERSCRIPTS), units)


def label(column: Column, name: str = "") -> str:
    """An axis label: the column's long name, or that name, and its units."""
    return (name or column.long_name) + (f" ({typeset(column.units)})" if column.units else "")


def panels(figure: Figure, count: int) -> list[Axes]:
    """Panels one above the other, on one horizontal axis."""
    figure.set_size_inches(WIDTH, max(3.3, 0.5 + 1.75 * count))
    return list(figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0])


def line(axes: Axes, x: Array, y: Array, name: str = "", spread: Array | None = None, **style: Any) -> None:
    """A curve, with its points marked when they are few, and a band of that half-width."""
    (drawn,) = axes.plot(x, y, **{"marker": "o" if len(x) <= 30 else "", **style})
    drawn.set_label(f"\u200b{name}" if name.startswith("_") else name)  # a leading _ would hide it
    if spread is not None:
        axes.fill_between(x, y - spread, y + spread, color=drawn.get_color(), alpha=0.18, linewidth=0)


def legend(axes: Axes) -> None:
    if 1 < len(axes.get_legend_handles_labels()[1]) <= MOST_LEGEND_ENTRIES:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, which do not collide when it spans less than a decade or two."""
    low, high = axis.get_view_interval()
    if high < 300 * low:
        from matplotlib import ticker

        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def groups(table: Columns, by: str | None) -> list[tuple[str, Array]]:
    """Each value of that column, as text, with its rows."""
    if by is None:
        return [("", np.arange(len(next(iter(table.values())))))]
    values, group, counts = np.unique(table[by], return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(group, kind="stable"), np.cumsum(counts)[:-1])
    pattern = "{:g} s" if by == "time" else by + " {:.12g}"
    names = [value if isinstance(value, str) else pattern.format(value) for value in values.tolist()]
    return sorted(zip(names, rows, strict=False), key=lambda named: named[1][0])


def curves(
    figure: Figure,
    columns: Mapping[str, Column],
    table: Columns,
    x: str,
    ys: Sequence[str] | Mapping[str, Sequence[str]],
    by: str | None = None,
) -> list[Axes]:
    """Columns against `x`, with a curve for each value of `by`.

    `ys` maps the name of each panel to its columns. A plain list is split into one panel per unit.
    """
    if isinstance(ys, Mapping):
        layout = list(ys.items())
    else:
        units = dict.fromkeys(columns[y].units for y in ys)
        layout = [("", [y for y in ys if columns[y].units == unit]) for unit in units]
    stack, parts = panels(figure, len(layout)), groups(table, by)
    for axes, (title, names) in zip(stack, layout, strict=True):
        for group, rows in parts:
            for y in names:
                words = [group if len(parts) > 1 else "", columns[y].long_name if len(names) > 1 else ""]
                line(axes, table[x][rows], table[y][rows], ", ".join(filter(None, words)))
        axes.set_ylabel(label(columns[names[0]], title or ("value" if len(names) > 1 else "")))
        legend(axes)
    stack[-1].set_xlabel(label(columns[x]))
    return stack


def color_scale(values: Array, centered: bool) -> dict[str, Any]:
    """Blue to red about zero for a signed quantity; otherwise dark to bright."""
    if not centered:
        return {"cmap": "viridis"}
    finite = np.abs(values[np.isfinite(values)])
    reach = (float(np.quantile(finite, 0.995)) if len(finite) else 0) or 1
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def heat_map(
    axes: Axes,
    columns: Mapping[str, Column],
    table: Columns,
    x: str,
    y: str,
    value: str,
    centered: bool = False,
    logarithmic: bool = False,
) -> None:
    """A column as colour, over the grid that two others span."""
    xs, across = np.unique(table[x], return_inverse=True)
    ys, up = np.unique(table[y], return_inverse=True)
    image = np.full((len(ys), len(xs)), np.nan)
    image[up, across] = table[value]
    scale: dict[str, Any] = color_scale(image, centered) | (
        {"norm": "log"} if logarithmic and (image > 0).any() else {}
    )
    mesh = axes.pcolormesh(_edges(xs), _edges(ys), image, rasterized=True, **scale)
    axes.figure.colorbar(mesh, ax=axes, label=label(columns[value]), pad=0.02, aspect=14)
    axes.set(xlabel=label(columns[x]), ylabel=label(columns[y]), facecolor="0.9")


def _edges(centers: Array) -> Array:
    if len(centers) == 1:
        return centers + np.array([-0.5, 0.5])
    between = 0.5 * (centers[1:] + centers[:-1])
    return np.concatenate([[2 * centers[0] - between[0]], between, [2 * centers[-1] - between[-1]]])


def polylines(figure: Figure, columns: Mapping[str, Column], paths: Sequence[Array] | Array, times: Array) -> Axes:
    """Paths seen along z, coloured by time."""
    from matplotlib.collections import LineCollection

    (axes,) = panels(figure, 1)
    figure.set_size_inches(WIDTH, 0.85 * WIDTH)
    width = float(np.clip(12 / np.sqrt(len(times) + 1), 0.2, 1.3))
    drawn = LineCollection(list(paths), array=times, linewidths=width, rasterized=len(times) > 5000)
    axes.add_collection(drawn)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    if len(times) and np.ptp(times):
        figure.colorbar(drawn, ax=axes, label="time (s)", pad=0.02)
    axes.set(xlabel=label(columns["x"], "x"), ylabel=label(columns["x"], "y"))
    return axes
