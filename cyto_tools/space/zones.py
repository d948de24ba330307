"""Which points lie in an event's region, and which stretches of segments."""

from __future__ import annotations

import itertools

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.interventions import Zone
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.vectors import dot, unit


def contains(zone: Zone, cell: UnitCell, points: Array) -> Array:
    enters, leaves = _within(zone, cell.nearest(points - zone.center), np.zeros_like(points))
    return enters <= leaves


def crossings(zone: Zone, cell: UnitCell, start: Array, stop: Array) -> tuple[Array, Array, Array]:
    """The row of each segment that meets the zone, and the shares of its length at which it enters and leaves.

    Each point is judged by its image nearest the zone's centre, so a segment that spans images may have several rows.
    """
    vector, half = stop - start, np.where(cell.period > 0, cell.period / 2, np.inf)
    start = cell.nearest(start + vector / 2 - zone.center) - vector / 2
    spans = np.flatnonzero((np.abs(start + vector / 2) + np.abs(vector) / 2 > half).any(axis=1))
    reach = np.ceil(np.abs(vector[spans]).max(axis=0, initial=0) / (4 * half)).astype(int)
    reach[0] += reach[1] * int(np.ceil(abs(cell.tilt) / (2 * half[0])))
    found = []
    for image in itertools.product(*(range(-most, most + 1) for most in reach)):
        rows = spans if any(image) else np.arange(len(start))
        origin = start[rows] - cell.shift(np.array(image, float))
        enters, leaves = _within(zone, origin, vector[rows])
        for axis in np.flatnonzero(cell.period):
            enters, leaves = _both((enters, leaves), _in_slab(origin[:, axis], vector[rows, axis], half[axis]))
        found.append([column[enters <= leaves] for column in (rows, enters, leaves)])
    rows, enters, leaves = map(np.concatenate, zip(*found, strict=True))
    return rows, enters, leaves


def _within(zone: Zone, start: Array, vector: Array) -> tuple[Array, Array]:
    """The t from 0 to 1 for which start + t vector is in the zone about the origin. If none, the first is the later."""
    axis, spans = unit(np.array(zone.axis)), [(np.zeros(len(start)), np.ones(len(start)))]
    if zone.shape == "plane":
        spans.append(_in_slab(dot(start, axis), dot(vector, axis), zone.width / 2))
    elif zone.shape == "box":
        spans += [_in_slab(start[:, k], vector[:, k], size / 2) for k, size in enumerate(zone.size)]
    elif zone.shape == "ball":
        spans.append(_in_ball(start, vector, zone.radius))
    elif zone.shape == "cylinder":
        height, rise = dot(start, axis), dot(vector, axis)
        spans.append(_in_slab(height, rise, zone.length / 2))
        spans.append(_in_ball(start - height[:, None] * axis, vector - rise[:, None] * axis, zone.radius))
    return _both(*spans)


def _both(*spans: tuple[Array, Array]) -> tuple[Array, Array]:
    enters, leaves = zip(*spans, strict=True)
    return np.max(enters, axis=0), np.min(leaves, axis=0)


def _in_slab(height: Array, rise: Array, half: float) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        low, high = (-half - height) / rise, (half - height) / rise
    always = np.where(np.abs(height) <= half, np.inf, -np.inf)
    return np.where(rise == 0, -always, np.fmin(low, high)), np.where(rise == 0, always, np.fmax(low, high))


def _in_ball(start: Array, vector: Array, radius: float) -> tuple[Array, Array]:
    square = dot(vector, vector)
    nearest = -dot(start, vector) / np.where(square > 0, square, 1)
    miss = start + nearest[:, None] * vector
    room = radius * radius - dot(miss, miss)
    with np.errstate(all="ignore"):
        half = np.where(room > 0, np.sqrt(room / square), -np.inf)
    return nearest - half, nearest + half
