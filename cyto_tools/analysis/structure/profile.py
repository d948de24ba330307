"""Profiles along an axis, averaged or frame by frame."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import matter, plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.nematic import order_along
from cyto_tools.analysis.core.polylines import expand, segments, sums
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.core.selection import AXIS_HELP, Axis, FilamentMeasure, TypeOption
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLABS = 1_000_000
SHARES_AT_ONCE = 1 << 20
SHOWN = ("volume_fraction", "nematic", "polarity", "motor_density")


class Slabs:
    """Equal slices of a region, across one axis."""

    def __init__(self, region: Region, axis: int, width: float) -> None:
        if region.extent[axis] > MOST_SLABS * width:
            raise InputError(f"--width {width:g} makes more than {MOST_SLABS:,} bins")
        self.region, self.axis = region, axis
        self.count = max(round(region.extent[axis] / width), 1)
        self.width = region.extent[axis] / self.count
        self.positions = region.low[axis] + (np.arange(self.count) + 0.5) * self.width
        self.volumes = sum(self.share_out(cells.center, cells.size[axis], cells.volume) for cells in region.cells)

    def share_out(self, middle: Array, span: Array | float, amount: Array) -> Array:
        """Per slab, the sum of its shares of amounts that each lie evenly over a span of the axis."""
        center = (self.region.wrap(middle)[:, self.axis] - self.region.low[self.axis]) / self.width
        half = np.broadcast_to(np.abs(span) / (2 * self.width), center.shape)
        total = np.zeros((self.count, *amount.shape[1:]))
        rows = max(int(SHARES_AT_ONCE / (2 + 2 * half.max(initial=0))), 1)
        for first in range(0, len(center), rows):
            part = slice(first, first + rows)
            low, high = center[part] - half[part], center[part] + half[part]
            owner, place = expand(np.maximum(np.ceil(high) - np.floor(low), 1).astype(np.intp))
            low, high = low[owner], high[owner]
            slab = np.floor(low).astype(np.intp) + place
            share = ratio(np.minimum(high, slab + 1) - np.maximum(low, slab), high - low, 1.0)
            if not self.region.wraps[self.axis]:
                share *= (slab >= 0) & (slab < self.count)
            total += sums(slab % self.count, (amount[part][owner].T * share).T, self.count)
        return total


class Profile(FilamentMeasure):
    """Volume fraction, order and motor density along an axis, over all chosen frames.

    Each filament counts in a slab by its length there. Slabs reach to the walls, whatever their shape. `nematic` is
    (3 <cos^2> - 1)/2 about the axis: 1 in a bilayer and -1/2 in a bottle-brush. `polarity` is <cos>. Planar runs use
    areas and 2 <cos^2> - 1.
    """

    class Options(TypeOption):
        axis: Axis | None = key(None, "", AXIS_HELP)
        width: Positive = key(0.025, "um", "Width of a slab, rounded so that a whole number fit.")
        motors: matter.MotorState = key("engaged", "", matter.MOTORS_HELP)
        species: str | None = key(None, "", matter.SPECIES_HELP)
        caps: bool = key(False, "", matter.CAPS_HELP)

    joins_chains = False
    uses_walls = True
    axes: tuple[str, ...] = ("position",)

    def start(self) -> dict[str, Column]:
        self.slabs = Slabs(self.region, self.region.axis(self.options.axis), self.options.width)
        self.totals = np.zeros((5, self.slabs.count))
        return {
            "position": Column("um", "xyz"[self.slabs.axis]),
            "volume_fraction": Column("", "volume fraction" if self.region.dimensions == 3 else "area fraction"),
            "nematic": Column("", "nematic order"),
            "polarity": Column("", "polarity"),
            "motor_density": Column(f"1/{self.region.volume_units}", "motors"),
        }

    def sums(self, snapshot: Snapshot) -> Array:
        """Per slab: filament volume, length, length times cos and cos^2, and motors."""
        filaments, slabs = snapshot.filaments, self.slabs
        parts = segments(filaments)
        length, rise = parts.length, parts.vector[:, slabs.axis]
        volume = length * matter.cross_sections(filaments, self.region)[parts.filament]
        amounts = np.stack([volume, length, rise, ratio(rise**2, length, 0.0)], axis=1)
        totals = slabs.share_out(parts.middle, rise, amounts).T
        places, volumes = matter.caps(filaments, self.region, self.options.caps)
        if len(places):
            totals[0] += slabs.share_out(places, 0.0, volumes)
        motors = matter.motor_positions(snapshot, self.source.scenario, self.options.motors, self.options.species)
        return np.vstack([totals, slabs.share_out(motors, 0.0, np.ones(len(motors)))])

    def rows(self, totals: Array) -> Rows:
        volume, length, cosine, square, motors = totals
        length = np.where(length > 1e-9 * self.slabs.width, length, 0)  # a sliver from rounding has no direction
        return {
            "position": self.slabs.positions,
            "volume_fraction": ratio(volume, self.slabs.volumes),
            "nematic": order_along(ratio(square, length), self.region.dimensions),
            "polarity": ratio(cosine, length),
            "motor_density": ratio(motors, self.slabs.volumes),
        }

    def frame(self, index: int) -> Iterable[Rows]:
        self.totals += self.sums(self.snapshot(index))
        return ()

    def finish(self) -> Iterable[Rows]:
        return [self.rows(self.totals / len(self.frames))]

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {self.columns[name].long_name: [name] for name in SHOWN}
        for axes in plots.curves(figure, self.columns, table, "position", layout):
            axes.margins(x=0)
        figure.set_size_inches(6, 5.8)


class Kymograph(Profile):
    """Volume fraction, order and motor density along an axis and over time: `profile` for each frame."""

    axes = ("time", "position")

    def start(self) -> dict[str, Column]:
        return TIME | super().start()

    def frame(self, index: int) -> Iterable[Rows]:
        snapshot = self.snapshot(index)
        return [{"time": snapshot.time, **self.rows(self.sums(snapshot))}]

    def finish(self) -> Iterable[Rows]:
        return ()

    def plot(self, figure: Figure, table: Columns) -> None:
        for axes, name in zip(plots.panels(figure, len(SHOWN)), SHOWN, strict=True):
            plots.heat_map(axes, self.columns, table, "position", "time", name, name in ("nematic", "polarity"))
            axes.label_outer()
        figure.set_size_inches(6.4, 6.6)
