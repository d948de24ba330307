"""The one shape that scenes are made of, and how it is cut by planes and periodic faces."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.frame import Array
from cyto_tools.pyx.render.clipping import cut_segments
from cyto_tools.space.periodic import UnitCell

NOWHERE = np.zeros(3)
OPEN = UnitCell(NOWHERE)


@dataclass(frozen=True)
class Capsules:
    ends: Array
    """Shape (n, 2, 4): x, y, z and tone, a row of the palette. Cutting interpolates all four."""
    radius: Array

    def __len__(self) -> int:
        return len(self.radius)

    @property
    def points(self) -> Array:
        return self.ends[:, :, :3]


def capsules(start: Array, stop: Array, radius: ArrayLike, tone: ArrayLike) -> Capsules:
    """`tone` is one value, one per capsule, or one per end. A capsule whose ends coincide is a ball."""
    ends = np.empty((len(start), 2, 4), np.float32)
    ends[:, 0, :3], ends[:, 1, :3] = start, stop
    ends[:, :, 3] = np.reshape(tone, (-1, 1)) if np.ndim(tone) == 1 else tone
    return Capsules(ends, np.full(len(start), radius, np.float32))


def joined(parts: Iterable[Capsules]) -> Capsules:
    parts = list(parts) or [capsules(np.empty((0, 3)), np.empty((0, 3)), 0.0, 0.0)]
    return Capsules(np.concatenate([part.ends for part in parts]), np.concatenate([part.radius for part in parts]))


def cut(shapes: Capsules, window: Array, corner: Array = NOWHERE, cell: UnitCell = OPEN) -> Capsules:
    """The parts whose axes lie between the window's two corners, once folded into the periodic cell at `corner`."""
    ends, rows = cut_segments(shapes.ends, corner, cell.period, window[0], window[1], cell.tilt)
    return Capsules(ends, shapes.radius[rows])
