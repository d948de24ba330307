"""The shaded picture of filaments, motors and bodies, for rods and fibers alike."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.render.coloring import COLORINGS
from cyto_tools.render.drawing import Drawing
from cyto_tools.render.framing import frame_scene
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.painter import Painter
from cyto_tools.render.palette import background_color
from cyto_tools.render.pictures import Picture, refuse_other_options
from cyto_tools.render.shading import shaded_image
from cyto_tools.render.shapes import Shapes
from cyto_tools.render.sheet import Sheet
from cyto_tools.render.stage import stages_of

if TYPE_CHECKING:
    from cyto_tools.formats.source import Source

log = logging.getLogger(__name__)

ALL_OPTIONS = {field.name for field in fields(RenderOptions)}
SLENDER = 100


def draw_scene(source: Source, frames: Sequence[int], options: RenderOptions) -> Iterator[Drawing]:
    background = background_color(options.background)
    kind = COLORINGS[options.color]
    refuse_other_options(
        options, ALL_OPTIONS - {"colormap", "color_range"} | {*kind.options}, f"--color {options.color}"
    )
    stages = stages_of(source, frames, options, "cut")

    @lru_cache(maxsize=1)
    def shapes(index: int) -> Shapes:
        return Shapes(source.snapshot(index), stages[index], options.motors)

    last = shapes(frames[-1])
    if options.slab and not len(last.everything()):
        log.warning("nothing lies within --slab at %g s", last.snapshot.time)
    framing, lines = frame_scene(stages, options, lambda index: shapes(index).everything())
    shorter, longer = sorted(framing.sides)
    if longer > SLENDER * shorter and options.span is None and options.zoom == 1:
        log.info("the scene is %.3g um long and only %.2g um wide; --span shows a stretch of it", longer, shorter)
    coloring = kind(source.scenario, options, (shapes(index).snapshot for index in reversed(frames)))
    painter = Painter(options, coloring, last, shorter * longer)
    legend = painter.legend if options.legend else []
    del last

    sheet = Sheet(options, legend, np.asarray(source.times)[list(frames)], framing.aspect, background)
    camera = framing.camera(sheet.picture_size)
    for index in frames:
        drawn, palette = painter.paint(shapes(index), lines[stages[index]], camera)
        image = shaded_image(drawn, palette, camera, options.antialias, background)
        yield sheet.page(image, camera, shapes(index).snapshot.time)


PICTURES = {"scene": Picture(draw_scene, ALL_OPTIONS)}
