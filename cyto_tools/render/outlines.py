"""The box and the walls as line drawings, which hide nothing behind them. Lines have shape (n, 2, 3)."""

from __future__ import annotations

import itertools

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.render.capsules import Capsules, capsules, cut, joined
from cyto_tools.render.stage import Stage
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import wall_extent
from cyto_tools.space.shapes import box_edges, circle, edges, middle_of, polyline, reach
from cyto_tools.space.state import make_space

SECTION_POINTS = 200
OPEN_BOX = Box(periodic=(False, False, False))


def box_outline(bounds: Array) -> Capsules:
    return _wires(box_edges(bounds))


def wall_outlines(stage: Stage, bounds: Array, basis: Array) -> Capsules:
    """Silhouettes and edges within the bounds, and the curves along which walls pass through their faces."""
    parts = []
    for wall in stage.walls:
        for center in _images(wall, stage, bounds):
            image = wall.model_copy(update={"center": tuple(center)})
            parts.append(_wires(_sections(image, bounds, stage.planar)))
            if not stage.planar and wall.shape != "plane":
                far = np.linalg.norm(bounds - center, axis=1).sum() + np.linalg.norm(bounds[1] - bounds[0])
                lines = _contour(image.model_copy(update={"length": min(wall.length, 2 * far)}), basis)
                parts.append(cut(_wires(lines), bounds + np.array([[-1e-6], [1e-6]]) * far))
    return joined(parts)


def _images(wall: Wall, stage: Stage, bounds: Array) -> list[Array]:
    """Centres of the periodic images of the wall that reach into the bounds."""
    if stage.mode == "unwrapped":
        return [np.array(wall.center)]
    half, unit_cell, middle = reach(wall), stage.unit_cell, bounds.mean(axis=0)
    # A wall as wide as the box meets its own images, and drawing those would only add clutter.
    repeats = half < unit_cell.period / 2
    images = np.array(list(itertools.product(*[(0, -1, 1) if more else (0,) for more in repeats])))
    shifts = unit_cell.shift(unit_cell.images(middle - middle_of(wall)) + images)
    centers, middles = wall.center + shifts, middle_of(wall) + shifts
    return list(centers[(~repeats | (np.abs(middles - middle) <= half + (bounds[1] - middle))).all(axis=1)])


def _sections(wall: Wall, bounds: Array, planar: bool) -> Array:
    from contourpy import contour_generator

    space = make_space(OPEN_BOX.model_copy(update={"planar": planar}), [wall])
    extent = wall_extent(wall)
    margin = 1e-3 * (bounds[1] - bounds[0]).max()
    window = np.clip(extent + np.array([[-margin], [margin]]), *bounds)
    lines = [np.empty((0, 2, 3))]
    for axis, side in [(2, 0)] if planar else itertools.product(range(3), (0, 1)):
        across = [other for other in range(3) if other != axis]
        if not extent[0, axis] < bounds[side, axis] < extent[1, axis] or (window[0, across] >= window[1, across]).any():
            continue
        points = np.full((SECTION_POINTS, SECTION_POINTS, 3), bounds[side, axis])
        ticks = np.linspace(window[0, across], window[1, across], SECTION_POINTS)
        points[:, :, across] = np.stack(np.meshgrid(*ticks.T), axis=-1)
        clearance = space.clearances(0, points.reshape(-1, 3))[0].reshape(points.shape[:2])
        # A plane that lies on an edge of the window is found from one side or the other.
        levels = (-1e-6 * margin, 1e-6 * margin) if wall.shape == "plane" else (0.0,)
        contours = contour_generator(points[:, :, across[0]], points[:, :, across[1]], clearance)
        for curve in itertools.chain.from_iterable(map(contours.lines, levels)):
            lines.append(polyline(np.insert(np.asarray(curve), axis, bounds[side, axis], axis=1)))
    return np.concatenate(lines)


def _contour(wall: Wall, basis: Array) -> Array:
    """Its edges, or else its silhouette: the nearest places to a ring of points very far away."""
    if (lines := edges(wall, basis)) is not None:
        return wall.center + lines
    ring = wall.center + 1e6 * reach(wall).max() * circle(basis[0], basis[1])
    distance, normal = make_space(OPEN_BOX, [wall]).clearances(0, ring)
    return polyline(ring - distance[:, None] * normal)


def _wires(lines: Array) -> Capsules:
    return capsules(lines[:, 0], lines[:, 1], 0.0, 0.0)
