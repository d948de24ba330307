"""A parallel projection, which keeps the scale bar true at every depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.render.capsules import Capsules


@dataclass(frozen=True)
class Camera:
    basis: Array
    """Rows: the picture's right, its up, and toward the viewer."""
    middle: Array
    """The point at the middle of the picture, in that basis."""
    pixels_per_um: float
    size: tuple[int, int]
    depth: float
    """How deep the scene is, in um."""

    def project(self, shapes: Capsules) -> Capsules:
        """In pixels from the upper left corner, with z toward the viewer."""
        scale = self.pixels_per_um * np.array([1, -1, 1])
        transform = np.eye(4)
        transform[:3, :3] = self.basis.T * scale
        offset = np.append(np.array([*self.size, 0]) / 2 - self.middle * scale, 0)
        ends = shapes.ends.reshape(-1, 4) @ transform.astype(np.float32)
        ends += offset.astype(np.float32)
        return Capsules(ends.reshape(-1, 2, 4), shapes.radius * self.pixels_per_um)


def view_basis(azimuth: float, elevation: float, roll: float) -> Array:
    """For a camera at that azimuth from +x toward +y and that elevation toward +z, all in degrees."""
    azimuth, elevation, roll = np.radians([azimuth, elevation, roll])
    toward = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    right = np.cos(roll) * right - np.sin(roll) * np.cross(toward, right)
    return np.array([right, np.cross(toward, right), toward])


def extent(shapes: Capsules, basis: Array) -> Array:
    """The lowest and the highest reach along each direction of the basis, shape (2, 3); infinite if there is none."""
    start, stop = (basis.astype(np.float32) @ shapes.points[:, end].T for end in (0, 1))
    return np.array(
        [
            (np.minimum(start, stop) - shapes.radius).min(axis=1, initial=np.inf),
            (np.maximum(start, stop) + shapes.radius).max(axis=1, initial=-np.inf),
        ],
        float,
    )


def union(*extents: Array) -> Array:
    stacked = np.array([[[np.inf] * 3, [-np.inf] * 3], *extents])
    return np.array([stacked[:, 0].min(axis=0), stacked[:, 1].max(axis=0)])
