"""From capsules in pixels to a finished image: ray casting, then the cues that show depth."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.pyx.render.raster import add_depth_cues, draw_capsules
from cyto_tools.render.camera import Camera
from cyto_tools.render.capsules import Capsules

SHADE_REACHES = (0.004, 0.016)
"""How far nearer things shade their surroundings, as shares of the picture's longer side."""
DARKENING = 0.3
HAZE = 0.6
"""How much of the background's colour there is in what is farthest away."""


def shaded_image(shapes: Capsules, palette: Array, camera: Camera, samples: int, background: Array) -> Array:
    """RGBA bytes, top row first, of shapes that the camera has projected."""
    (width, height), side = camera.size, max(camera.size)
    depth = camera.depth * camera.pixels_per_um
    pixels = np.empty((height, width, 5), np.float32)
    draw_capsules(shapes.ends, shapes.radius, palette.astype(np.float32), samples, depth, pixels)

    image = np.empty((height, width, 4), np.uint8)
    reaches = np.array([max(1, round(reach * side)) for reach in SHADE_REACHES], np.intc)
    far = depth / 2 - max(depth, side / 2)  # a flat scene has no far side to fade
    add_depth_cues(pixels, reaches, DARKENING, depth / 2, far, HAZE, background, image)
    return image
