"""The figure around the picture: title above; axes, scale bar, time and legend below."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, FancyArrow, Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from cyto_tools.errors import InputError
from cyto_tools.frame import Array
from cyto_tools.render.camera import Camera
from cyto_tools.render.figures import INCHES, ExactImage, new_figure
from cyto_tools.render.legend import Legend, Ramp, Swatch
from cyto_tools.render.options import AXES, DEFAULT_PIXELS, Options

# Lengths are in ems of the lettering.
EMS_ACROSS = 56
ROW = 2.4
GAP = 1.8
RAMP = 6.5
SCALE_BAR = 7.0
TRIAD = 3.0
LONGEST_LABEL = 28
MOST_SWATCHES = 24

Item = tuple[float, Callable[[float, float], None]]
"""A width in pixels, and what draws the item given its left edge and its middle height."""


class Sheet:
    """Sizes itself for a picture of a given aspect; `decorate` then letters it once for all frames."""

    def __init__(self, options: Options, legend: Legend, times: Array, aspect: float, background: Array) -> None:
        self.options, self.background = options, background
        self.ink = (0.1, 0.1, 0.12) if background[:3].mean() > 0.45 else (0.93, 0.93, 0.93)
        side = round(options.dpi * INCHES) if options.dpi else DEFAULT_PIXELS
        # A tall picture is still given room for its legend.
        self.width = options.size[0] if options.size else 2 * round(side * np.clip(aspect, 0.6, 1) / 2)
        self.em = (min(self.width, 1.2 * math.sqrt(math.prod(options.size))) if options.size else side) / EMS_ACROSS
        self.decimals = _decimals(times)
        self.clock: Text | None = None
        self.rows = self._wrapped(self._items(legend, times))
        self.header = round(ROW * self.em) if options.title else 0
        footer = round((ROW * len(self.rows) + 0.7) * self.em) if self.rows else 0
        margins = self.header + footer
        if options.size:
            self.height = options.size[1]
        else:
            self.height = 2 * round(
                (margins + np.clip(side / aspect, side / 8, side - margins if margins < side / 2 else side)) / 2
            )
        self.picture_size = (self.width, self.height - margins)
        if self.picture_size[1] < self.height / 8:
            raise InputError("--size leaves no room above the legend; make it taller, or give --no-legend")

    def decorate(self, camera: Camera) -> None:
        self.camera = camera
        self.figure = new_figure(self.width, self.height, self.background)
        width, height = self.picture_size
        extent = (0, width, self.header + height, self.header)
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.image = ExactImage(self.axes, extent=extent, interpolation="none", origin="upper")
        self.axes.add_image(self.image)
        if self.options.title:
            self._text(self.width / 2, 0.55 * self.header, self.options.title, ha="center", scale=1.15)
        for number, row in enumerate(self.rows):
            left = (self.width - sum(width for width, _ in row) - GAP * self.em * (len(row) - 1)) / 2
            for width, draw in row:
                draw(left, self.header + height + (number + 0.5) * ROW * self.em)
                left += width + GAP * self.em
        self.axes.set(xlim=(0, self.width), ylim=(self.height, 0))

    def show(self, image: Array, time: float) -> None:
        self.image.set_data(image)
        if self.clock is not None:
            self.clock.set_text(self._time(time))

    def _items(self, legend: Legend, times: Array) -> list[Item]:
        items: list[Item] = []
        if self.options.axes:
            items.append((TRIAD * self.em, self._triad))
        if self.options.scale_bar:
            items.append((SCALE_BAR * self.em, self._scale_bar))
        if self.options.time:
            items.append((self._width(self._time(times.max())), self._clock))
        swatches = [entry for entry in legend if isinstance(entry, Swatch)]
        for ramp in (entry for entry in legend if isinstance(entry, Ramp)):
            width = RAMP * self.em + sum(self._width(text) + 0.4 * self.em for text in (ramp.low, ramp.high) if text)
            items.append((width, partial(self._ramp, ramp)))
        for swatch in swatches[:MOST_SWATCHES]:
            items.append((1.1 * self.em + self._width(_label(swatch.label)), partial(self._swatch, swatch)))
        if len(swatches) > MOST_SWATCHES:
            more = f"and {len(swatches) - MOST_SWATCHES} more"
            items.append((self._width(more), lambda x, y: self._text(x, y, more) and None))
        return items

    def _wrapped(self, items: Sequence[Item]) -> list[list[Item]]:
        rows: list[list[Item]] = []
        room = -math.inf
        for item in items:
            if item[0] > room:
                rows.append([])
                room = self.width - 2 * self.em
            rows[-1].append(item)
            room -= item[0] + GAP * self.em
        return rows

    def _triad(self, x: float, y: float) -> None:
        em, directions = self.em, self.camera.basis[:2].T * (1, -1)
        seen = np.linalg.norm(directions, axis=1) > 0.2
        tips = np.vstack([1.75 * em * directions[seen], [0, 0]])
        origin = (x + TRIAD * em / 2, y) - (tips.min(axis=0) + tips.max(axis=0)) / 2
        for axis in np.flatnonzero(seen):
            arrow = 1.25 * em * directions[axis]
            self.axes.add_artist(
                FancyArrow(
                    *origin,
                    *arrow,
                    width=0.07 * em,
                    head_width=0.28 * em,
                    length_includes_head=True,
                    facecolor=self.ink,
                    linewidth=0,
                )
            )
            self._text(*(origin + arrow * (1 + 0.45 * em / np.linalg.norm(arrow))), AXES[axis], ha="center", scale=0.75)

    def _scale_bar(self, x: float, y: float) -> None:
        length, middle = round_length(SCALE_BAR * self.em / self.camera.pixels_per_um), x + SCALE_BAR * self.em / 2
        pixels = length * self.camera.pixels_per_um
        bar = Rectangle(
            (middle - pixels / 2, y + 0.45 * self.em), pixels, 0.3 * self.em, facecolor=self.ink, linewidth=0
        )
        self.axes.add_artist(bar).set_gid("scale-bar")
        self._text(middle, y - 0.3 * self.em, f"{length:g} µm" if length >= 1 else f"{1e3 * length:g} nm", ha="center")

    def _clock(self, x: float, y: float) -> None:
        self.clock = self._text(x, y, "")

    def _ramp(self, ramp: Ramp, x: float, y: float) -> None:
        em = self.em
        left = x + (self._width(ramp.low) + 0.4 * em if ramp.low else 0)
        if ramp.label:
            self._text(left + RAMP * em / 2, y - 0.45 * em, ramp.label, ha="center")
            y += 0.6 * em
        extent = (left, left + RAMP * em, y + 0.3 * em, y - 0.3 * em)
        self.axes.imshow(ramp.colors[None], extent=extent, interpolation="nearest", aspect="auto")
        self._text(x, y, ramp.low)
        self._text(left + (RAMP + 0.4) * em, y, ramp.high)

    def _swatch(self, swatch: Swatch, x: float, y: float) -> None:
        self.axes.add_artist(Circle((x + 0.38 * self.em, y), 0.38 * self.em, facecolor=swatch.color, linewidth=0))
        self._text(x + 1.1 * self.em, y, _label(swatch.label))

    def _time(self, time: float) -> str:
        return f"t = {time:.{self.decimals}f} s"

    def _text(self, x: float, y: float, text: str, ha: str = "left", scale: float = 1.0) -> Text:
        """Users' names are never read as TeX."""
        size = scale * self.em * 72 / self.figure.dpi
        baseline = y + 0.34 * scale * self.em
        return self.axes.text(
            x, baseline, _printable(text), size=size, color=self.ink, ha=ha, parse_math=False, usetex=False
        )

    def _width(self, text: str) -> float:
        return text_to_path.get_text_width_height_descent(text, FontProperties(size=100), False)[0] * self.em / 100


def round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than that."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * next((factor for factor in (5, 2) if factor * power <= most), 1)


def _decimals(times: Array) -> int:
    """The fewest that give every time exactly, or else to a tenth of the interval between frames."""
    steps = np.diff(np.unique(times))
    error = steps.min() / 10 if len(steps) else 5e-4 * np.abs(times).max()
    return next((places for places in range(12) if np.abs(np.round(times, places) - times).max() <= error), 12)


def _label(name: str) -> str:
    return _printable(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
