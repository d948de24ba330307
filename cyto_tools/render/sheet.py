"""The page around the picture: title above; axes, scale bar, time and legend below."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.render.camera import Camera
from cyto_tools.render.drawing import Bitmap, Drawing, Label, Mark, Polygon, missing_letters, text_width
from cyto_tools.render.legend import Legend, Ramp, Swatch
from cyto_tools.render.options import AXES, DEFAULT_PIXELS, INCHES, RenderOptions

log = logging.getLogger(__name__)

# Lengths are in ems of the lettering.
EMS_ACROSS = 56
ROW = 2.6
GAP = 1.8
RAMP = 6.5
SCALE_BAR = 7.0
TRIAD = 3.0
LONGEST_LABEL = 28
MOST_SWATCHES = 24

Item = tuple[float, Callable[[float, float], Iterator[Mark]]]
"""A width in pixels, and what draws the item given its left edge and its middle height."""


class Sheet:
    """One layout for all frames, sized for a picture of a given aspect unless the options fix the size."""

    camera: Camera
    time: float

    def __init__(self, options: RenderOptions, legend: Legend, times: Array, aspect: float, background: Array) -> None:
        self.options, self.background, self.decimals = options, background, _decimals(times)
        self.ink = np.full(3, 0.1 if background[:3].mean() > 0.45 else 0.93)
        side = round(options.dpi * INCHES) if options.dpi else DEFAULT_PIXELS
        # A tall picture is still given room for its legend.
        width = options.size[0] if options.size else _even(side * np.clip(aspect, 0.6, 1))
        self.em = (min(width, 1.2 * math.sqrt(math.prod(options.size))) if options.size else side) / EMS_ACROSS
        self.rows = _wrapped(self._items(legend, times), width - 2 * self.em, GAP * self.em)
        self.header = round(ROW * self.em) if options.title else 0
        margins = self.header + (round((ROW * len(self.rows) + 0.7) * self.em) if self.rows else 0)
        self.size = options.size or (width, _even(margins + min(width / aspect, max(side - margins, side / 2))))
        self.picture_size = (width, self.size[1] - margins)
        if self.picture_size[1] < 8:
            raise InputError("the size leaves no room above the legend; make it taller, or give --no-legend")
        words = options.title + "".join(entry.label for entry in legend)
        if missing := missing_letters(_printable(words)):
            log.warning("the font lacks %s; only an .svg, which keeps text as text, can show that", missing)

    def page(self, image: Array, camera: Camera, time: float) -> Drawing:
        self.camera, self.time, width = camera, time, self.size[0]
        marks: list[Mark] = [Bitmap(0, self.header, image)]
        if title := _printable(self.options.title):
            scale = min(1.15, 0.96 * width / max(text_width(title, self.em), 1))
            marks.append(self._label(width / 2, 0.55 * self.header, title, centered=True, scale=scale))
        for number, row in enumerate(self.rows):
            left = (width - sum(wide for wide, _ in row) - GAP * self.em * (len(row) - 1)) / 2
            for wide, draw in row:
                marks += draw(left, self.header + len(image) + (number + 0.55) * ROW * self.em)
                left += wide + GAP * self.em
        return Drawing(self.size, self.background, marks)

    def _items(self, legend: Legend, times: Array) -> Iterator[Item]:
        em = self.em
        if self.options.axes:
            yield TRIAD * em, self._triad
        if self.options.scale_bar:
            yield SCALE_BAR * em, self._scale_bar
        if self.options.time:
            yield (
                text_width(self._clock(times.max()), em),
                lambda x, y: iter([self._label(x, y, self._clock(self.time))]),
            )
        for ramp in (entry for entry in legend if isinstance(entry, Ramp)):
            ends = sum(text_width(text, em) + 0.4 * em for text in (ramp.low, ramp.high) if text)
            yield RAMP * em + ends, partial(self._ramp, ramp)
        swatches = [entry for entry in legend if isinstance(entry, Swatch)]
        for swatch in swatches[:MOST_SWATCHES]:
            yield 1.1 * em + text_width(_shortened(swatch.label), em), partial(self._swatch, swatch)
        if len(swatches) > MOST_SWATCHES:
            more = f"and {len(swatches) - MOST_SWATCHES} more"
            yield text_width(more, em), lambda x, y: iter([self._label(x, y, more)])

    def _triad(self, x: float, y: float) -> Iterator[Mark]:
        em, directions = self.em, self.camera.basis[:2].T * (1, -1)
        lengths = np.linalg.norm(directions, axis=1)
        seen = np.flatnonzero(lengths > 0.2)
        tips = np.vstack([1.75 * em * directions[seen], [0, 0]])
        origin = np.array([x + TRIAD * em / 2, y]) - (tips.min(axis=0) + tips.max(axis=0)) / 2
        for axis in seen:
            (dx, dy), tip = em * directions[axis] / lengths[axis], 1.3 * lengths[axis]
            neck = tip - 0.35 * lengths[axis]
            half = np.array([(0, 0.03), (neck, 0.03), (neck, 0.13), (tip, 0)])
            yield Polygon(origin + np.vstack([half, half[::-1] * (1, -1)]) @ [(dx, dy), (-dy, dx)], self.ink)
            across, down = origin + (tip + 0.42) * np.array([dx, dy])
            yield self._label(across, down - 0.08 * em, AXES[axis], centered=True, scale=0.75)

    def _scale_bar(self, x: float, y: float) -> Iterator[Mark]:
        length, middle = _round_length(SCALE_BAR * self.em / self.camera.pixels_per_um), x + SCALE_BAR * self.em / 2
        corners = np.array([(-1, 0.45), (1, 0.45), (1, 0.72), (-1, 0.72)])
        yield Polygon(corners * (length * self.camera.pixels_per_um / 2, self.em) + (middle, y), self.ink)
        text = f"{length:g} µm" if length >= 1 else f"{1e3 * length:g} nm"
        yield self._label(middle, y - 0.35 * self.em, text, centered=True)

    def _ramp(self, ramp: Ramp, x: float, y: float) -> Iterator[Mark]:
        em, width = self.em, math.ceil(RAMP * self.em)
        left = x + (text_width(ramp.low, em) + 0.4 * em if ramp.low else 0)
        if ramp.label:
            yield self._label(left + width / 2, y - 0.55 * em, ramp.label, centered=True)
            y += 0.65 * em
        pixels = np.full((math.ceil(0.6 * em), width, 4), 255, np.uint8)
        pixels[:, :, :3] = np.round(255 * ramp.colors[np.arange(width) * len(ramp.colors) // width])
        yield Bitmap(round(left), round(y - 0.3 * em), pixels)
        yield self._label(x, y, ramp.low)
        yield self._label(left + width + 0.4 * em, y, ramp.high)

    def _swatch(self, swatch: Swatch, x: float, y: float) -> Iterator[Mark]:
        angle = np.linspace(0, 2 * np.pi, 48)
        yield Polygon(0.38 * self.em * np.stack([1 + np.cos(angle), np.sin(angle)], axis=1) + (x, y), swatch.color)
        yield self._label(x + 1.1 * self.em, y, _shortened(swatch.label))

    def _clock(self, time: float) -> str:
        return f"t = {time:.{self.decimals}f} s"

    def _label(self, x: float, y: float, text: str, centered: bool = False, scale: float = 1.0) -> Label:
        return Label(x, y + 0.34 * scale * self.em, text, scale * self.em, self.ink, centered)


def _wrapped(items: Iterable[Item], width: float, gap: float) -> list[list[Item]]:
    rows: list[list[Item]] = []
    room = -math.inf
    for item in items:
        if item[0] > room:
            rows.append([])
            room = width
        rows[-1].append(item)
        room -= item[0] + gap
    return rows


def _round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than that."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * next((factor for factor in (5, 2) if factor * power <= most), 1)


def _decimals(times: Array) -> int:
    """The fewest that give times to a hundredth of the interval between frames, or one time to four digits."""
    steps = np.diff(np.unique(times))
    error = steps.min() / 100 if len(steps) else 5e-4 * np.abs(times).max()
    return next((places for places in range(12) if np.abs(np.round(times, places) - times).max() <= error), 12)


def _even(pixels: float) -> int:
    """Movies need even sides."""
    return 2 * round(pixels / 2)


def _shortened(name: str) -> str:
    return _printable(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
