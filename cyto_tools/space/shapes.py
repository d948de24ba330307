"""What numpy needs to know of each wall shape, about its centre. All else follows from the kernel's distance."""

from __future__ import annotations

import itertools

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Wall
from cyto_tools.space.facets import facets_of
from cyto_tools.space.vectors import unit

CIRCLE_POINTS = 240


def middle_of(wall: Wall) -> Array:
    """The middle of its extent, which for a polygon or a mesh need not be its `center`."""
    return wall.center + facets_of(wall).middle if wall.is_faceted else np.array(wall.center)


def reach(wall: Wall) -> Array:
    """How far the surface reaches from its middle along each axis; infinite where it has no end."""
    if wall.is_faceted:
        return np.where([False, False, wall.shape == "polygon"], np.inf, facets_of(wall).half)
    axis = unit(np.array(wall.axis, float))
    along = np.where(axis != 0, 0.5 * wall.length, 0.0) * np.abs(axis)
    return {
        "plane": np.where(np.abs(axis) == 1, 0.0, np.inf),
        "sphere": np.full(3, wall.radius),
        "cylinder": along + wall.radius * np.sqrt(1 - axis**2),
        "capsule": along + wall.radius,
        "box": 0.5 * np.array(wall.size),
        "ellipsoid": 0.5 * np.array(wall.size),
    }[wall.shape]


def edges(wall: Wall, basis: Array) -> Array | None:
    """Lines (n, 2, 3) that show a shape with edges to one who looks along `basis[2]`; None if its silhouette does."""
    if wall.is_faceted:
        lines = facets_of(wall).outline(basis[2])
        if wall.shape == "polygon":
            lines[..., 2] = np.copysign(0.5 * wall.length, lines[..., 2])
        return lines
    if wall.shape == "box":
        return box_edges(np.outer([-0.5, 0.5], wall.size))
    if wall.shape == "cylinder":
        axis = unit(np.array(wall.axis))
        side = np.cross(axis, basis[2])
        side = unit(side) if np.linalg.norm(side) > 1e-9 else basis[0]
        rim, ends = wall.radius * circle(side, np.cross(axis, side)), np.outer([-0.5, 0.5], wall.length * axis)
        return np.concatenate([*(polyline(rim + end) for end in ends), [ends + rim[0], ends - rim[0]]])
    return None


def box_edges(bounds: Array) -> Array:
    corners = np.array(list(itertools.product(*bounds.T)))
    return corners[[(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit], :]


def circle(first: Array, second: Array) -> Array:
    angle = np.linspace(0, 2 * np.pi, CIRCLE_POINTS + 1)
    return np.outer(np.cos(angle), first) + np.outer(np.sin(angle), second)


def polyline(points: Array) -> Array:
    return np.stack([points[:-1], points[1:]], axis=1)
