"""The rotating spiral of a pinned filament."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.analysis.motion.poses import RunningSlope
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.snapshot import Filaments
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import norm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


class Spiral(FilamentMeasure):
    """Radius and rotation of a filament that is pinned by one end, as on a lawn of motors.

    `radius` is the distance of the farthest point from the pinned end, and `angle` that of the segment at the pin in
    the xy plane, counted on through whole turns. `mean_radius` and `angular_speed`, the size of a fitted slope, cover
    the chosen frames so far: leave out the start with --frames, and read the last row.
    """

    class Options(TypeOption):
        id: int | None = key(None, "", "Which filament, if there are several.")
        pivot: Literal["minus", "plus"] = key("minus", "", "Which end is pinned.")

    skips_immobile = True

    def start(self) -> dict[str, Column]:
        self.angle, self.largest_turn, self.radii, self.count, self.slope = 0.0, 0.0, 0.0, 0, RunningSlope()
        return {
            **TIME,
            "radius": Column("um", "radius"),
            "angle": Column("rad", "angle"),
            "mean_radius": Column("um", "mean radius"),
            "angular_speed": Column("rad/s", "angular speed"),
        }

    def _points(self, filaments: Filaments, time: float) -> Array:
        wanted = self.options.id
        rows = np.arange(len(filaments.id)) if wanted is None else np.flatnonzero(filaments.id == wanted)
        if len(rows) > 1:
            raise InputError(f"there are {len(rows)} filaments at {time:g} s; choose one with --id or --type")
        if not len(rows):
            raise InputError(f"there is no filament{'' if wanted is None else f' {wanted}'} at {time:g} s")
        points = filaments.points[filaments.first_point[rows[0]] : filaments.first_point[rows[0] + 1]]
        return points if self.options.pivot == "minus" else points[::-1]

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        points = self._points(snapshot.filaments, snapshot.time)
        arms = points - points[0]
        turn = (np.arctan2(arms[1, 1], arms[1, 0]) - self.angle + np.pi) % (2 * np.pi) - np.pi
        self.largest_turn = max(self.largest_turn, abs(turn)) if self.count else 0.0
        self.angle += turn
        radius = norm(arms).max()
        self.radii += radius
        self.count += 1
        yield {
            "time": snapshot.time,
            "radius": radius,
            "angle": self.angle,
            "mean_radius": self.radii / self.count,
            "angular_speed": np.abs(self.slope.add(snapshot.time, self.angle)),
        }

    def finish(self) -> tuple[()]:
        if self.largest_turn > 0.75 * np.pi:
            log.warning("the filament turns %.1f rad between frames, so whole turns may be missed", self.largest_turn)
        return ()

    def plot(self, figure: Figure, table: Columns) -> None:
        top, _ = plots.curves(figure, self.columns, table, "time", ["radius", "angle"])
        radius, speed = table["mean_radius"][-1], table["angular_speed"][-1]
        top.set(title=f"over these frames: radius {radius:.3g} µm, angular speed {speed:.3g} rad/s", ylim=(0, None))
