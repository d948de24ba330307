"""Where fields are sampled, and how much of the region each sample sees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.analysis.core.region import Region
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array

MOST_SAMPLES = 20_000_000
BALL_POINTS = 2048
BALLS_AT_ONCE = 128


class Shell(NamedTuple):
    center: Array
    radius: float
    """Of the surface halfway between the walls."""


def thin_shell(region: Region, spacing: float) -> Shell | None:
    """The shell between two concentric spheres, if one layer of points that far apart fills it."""
    walls = {wall.side: wall for wall in region.walls if wall.shape == "sphere"}
    if len(walls) < 2 or walls["inside"].center != walls["outside"].center:
        return None
    outer, inner = walls["inside"].radius, walls["outside"].radius
    center = np.where(region.in_space, walls["inside"].center, region.middle)
    return Shell(center, 0.5 * (outer + inner)) if outer - inner <= 1.5 * spacing else None


def sample_count(region: Region, spacing: float) -> float:
    """How many points are tried."""
    if shell := thin_shell(region, spacing):
        return max(2 * np.pi * (region.dimensions - 1) * (shell.radius / spacing) ** (region.dimensions - 1), 1)
    with np.errstate(over="ignore"):
        return float(np.maximum(np.round(region.extent / spacing), 1).prod())


def sample_points(region: Region, spacing: float) -> Array:
    if shell := thin_shell(region, spacing):
        points = shell.center + shell.radius * region.directions(round(sample_count(region, spacing)))
    else:
        points = region.lattice(spacing)[0]
    points = points[region.contains(points)]
    if not len(points):
        raise InputError(f"no sample point lies within the walls at a spacing of {spacing:g} um; lower --spacing")
    return points


def ball_volumes(region: Region, points: Array, radius: float) -> Array:
    """Per point, the volume of the region within that radius."""
    bounded = region.in_space & ~region.wraps
    to_bounds = (0.5 * region.extent - np.abs(region.cell.nearest(points - region.middle)))[:, bounded]
    room = np.vstack([to_bounds.T, region.clearances(points)]).min(axis=0, initial=np.inf)
    share = np.ones(len(points))
    offsets, cut = radius * _fill_ball(region), np.flatnonzero(room < radius)
    for first in range(0, len(cut), BALLS_AT_ONCE):
        rows = cut[first : first + BALLS_AT_ONCE]
        inside = region.contains((points[rows, None] + offsets).reshape(-1, 3))
        share[rows] = inside.reshape(len(rows), -1).mean(axis=1)
    return share * region.ball_volume(radius)


def _fill_ball(region: Region) -> Array:
    """Points that fill the unit ball evenly: the directions' spiral, at radii that follow a sequence of their own."""
    depth = (np.arange(BALL_POINTS) * np.sqrt(2) + 0.5) % 1
    return region.directions(BALL_POINTS) * depth[:, None] ** (1 / region.dimensions)
