"""Maps of the fields of one frame, and their correlations with motor density."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import Column
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.core.samples import Shell, thin_shell
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.space.vectors import unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAPPED = ("volume_fraction", "motor_density", "nematic", "polarity_divergence")
MOST_BARS = 700


def plot_fields(figure: Figure, columns: Mapping[str, Column], table: Columns, region: Region, spacing: float) -> None:
    """A shell is seen from one side; any other region is cut through its middle, across its shortest axis."""
    shell = thin_shell(region, spacing) if region.dimensions == 3 else None
    if shell:
        across, up = 0, 2
        shown, view = take_rows(table, table["y"] <= shell.center[1]), "seen along y"
    else:
        depth = 2 - int(np.argmin(region.extent[::-1]))
        across, up = (k for k in range(3) if k != depth)
        height = table["xyz"[depth]]
        level = height[np.argmin(np.abs(height - region.middle[depth]))]
        shown, view = take_rows(table, height == level), f"{'xyz'[depth]} = {level:.3g} µm"
    x, y = "xyz"[across], "xyz"[up]
    has_motors = bool((table["motor_density"] > 0).any())
    figure.set_size_inches(7.2, 8.2 if has_motors else 5.6)
    figure.suptitle(f"t = {table['time'][0]:g} s, {view}", fontsize="medium")
    stack = figure.subplots(2 + has_motors, 2).ravel()
    for axes, name in zip(stack, MAPPED, strict=False):
        scale = plots.color_scale(table[name], name == "polarity_divergence")
        if name == "nematic":
            scale |= {"vmin": 0, "vmax": 1}
        if shell:
            drawn = _globe(axes, shell, table, name, scale)
        else:
            drawn = _section(axes, shown, x, y, name, scale, region.lattice(spacing)[1][[across, up]])
        figure.colorbar(drawn, ax=axes, label=plots.label(columns[name]), pad=0.03, aspect=16)
        axes.set(xlabel=plots.label(columns[x]), ylabel=plots.label(columns[y]))
        if max(region.extent[across] / region.extent[up], region.extent[up] / region.extent[across]) < 4:
            axes.set_aspect("equal")
    _directors(stack[2], shown, x, y, spacing)
    for axes, name in zip(stack[4:], ("polarity_divergence", "volume_fraction"), strict=False):
        _correlation(axes, columns, table, name)


def _section(axes: Axes, table: Columns, x: str, y: str, name: str, scale: dict[str, Any], cell: Array) -> Any:
    low = np.array([table[x].min(), table[y].min()])
    across, up = np.rint((np.stack([table[x], table[y]], axis=1) - low) / cell).astype(int).T
    image = np.full((up.max() + 1, across.max() + 1), np.nan)
    image[up, across] = table[name]
    (left, bottom), (right, top) = low - cell / 2, low + cell * (np.array(image.shape[::-1]) - 0.5)
    axes.set_facecolor("0.9")
    return axes.imshow(image, origin="lower", extent=(left, right, bottom, top), aspect="auto", **scale)


def _globe(axes: Axes, shell: Shell, table: Columns, name: str, scale: dict[str, Any]) -> Any:
    """The near half of a sphere, each pixel with the value of its nearest sample."""
    from scipy.spatial import cKDTree

    z, x = np.mgrid[-1:1:400j, -1:1:400j]
    toward = np.stack([x, -np.sqrt(np.maximum(1 - x**2 - z**2, 0)), z], axis=-1)
    nearest = cKDTree(unit(np.stack([table[axis] for axis in "xyz"], axis=1) - shell.center)).query(toward)[1]
    image = np.where(x**2 + z**2 <= 1, table[name][nearest], np.nan)
    (left, _, bottom), (right, _, top) = shell.center - shell.radius, shell.center + shell.radius
    return axes.imshow(image, origin="lower", extent=(left, right, bottom, top), **scale)


def _directors(axes: Axes, table: Columns, x: str, y: str, spacing: float) -> None:
    from matplotlib.collections import LineCollection

    rows = np.random.default_rng(0).permutation(len(table[x]))[:MOST_BARS]
    half = 0.4 * spacing * np.sqrt(len(table[x]) / len(rows))
    middle = np.stack([table[x][rows], table[y][rows]], axis=1)
    arm = half * np.stack([table[f"director_{x}"][rows], table[f"director_{y}"][rows]], axis=1)
    bars = LineCollection(list(np.stack([middle - arm, middle + arm], axis=1)), colors="black", linewidths=0.5)
    axes.add_collection(bars, autolim=False)


def _correlation(axes: Axes, columns: Mapping[str, Column], table: Columns, name: str) -> None:
    known = np.isfinite(table[name])
    values, motors = table[name][known], table["relative_motor_density"][known]
    opacity = float(np.clip(30 / np.sqrt(len(values) + 1), 0.05, 0.8))
    axes.plot(values, motors, ".", alpha=opacity, markeredgewidth=0, markersize=4, rasterized=True)
    axes.set(xlabel=plots.label(columns[name]), ylabel=plots.label(columns["relative_motor_density"]))
    if len(values) > 2 and values.std() and motors.std():
        axes.set_title(f"correlation {np.corrcoef(values, motors)[0, 1]:.2f}")
