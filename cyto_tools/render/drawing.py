"""Images, shapes and lettering placed in pixels from the upper left corner.

Pillow turns a drawing into pixels, since importing matplotlib takes longer than ray casting 100,000 rods. Matplotlib
is called on for PDF and SVG, where shapes and lettering stay vectors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cyto_tools.base.frame import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FONT = "DejaVu Sans"
SUPERSAMPLING = 4


@dataclass(frozen=True)
class Label:
    x: float
    baseline: float
    text: str
    size: float
    color: Array
    centered: bool = False

    def layer(self) -> tuple[Image.Image, int, int]:
        font, anchor = _font(self.size), "ms" if self.centered else "ls"
        left, top, right, bottom = map(round, font.getbbox(self.text, anchor=anchor))
        mask = Image.new("L", (right - left + 1, bottom - top + 1))
        ImageDraw.Draw(mask).text((-left, -top), self.text, 255, font, anchor)
        return _tinted(mask, self.color), round(self.x) + left, round(self.baseline) + top


@dataclass(frozen=True)
class Polygon:
    corners: Array
    color: Array

    def layer(self) -> tuple[Image.Image, int, int]:
        left, top = map(math.floor, self.corners.min(axis=0))
        corners = (self.corners - (left, top)) * SUPERSAMPLING
        width, height = SUPERSAMPLING * (corners.max(axis=0) // SUPERSAMPLING + 1).astype(int)
        mask = Image.new("L", (width, height))
        ImageDraw.Draw(mask).polygon(corners.ravel().tolist(), 255)
        return _tinted(mask.reduce(SUPERSAMPLING), self.color), left, top


@dataclass(frozen=True)
class Bitmap:
    left: int
    top: int
    pixels: Array
    """RGBA bytes, top row first."""

    def layer(self) -> tuple[Image.Image, int, int]:
        return Image.fromarray(self.pixels), self.left, self.top


Mark = Label | Polygon | Bitmap


@dataclass(frozen=True)
class Drawing:
    size: tuple[int, int]
    background: Array
    marks: Sequence[Mark]

    def image(self) -> Image.Image:
        image = Image.new("RGBA", self.size, _bytes(self.background))
        for mark in self.marks:
            layer, left, top = mark.layer()
            image.alpha_composite(layer, (left, top))
        return image

    def figure(self) -> Figure:
        from cyto_tools.render.figures import new_figure

        figure = new_figure(*self.size, background=self.background)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        for mark in self.marks:
            if isinstance(mark, Bitmap):
                height, width, _ = mark.pixels.shape
                extent = (mark.left, mark.left + width, mark.top + height, mark.top)
                axes.imshow(mark.pixels, extent=extent, origin="upper", interpolation="none", aspect="auto")
            elif isinstance(mark, Polygon):
                axes.fill(*mark.corners.T, facecolor=mark.color, linewidth=0)
            else:
                text = axes.text(mark.x, mark.baseline, mark.text, parse_math=False, usetex=False, family=FONT)
                text.set(size=mark.size * 72 / figure.dpi, color=mark.color, ha="center" if mark.centered else "left")
        axes.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0))
        return figure


def text_width(text: str, size: float) -> float:
    return _font(size).getlength(text)


def missing_letters(text: str) -> str:
    """Those that the font would draw as an empty box."""
    font = _font(20)
    box = bytes(font.getmask("\U0010ffff"))
    return "".join(letter for letter in dict.fromkeys(text) if bytes(font.getmask(letter)) == box)


@cache
def _font(size: float) -> ImageFont.FreeTypeFont:
    """Matplotlib's own, found without importing it unless a distribution has moved it."""
    spec = find_spec("matplotlib")
    path = Path((spec and spec.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    if not path.is_file():
        from matplotlib.font_manager import findfont

        path = Path(findfont(FONT))
    return ImageFont.truetype(path, max(size, 1), layout_engine=ImageFont.Layout.BASIC)


def _tinted(mask: Image.Image, color: Array) -> Image.Image:
    layer = Image.new("RGB", mask.size, _bytes(color))
    layer.putalpha(mask)
    return layer


def _bytes(color: Array) -> tuple[int, ...]:
    return tuple(np.round(255 * color).astype(int).tolist())
