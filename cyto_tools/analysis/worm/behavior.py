from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import binary_opening
from scipy.signal import savgol_filter

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.analysis.worm.wave import fit_waves
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.scenario.base import NonNegative, Positive, Section, key
from cyto_tools.scenario.worm import PAPER_RODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEAST_RODS = 7
LEAST_FRAMES_PER_WINDOW = 4
COLORS = {"forward": "#0072B2", "backward": "#D55E00", "turn": "#009E73", "pause": "#999999"}


class Behavior(WormMeasure):
    """Classify each frame as forward, backward, turn or pause, after Chung et al. (2024).

    A sine wave plus an offset is fitted to the bends, and its offset and phase are smoothed over --window. The worm
    turns while the offset is beyond --turn-bend. Otherwise it goes forward if the wave runs from head to tail, and
    backward if not, unless the wave stands still for a whole window. Angles are scaled to a worm of 25 rods.
    """

    class Options(Section):
        turn_bend: Positive = key(0.07, "rad", "Offset beyond which the worm is turning.")
        side: Literal["either", "negative", "positive"] = key(
            "either", "", "Which sign of offset counts as a turn. The paper counts only one."
        )
        window: Positive = key(0.5, "s", "Width of the Savitzky-Golay filter.")
        pause_speed: NonNegative = key(0.01, "1/s", "Wave speed, in body lengths, below which the worm may be pausing.")

    least_frames = LEAST_FRAMES_PER_WINDOW + 1

    def start(self) -> dict[str, Column]:
        if self.first.rods < LEAST_RODS:
            raise InputError(f"fitting a wave takes {LEAST_RODS} or more rods, and this worm has {self.first.rods}")
        interval = np.diff(self.source.times[self.frames]).max()
        if interval > 1.001 * self.options.window / LEAST_FRAMES_PER_WINDOW:
            raise InputError(
                f"frames {interval:g} s apart are too few to follow the body's wave: it takes "
                f"{LEAST_FRAMES_PER_WINDOW} in each --window of {self.options.window:g} s; use --save-every 0.05"
            )
        self._parts: list[Columns] = []
        return {
            **TIME,
            "behavior": Column("", "behavior", str),
            "offset": Column("rad", "smoothed offset"),
            "wave_speed": Column("1/s", "wave speed"),
            "wavenumber": Column("", "wavenumber"),
            "amplitude": Column("rad", "amplitude"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        totals = {name: motion[name] for name in ("distance", "friction_loss")}
        waves = fit_waves(motion.bends * motion.rods / PAPER_RODS)
        return {"time": motion.time, "mean_angle": motion["angle"].mean(axis=1), **totals, **waves._asdict()}

    def frame(self, index: int) -> Iterator[Rows]:
        self._parts += map(dict, super().frame(index))
        return iter(())

    def finish(self) -> Iterator[Rows]:
        yield self._classified()

    def _classified(self) -> Columns:
        fits, options = join_rows(*self._parts), self.options
        time = fits["time"]
        even, interval = np.linspace(time[0], time[-1], len(time), retstep=True)
        width = min(2 * round(0.5 * options.window / interval) + 1, len(time) - 1 + len(time) % 2)

        def slope(values: Array) -> Array:
            return np.interp(time, even, savgol_filter(np.interp(even, time, values), width, 2, 1, float(interval)))

        # The paper smooths by integrating the filtered slope, and restoring the mean.
        offset = cumulative_trapezoid(slope(fits["offset"]), time, initial=0)
        offset += (fits["offset"] - offset).mean()
        wavelength = (PAPER_RODS - 2) / PAPER_RODS / fits["wavenumber"]  # In body lengths.
        wave_speed = wavelength * slope(np.unwrap(fits["phase"])) / (2 * np.pi)
        depth = {"either": np.abs(offset), "negative": -offset, "positive": offset}[options.side]
        slow = (np.abs(wave_speed) < options.pause_speed) | (fits["amplitude"] < 1e-6)
        tests = [depth > options.turn_bend, binary_opening(slow, np.ones(width)), wave_speed > 0]
        behavior = np.select(tests, ["turn", "pause", "forward"], "backward")
        return fits | {"behavior": behavior, "offset": offset, "wave_speed": wave_speed}

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import curves

        stack = curves(figure, self.columns, table, "time", {"": ["offset"], "wave speed": ["wave_speed"]})
        first, last = _bout_edges(table["behavior"])
        for axes in stack:
            _shade(axes, table["time"][first], table["time"][last], table["behavior"][first])
        stack[0].legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


class Bouts(Behavior):
    """One row for each spell of one behavior, as the measure `behavior` classifies it.

    Speed is the length of the path over time, and power is what goes into the medium, both integrated while stepping.
    """

    def start(self) -> dict[str, Column]:
        super().start()
        return {
            "start": Column("s", "start"),
            "end": Column("s", "end"),
            "behavior": Column("", "behavior", str),
            "mean_speed": Column("mm/s", "mean speed"),
            "mean_power": Column("fW", "mean power"),
            "heading_change": Column("rad", "change of heading"),
        }

    def finish(self) -> Iterator[Rows]:
        frames = self._classified()
        first, last = _bout_edges(frames["behavior"])
        gain = {name: frames[name][last] - frames[name][first] for name in ("time", "distance", "friction_loss")}
        yield {
            "start": frames["time"][first],
            "end": frames["time"][last],
            "behavior": frames["behavior"][first],
            "mean_speed": gain["distance"] / gain["time"],
            "mean_power": gain["friction_loss"] / gain["time"],
            "heading_change": frames["mean_angle"][last] - frames["mean_angle"][first],
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import label, panels

        stack = panels(figure, 2)
        for axes, name in zip(stack, ("mean_speed", "mean_power"), strict=True):
            axes.stairs(table[name], [*table["start"], table["end"][-1]], color="black", baseline=None)
            axes.set(ylabel=label(self.columns[name]), ylim=(0, None))
            _shade(axes, table["start"], table["end"], table["behavior"])
        stack[0].legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
        stack[1].set_xlabel("time (s)")


def _bout_edges(behavior: Array) -> Array:
    """The first frame of each bout, and the frame that ends it. A change at the very last frame makes no bout."""
    changes = 1 + np.flatnonzero(behavior[1:-1] != behavior[:-2])
    return np.array(list(pairwise([0, *changes, len(behavior) - 1]))).T


def _shade(axes: Axes, start: Array, end: Array, behavior: Array) -> None:
    for name, color in COLORS.items():
        if (chosen := behavior == name).any():
            spans = list(zip(start[chosen], (end - start)[chosen], strict=True))
            full_height = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), facecolor=color, label=name, alpha=0.22, transform=full_height)
