"""Lays flexible filaments that are too long for their walls along those walls."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.placement import generator
from cyto_tools.space.room import Room
from cyto_tools.space.vectors import norm, random_directions, unit

log = logging.getLogger(__name__)

REFERENCE_SHARE = {"minus": 0.0, "center": 0.5, "plus": 1.0}
TRIALS = 96
CLOSE_ENOUGH = 1e-9


def loosened(placement: Placement) -> Placement:
    """The placement for filaments that are then bent: only their reference points must be within the walls."""
    return placement.model_copy(update={"clear_of_walls": False})


def bent_along_walls(
    points: Array,
    counts: Array,
    radius: ArrayLike,
    placement: Placement,
    box: Box,
    walls: Mapping[str, Wall],
    seed: int,
    name: str,
) -> Array:
    """Straight polylines of `counts` points, traced anew from their reference points with the same segment lengths.

    Each segment turns as little as keeps its far end, and the end of one more like it, clear of the walls.
    """
    room, random = Room(box, [wall for wall in walls.values() if wall.bounds]), generator(seed, f"{name} bending")
    first, bent, radii = np.cumsum(counts) - counts, points.copy(), np.broadcast_to(radius, len(counts))
    start = first + np.rint(REFERENCE_SHARE[placement.reference] * (counts - 1)).astype(int)
    bent[start] += room.push(bent[start], radii)
    for sense, steps in ((1, first + counts - 1 - start), (-1, start - first)):
        heading = unit(sense * (points[first + 1] - points[first]))
        for step in range(steps.max()):
            rows = np.flatnonzero(steps > step)
            here = start[rows] + sense * step
            pitch = norm(points[here + sense] - points[here])
            heading[rows], depth = _least_turn(room, bent[here], heading[rows], pitch, radii[rows], random)
            if (depth > 0.2 * pitch).any():
                raise InputError(
                    f"{name}: segments of {pitch[depth.argmax()]:.3g} um are too long to bend within the walls; use"
                    " shorter segments or filaments"
                )
            bent[here + sense] = bent[here] + pitch[:, None] * heading[rows]
    log.info("%s: not all filaments fit straight, so they start bent along the walls", name)
    return bent


def _least_turn(
    room: Room, points: Array, heading: Array, pitch: Array, radius: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """The best of many trial headings, and how far beyond the walls it leads."""
    heading, depth = heading.copy(), np.zeros(len(points))
    rows = np.flatnonzero(room.clearance(points + 2 * pitch[:, None] * heading) < radius - CLOSE_ENOUGH)
    turns = np.geomspace(0.02, 4, TRIALS)[:, None] * random_directions((len(rows), TRIALS), room.box.planar, random)
    start, reach, margin = (np.repeat(column[rows], TRIALS, axis=0) for column in (points, pitch[:, None], radius))
    trials = unit(heading[rows, None] + turns).reshape(-1, 3)
    for _ in range(4):  # onto the walls, which few trials would find in a thin gap
        trials = unit(reach * trials + room.push(start + reach * trials, margin))
    near, far = (np.maximum(margin - room.clearance(start + k * reach * trials), 0) / reach[:, 0] for k in (1, 2))
    cost = 100 * near + far - np.sum(trials * np.repeat(heading[rows], TRIALS, axis=0), axis=1)
    best = cost.reshape(-1, TRIALS).argmin(axis=1) + TRIALS * np.arange(len(rows))
    heading[rows], depth[rows] = trials[best], near[best] * pitch[rows]
    return heading, depth
