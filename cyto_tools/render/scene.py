"""The shaded picture of filaments, motors and bodies, for rods and fibers alike."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import is_color_like, to_rgba

from cyto_tools.errors import InputError
from cyto_tools.frame import Array
from cyto_tools.render.camera import Camera
from cyto_tools.render.capsules import Capsules, joined
from cyto_tools.render.coloring import COLORINGS, Coloring, Palette, rgb
from cyto_tools.render.framing import frame_scene
from cyto_tools.render.legend import Legend, Swatch
from cyto_tools.render.options import Options
from cyto_tools.render.pictures import Picture, refuse_other_options
from cyto_tools.render.shading import shaded_image
from cyto_tools.render.shapes import Shapes
from cyto_tools.render.sheet import Sheet
from cyto_tools.render.stage import Stage, box_of, walls_of
from cyto_tools.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cyto_tools.formats.source import Source

log = logging.getLogger(__name__)

ALL_OPTIONS = {field.name for field in fields(Options)}
SPECIES = rgb("#f2b810", "#2fae66", "#b45ad6", "#15c2c2", "#f06fae", "#8a5a2e")
QUIET_SPECIES = rgb("#5c5f66", "#e6dcc0", "#25272b", "#96918a")
"""For colourings whose own hues would be mistaken for motors."""
BODIES = {"solid": rgb("#8f82c4"), "sphere": rgb("#9ecfbc")}
BARE_POINT = rgb("#4a4458")
LINE = rgb("#7d828c")
THINNEST = 1 / 1200
"""The least radius drawn, as a share of the picture's longer side."""
LINE_RADIUS = 0.85 * THINNEST
# In radii of a typical filament:
TETHER, HEAD, POINT = 0.55, 1.2, 2.2


def draw_scene(source: Source, frames: Sequence[int], options: Options) -> Iterator[Figure]:
    if not is_color_like(options.background):
        raise InputError(f"--background: {options.background!r} is not a colour; try white, black, none or '#202830'")
    background = np.array(to_rgba(options.background) if options.background != "none" else (1, 1, 1, 0), float)
    kind = COLORINGS[options.color]
    refuse_other_options(
        options, ALL_OPTIONS - {"colormap", "color_range"} | {*kind.options}, f"--color {options.color}"
    )
    stage = Stage(box_of(source.scenario), options)

    @lru_cache(maxsize=1)
    def shapes(index: int) -> Shapes:
        return Shapes(source.snapshot(index), stage, options.motors)

    last = shapes(frames[-1])
    if options.slab and not len(last.everything()):
        log.warning("nothing lies within --slab at %g s", last.snapshot.time)
    measured = (shapes(index).everything() for index in reversed(frames))
    framing = frame_scene(stage, walls_of(source.scenario), options, last.everything, measured)
    coloring = kind(source.scenario, options, (shapes(index).snapshot for index in reversed(frames)))
    painter = Painter(options, coloring, last.snapshot)
    legend = painter.legend(last.snapshot) if options.legend else []
    del last

    sheet = Sheet(options, legend, np.asarray(source.times)[list(frames)], framing.aspect, background)
    camera = framing.camera(sheet.picture_size)
    sheet.decorate(camera)
    for index in frames:
        drawn, palette = painter.paint(shapes(index), framing.lines, camera)
        sheet.show(shaded_image(drawn, palette, camera, options.antialias, background), shapes(index).snapshot.time)
        yield sheet.figure


class Painter:
    """Gives each shape its colour and its drawn size."""

    def __init__(self, options: Options, coloring: Coloring, sample: Snapshot) -> None:
        self.options, self.coloring = options, coloring
        self.species = SPECIES if options.color == "polarity" else QUIET_SPECIES
        radius = sample.filaments.radius
        self.typical_radius = float(np.median(radius)) if len(radius) else 0.0

    def legend(self, snapshot: Snapshot) -> Legend:
        legend = list(self.coloring.legend)
        motors, bodies = snapshot.motors, snapshot.bodies
        if motors is not None and self.options.motors != "none" and self.options.color != "force":
            legend += [Swatch(self.species[i % len(self.species)], name) for i, name in enumerate(motors.species_names)]
        if bodies is not None:
            for name, present in (("solid", ~bodies.is_sphere), ("sphere", bodies.is_sphere)):
                legend += [Swatch(BODIES[name][0], name)] if present.any() else []
        return legend

    def paint(self, shapes: Shapes, lines: Capsules, camera: Camera) -> tuple[Capsules, Array]:
        """Everything in pixels, and the palette that its tones refer to."""
        snapshot, palette, thickness = shapes.snapshot, Palette(), self.options.thickness
        palette.add(LINE)  # lines have tone zero
        thinnest = max(THINNEST * max(camera.size), 0.5)
        typical = thickness * max(self.typical_radius * camera.pixels_per_um, thinnest)

        def projected(part: Capsules, least: float, scale: float = 1.0) -> Capsules:
            part = camera.project(part)
            return Capsules(part.ends, scale * np.maximum(part.radius, np.float32(least)))

        tones = self.coloring.filament_tones(snapshot, shapes.segments, palette)
        parts = [
            projected(shapes.filaments(tones), thinnest, thickness),
            projected(lines, max(LINE_RADIUS * max(camera.size), 0.5)),
        ]
        if shapes.motors is not None:
            own = self.coloring.motor_tones(shapes.motors, palette)
            tones = palette.add(self.species) + shapes.motors.species % len(self.species) if own is None else own
            parts.append(projected(shapes.tethers(tones), TETHER * typical))
            parts.append(projected(shapes.heads(tones), HEAD * typical))
        if snapshot.bodies is not None:
            tones = np.where(snapshot.bodies.is_sphere, palette.add(BODIES["sphere"]), palette.add(BODIES["solid"]))
            balls = camera.project(shapes.bodies(tones, palette.add(BARE_POINT)))
            if shapes.stage.planar:  # a disc does not hide what lies on it
                balls.ends[:, :, 2] -= balls.radius[:, None]
            radius = np.where(balls.radius > 0, np.maximum(balls.radius, thinnest), POINT * typical)
            parts.append(Capsules(balls.ends, radius.astype(np.float32)))
        return joined(parts), palette.colors


PICTURES = {"scene": Picture(draw_scene, ALL_OPTIONS)}
