"""The box and the walls as line drawings, which hide nothing behind them. Lines have shape (n, 2, 3)."""

from __future__ import annotations

import itertools

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.render.capsules import Capsules, capsules, cut, joined
from cyto_tools.render.stage import Stage
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import wall_extent
from cyto_tools.space.vectors import unit

CIRCLE_POINTS = 240
SECTION_POINTS = 200
OPEN_BOX = Box(periodic=(False, False, False))


def box_outline(bounds: Array) -> Capsules:
    return _wires(_box_edges(bounds))


def wall_outlines(stage: Stage, bounds: Array, basis: Array) -> Capsules:
    """Silhouettes and edges within the bounds, and the curves along which walls pass through their faces."""
    parts = []
    for wall in stage.walls:
        for center in _images(wall, stage, bounds):
            image = wall.model_copy(update={"center": tuple(center)})
            parts.append(_wires(_sections(image, bounds, stage.planar)))
            if not stage.planar and wall.shape != "plane":
                far = np.linalg.norm(bounds - center, axis=1).sum() + np.linalg.norm(bounds[1] - bounds[0])
                edges = _wires(center + _edges(wall, basis, min(wall.length / 2, far)))
                parts.append(cut(edges, bounds + np.array([[-1e-6], [1e-6]]) * far))
    return joined(parts)


def _images(wall: Wall, stage: Stage, bounds: Array) -> list[Array]:
    """Centres of the periodic images of the wall that reach into the bounds."""
    if stage.mode == "unwrapped":
        return [np.array(wall.center)]
    reach = wall_extent(wall) - wall.center
    choices = []
    for axis, period in enumerate(stage.period):
        center = np.array([wall.center[axis]])
        if period:
            center = center + period * np.round((bounds[:, axis].mean() - center) / period)
            # A wall as wide as the box meets its own images, and drawing those would only add clutter.
            if reach[1, axis] < period / 2:
                center = center + period * np.array([0, -1, 1])
                center = center[
                    (center + reach[1, axis] >= bounds[0, axis]) & (center + reach[0, axis] <= bounds[1, axis])
                ]
        choices.append(center)
    return [np.array(center) for center in itertools.product(*choices)]


def _sections(wall: Wall, bounds: Array, planar: bool) -> Array:
    from contourpy import contour_generator

    space = Space(OPEN_BOX.model_copy(update={"planar": planar}), [wall])
    reach = wall_extent(wall)
    margin = 1e-3 * (bounds[1] - bounds[0]).max()
    window = np.clip(reach + np.array([[-margin], [margin]]), *bounds)
    lines = [np.empty((0, 2, 3))]
    for axis, side in [(2, 0)] if planar else itertools.product(range(3), (0, 1)):
        across = [other for other in range(3) if other != axis]
        if not reach[0, axis] < bounds[side, axis] < reach[1, axis] or (window[0, across] >= window[1, across]).any():
            continue
        points = np.full((SECTION_POINTS, SECTION_POINTS, 3), bounds[side, axis])
        ticks = np.linspace(window[0, across], window[1, across], SECTION_POINTS)
        points[:, :, across] = np.stack(np.meshgrid(*ticks.T), axis=-1)
        clearance = space.clearances(0, points.reshape(-1, 3))[0].reshape(points.shape[:2])
        # A plane that lies on an edge of the window is found from one side or the other.
        levels = (-1e-6 * margin, 1e-6 * margin) if wall.shape == "plane" else (0.0,)
        contours = contour_generator(points[:, :, across[0]], points[:, :, across[1]], clearance)
        for curve in itertools.chain.from_iterable(map(contours.lines, levels)):
            lines.append(_polyline(np.insert(np.asarray(curve), axis, bounds[side, axis], axis=1)))
    return np.concatenate(lines)


def _edges(wall: Wall, basis: Array, half_length: float) -> Array:
    """The silhouette and the sharp edges, about the wall's centre."""
    if wall.shape == "box":
        return _box_edges(np.outer([-0.5, 0.5], wall.size))
    axis = unit(np.array(wall.axis))
    if wall.shape != "cylinder":
        return _polyline(_farthest(wall, _circle(basis[0], basis[1]), half_length))
    side = np.cross(axis, basis[2])
    side = unit(side) if np.linalg.norm(side) > 1e-9 else basis[0]
    rim = wall.radius * _circle(side, np.cross(axis, side))
    ends = np.outer([-half_length, half_length], axis)
    return np.concatenate([*(_polyline(rim + end) for end in ends), [ends + rim[0], ends - rim[0]]])


def _farthest(wall: Wall, directions: Array, half_length: float) -> Array:
    """The points of a shape without edges, about its centre, that lie farthest along each unit direction."""
    half_size, axis = np.array(wall.size) / 2, unit(np.array(wall.axis))
    if wall.shape == "ellipsoid":
        return half_size * unit(directions * half_size)
    if wall.shape == "sphere":
        return wall.radius * directions
    return wall.radius * directions + np.outer(np.sign(directions @ axis) * half_length, axis)


def _box_edges(bounds: Array) -> Array:
    corners = np.array(list(itertools.product(*bounds.T)))
    return corners[[(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit], :]


def _circle(first: Array, second: Array) -> Array:
    angle = np.linspace(0, 2 * np.pi, CIRCLE_POINTS + 1)
    return np.outer(np.cos(angle), first) + np.outer(np.sin(angle), second)


def _polyline(points: Array) -> Array:
    return np.stack([points[:-1], points[1:]], axis=1)


def _wires(lines: Array) -> Capsules:
    return capsules(lines[:, 0], lines[:, 1], 0.0, 0.0)
