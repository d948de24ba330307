"""Periodic images for arrays of vectors, whose last axis is the coordinate. The kernels' twin is in space.pxd."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Box


class UnitCell(NamedTuple):
    period: Array
    """In um; zero along an open axis, and across a planar box."""
    tilt: float = 0.0
    """How far along x the image one period up in y is shifted, in um (Lees and Edwards, 1972)."""

    @classmethod
    def of(cls, box: Box, tilt: float = 0.0) -> UnitCell:
        return cls(np.where(box.periodic, np.subtract(box.high, box.low), 0.0) * (1, 1, not box.planar), tilt)

    def shift(self, images: Array) -> Array:
        """From a point to its image so many periods away along each axis."""
        return images * self.period + images[..., 1:2] * (self.tilt, 0, 0) if self.tilt else images * self.period

    def images(self, offsets: Array, whole: np.ufunc = np.rint) -> Array:
        """The image whose shift, taken off, leaves each offset within half a period; with `np.floor`, within one."""
        period = np.where(self.period > 0, self.period, np.inf)
        found = whole(offsets / period)
        return whole((offsets - found[..., 1:2] * (self.tilt, 0, 0)) / period) if self.tilt else found

    def nearest(self, separations: Array) -> Array:
        return separations - self.shift(self.images(separations))

    def into_box(self, points: Array, corner: Array) -> Array:
        """The shifts that bring points into the box that starts at `corner`."""
        return -self.shift(self.images(points - corner, np.floor))
