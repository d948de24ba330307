"""Which rank gets which point, and in what order a rank keeps its points."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.parallel.communicator import Communicator

BINS = 128
REFINEMENTS = 2
AXIS_PREFERENCE = np.array([1.0, 0.85, 0.72])
"""Keeps the cuts of a nearly cubic region from changing axis, and so from moving half of everything."""


def bisect(points: Array, weights: Array, comm: Communicator) -> Array:
    """A rank for each point, by recursive coordinate bisection: boxes of equal weight, however uneven the points."""
    first, count = np.zeros(1, int), np.array([comm.size])  # per region, the ranks that share it
    region = np.zeros(len(points), int)
    while count.max() > 1:
        members = [points[region == index] if len(first) > 1 else points for index in np.unique(region)]
        bounds = np.full((len(first), 2, 3), -np.inf)
        for index, inside in zip(np.unique(region), members, strict=True):
            bounds[index] = [[-column.min() for column in inside.T], [column.max() for column in inside.T]]
        bounds = np.nan_to_num(comm.maxima(bounds), neginf=0)
        extent = bounds[:, 0] + bounds[:, 1]
        axis = np.argmax(extent * AXIS_PREFERENCE, axis=1)
        regions = np.arange(len(first))
        low, width = -bounds[regions, 0, axis], np.maximum(extent[regions, axis], 1e-12)
        place = (points[np.arange(len(points)), axis[region]] - low[region]) / width[region]
        lower = (count + 1) // 2
        above = (place >= _quantiles(place, weights, region, lower / count, comm)[region]) & (count[region] > 1)
        region = 2 * region + above
        first, count = np.column_stack([first, first + lower]).ravel(), np.column_stack([lower, count - lower]).ravel()
    return first[region]


def _quantiles(place: Array, weights: Array, region: Array, shares: Array, comm: Communicator) -> Array:
    """Per region, the place in [0, 1] below which that share of its weight lies."""
    low, width = np.zeros(len(shares)), 1.0
    for _ in range(REFINEMENTS):
        width /= BINS
        bins = np.clip(np.floor((place - low[region]) / width) + 1, 0, BINS + 1).astype(int)
        counts = np.bincount(region * (BINS + 2) + bins, weights, len(shares) * (BINS + 2)).astype(float)
        below = comm.total(counts).reshape(len(shares), -1).cumsum(axis=1)
        low += width * np.clip(np.argmax(below >= shares[:, None] * below[:, -1:], axis=1) - 1, 0, BINS - 1)
    return low + width


def local_order(points: Array, ids: Array) -> Array:
    """Rows along a Z-shaped curve, so that what is close in space is close in memory."""
    if not len(points):
        return np.zeros(0, int)
    low = np.array([column.min() for column in points.T])
    span = max(max(column.max() for column in (points - low).T), 1e-12)
    cells = ((points - low) * (1023 / span)).astype(np.int64)
    for shift, mask in ((16, 0x030000FF), (8, 0x0300F00F), (4, 0x030C30C3), (2, 0x09249249)):
        cells = (cells | cells << shift) & mask
    return np.argsort((cells[:, 0] << 2 | cells[:, 1] << 1 | cells[:, 2]) << 32 | ids, kind="stable")
