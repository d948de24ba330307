"""Mean squared displacement."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.analysis.motion.poses import FramePoses
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import dot, ratio, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def regular_ticks(times: Array) -> tuple[float, Array]:
    """The usual interval between frames, and each frame's number in such intervals; -1 for one that falls between."""
    gaps = np.diff(times)
    if not (gaps > 0).any():
        raise InputError("the chosen frames are all at one time")
    interval = float(np.quantile(gaps[gaps > 0], 0.5, method="higher"))
    ticks = (times - times[np.argmax(np.isclose(gaps, interval, rtol=1e-6, atol=0))]) / interval
    usable = (np.abs(ticks - np.rint(ticks)) < 1e-3) & np.append(True, gaps > 0)
    return interval, np.where(usable, np.rint(ticks - ticks[usable][0]), -1).astype(int)


class MeanSquaredDisplacement(FilamentMeasure):
    """Mean squared displacement of filament centres, <|r(t + lag) - r(t)|^2>, and the decay of their orientation.

    `msd_parallel` is along each filament's direction at the start of a lag and `msd_perpendicular` is the rest.
    `orientation` is <p(t).p(t + lag)>. Lags are spaced logarithmically, and each is averaged over windows that do not
    overlap, so one frame per lag is held in memory. Immobile types are left out unless --type names them.
    """

    class Options(TypeOption):
        lags_per_decade: Annotated[int, Field(ge=1, le=1000)] = key(8, "", "How closely the lags are spaced.")

    models = ("rods", "fibers", "worm")
    least_frames = 2
    skips_immobile = True
    axes = ("lag",)

    def start(self) -> dict[str, Column]:
        self.interval, self.ticks = regular_ticks(np.asarray(self.source.times)[self.frames])
        if skipped := int((self.ticks < 0).sum()):
            log.info(
                "%d of the frames do not keep the usual interval of %g s, and are left out", skipped, self.interval
            )
        longest = self.ticks.max()
        powers = np.arange(0, np.log10(longest), 1 / self.options.lags_per_decade)
        self.lags = np.unique(np.append(np.rint(10**powers), longest)).astype(int)
        self.origins: dict[int, tuple[int, FramePoses]] = {}
        self.squares, self.parallel = np.zeros((len(self.lags), 3)), np.zeros(len(self.lags))
        self.alignment, self.samples, self.directed = np.zeros((3, len(self.lags)))
        return {
            "lag": Column("s", "lag"),
            "msd": Column("um^2", "total"),
            **vector_columns("msd_", "um^2", "along"),
            "msd_parallel": Column("um^2", "along the filament"),
            "msd_perpendicular": Column("um^2", "across it"),
            "orientation": Column("", "orientation correlation"),
            "samples": Column("", "displacements averaged", int),
        }

    def frame(self, index: int) -> tuple[()]:
        tick = self.ticks[self.frames.index(index)]
        if tick < 0:
            return ()
        now = FramePoses.of(self.snapshot(index))
        for place in np.flatnonzero(tick % self.lags == 0).tolist():
            if place in self.origins and self.origins[place][0] == tick - self.lags[place]:
                self._compare(place, self.origins[place][1], now)
            self.origins[place] = tick, now
        return ()

    def _compare(self, place: int, then: FramePoses, now: FramePoses) -> None:
        before, after, moved = then.displacements(now)
        direction = unit(then.end_to_end[before])
        self.squares[place] += (moved**2).sum(axis=0)
        self.parallel[place] += (dot(moved, direction) ** 2).sum()
        self.alignment[place] += dot(direction, unit(now.end_to_end[after])).sum()
        self.samples[place] += len(moved)
        self.directed[place] += direction.any(axis=1).sum()

    def finish(self) -> Iterator[Rows]:
        squares, parallel = ratio(self.squares, self.samples[:, None]), ratio(self.parallel, self.samples)
        yield {
            "lag": self.lags * self.interval,
            "msd": squares.sum(axis=1),
            **vector_rows("msd_", squares),
            "msd_parallel": parallel,
            "msd_perpendicular": np.maximum(squares.sum(axis=1) - parallel, 0),
            "orientation": ratio(self.alignment, self.directed),
            "samples": self.samples,
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {"MSD": ["msd", "msd_parallel", "msd_perpendicular"], "orientation correlation": ["orientation"]}
        top, _ = plots.curves(figure, self.columns, table, "lag", layout)
        top.set(xscale="log", yscale="log" if (table["msd"] > 0).any() else "linear")
        plots.log_ticks(top.xaxis)
