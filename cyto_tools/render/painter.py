"""The colour and the drawn size of each shape."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Bodies
from cyto_tools.render.camera import Camera
from cyto_tools.render.capsules import Capsules, joined
from cyto_tools.render.coloring import Coloring
from cyto_tools.render.legend import Legend, Swatch
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.palette import Palette, rgb
from cyto_tools.render.shapes import Shapes

SPECIES = rgb("#f2b810", "#2fae66", "#b45ad6", "#15c2c2", "#f06fae", "#8a5a2e")
QUIET_SPECIES = rgb("#5c5f66", "#e6dcc0", "#25272b", "#96918a")
"""For colourings whose own hues would be mistaken for motors."""
BODIES = rgb("#8f82c4", "#9ecfbc", "#d9a7b8", "#d8c48e", "#8fb3c9", "#b5b5b5")
TIES = rgb("#7a1f5c", "#0d6b5c", "#6b5a0d", "#3a3a8c")
CAP = rgb("#16181c")
BARE_POINT = rgb("#4a4458")
LINE = rgb("#7d828c")

# Radii as shares of the picture's longer side. What would be too thin to see is drawn thicker, the more so if sparse.
LINE_RADIUS = 0.0007
LEAST_FILAMENT_RADIUS = (0.0008, 0.002)
LEAST_HEAD_RADIUS = (0.0, 0.004)
# The shares of the scene that filaments and motors may come to cover by that.
FILAMENT_COVER, MOTOR_COVER = 0.2, 0.02
# In radii of a typical filament.
TETHER, HEAD, POINT, CAP_SIZE, LINK, TRAP = 0.55, 1.2, 2.2, 1.6, 1.1, 2.6


class Painter:
    def __init__(self, options: RenderOptions, coloring: Coloring, sample: Shapes, area: float) -> None:
        """Sizes are chosen once, from a sample frame and the area in um^2 that the scene takes up on the screen."""
        self.options, self.coloring = options, coloring
        self.species = SPECIES if options.color == "polarity" else QUIET_SPECIES
        radius = sample.snapshot.filaments.radius
        self.typical_radius = float(np.partition(radius, len(radius) // 2)[len(radius) // 2]) if len(radius) else 0.0
        self.roomy_filament = FILAMENT_COVER * area / max(2 * float(sample.segments.length.sum()), 1e-9)
        self.roomy_head = math.sqrt(
            MOTOR_COVER * area / (math.pi * max(len(sample.motors.id) if sample.motors else 0, 1))
        )
        self.legend: Legend = list(coloring.legend)
        if sample.motors is not None and options.color != "force":
            names = sample.motors.species_names
            self.legend += [Swatch(self.species[row % len(self.species)], name) for row, name in enumerate(names)]
        if (capped := sample.snapshot.filaments.capped) is not None and capped.any():
            self.legend.append(Swatch(CAP[0], "cap"))
        if (ties := sample.snapshot.ties) is not None:
            self.legend += [Swatch(TIES[row % len(TIES)], ties.type_names[row]) for row in np.unique(ties.type)]
        if (bodies := sample.snapshot.bodies) is not None:
            types, names = _body_types(bodies)
            self.legend += [Swatch(BODIES[row % len(BODIES)], names[row]) for row in np.unique(types)]

    def paint(self, shapes: Shapes, lines: Capsules, camera: Camera) -> tuple[Capsules, Array]:
        """Everything in pixels, and the palette that its tones refer to."""
        snapshot, palette, thickness = shapes.snapshot, Palette(), self.options.thickness
        palette.add(LINE)  # lines have tone zero
        scale, side = camera.pixels_per_um, max(camera.size)
        thinnest = max(float(np.clip(self.roomy_filament * scale / side, *LEAST_FILAMENT_RADIUS)) * side, 0.5)
        typical = max(self.typical_radius * scale, thinnest)
        head = max(float(np.clip(self.roomy_head * scale / side, *LEAST_HEAD_RADIUS)) * side, HEAD * typical)

        def projected(part: Capsules, least: float, factor: float = thickness) -> Capsules:
            part = camera.project(part)
            return Capsules(part.ends, factor * np.maximum(part.radius, least))

        tones = self.coloring.filament_tones(snapshot, shapes.segments, palette)
        parts = [projected(shapes.filaments(tones), thinnest), projected(lines, max(LINE_RADIUS * side, 0.5), 1)]
        if shapes.motors is not None:
            own = self.coloring.motor_tones(shapes.motors, palette)
            tones = palette.add(self.species) + shapes.motors.species % len(self.species) if own is None else own
            parts += [projected(shapes.tethers(tones), TETHER * typical), projected(shapes.heads(tones), head)]
        parts.append(projected(shapes.caps(palette.add(CAP)), thinnest, CAP_SIZE * thickness))
        if snapshot.ties is not None:
            tones = palette.add(TIES) + snapshot.ties.type % len(TIES)
            parts += [projected(shapes.ties(tones), LINK * typical), projected(shapes.traps(tones), TRAP * typical)]
        if snapshot.bodies is not None:
            tones = palette.add(BODIES) + _body_types(snapshot.bodies)[0] % len(BODIES)
            balls = camera.project(shapes.bodies(tones, palette.add(BARE_POINT)))
            if shapes.stage.planar:  # a disc does not hide what lies on it
                balls.ends[:, :, 2] -= balls.radius[:, None]
            radius = np.where(balls.radius > 0, np.maximum(balls.radius, thinnest), POINT * typical)
            parts.append(Capsules(balls.ends, radius))
        return joined(parts), palette.colors


def _body_types(bodies: Bodies) -> tuple[Array, tuple[str, ...]]:
    if bodies.type is None:
        return bodies.is_sphere.astype(int), ("solid", "sphere")
    return bodies.type, bodies.type_names
