"""Extended XYZ as OVITO reads it: one spherocylinder for each segment, motor and ball."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from cyto_tools.base.frame import PIECE_ROWS, Array
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.space import Box
from cyto_tools.space.state import tilt_in
from cyto_tools.space.vectors import norm, unit

PROPERTIES = "species:S:1:object:I:1:pos:R:3:aspherical_shape:R:3:orientation:R:4:direction:R:3:tension:R:1"
ROW = "%s %d" + " %.10g" * 3 + " %.7g" * 11 + "\n"


def write_xyz(stream: BinaryIO, snapshot: Snapshot, box: Box) -> None:
    """Append one frame."""
    filaments, motors, bodies = snapshot.filaments, snapshot.motors, snapshot.bodies
    owner = np.repeat(np.arange(len(filaments.id)), np.diff(filaments.first_point) - 1)
    first = np.arange(len(owner)) + owner
    ends = filaments.points[np.stack([first, first + 1], axis=1)]
    tension = 0.0 if filaments.tension is None else filaments.tension[first]
    names = _words("filament", filaments.type_names)[filaments.type[owner]]
    parts = [(names, _numbers(filaments.id[owner], ends, filaments.radius[owner], tension))]
    if motors is not None:
        radius = 0.5 * np.median(filaments.radius) if len(filaments.id) else 0.005
        names = _words("motor", motors.species_names)[motors.species]
        parts.append((names, _numbers(motors.id, motors.head_position, radius, np.nan_to_num(0.0 - motors.force))))
    if bodies is not None:
        # OVITO would draw a bare point, which has no radius, at a size of its own.
        balls = np.flatnonzero(bodies.point_radius > 0)
        owner = np.searchsorted(bodies.first_point, balls, side="right") - 1
        ends = bodies.points[np.stack([balls, balls], axis=1)]
        names = np.where(bodies.is_sphere[owner], "sphere", "solid")
        parts.append((names, _numbers(bodies.id[owner], ends, bodies.point_radius[balls], 0.0)))

    vectors = np.diag(np.subtract(box.high, box.low))
    vectors[1, 0] = tilt_in(snapshot.values)
    lattice = " ".join(f"{value:.12g}" for value in vectors.flat)
    origin = " ".join(f"{value:.12g}" for value in box.low)
    periodic = " ".join("T" if side else "F" for side in box.periodic)
    stream.write(f"{sum(len(names) for names, _ in parts)}\n".encode())
    stream.write(f'Lattice="{lattice}" Origin="{origin}" pbc="{periodic}" '.encode())
    stream.write(f"Properties={PROPERTIES} Time={snapshot.time:.15g}\n".encode())
    for names, numbers in parts:
        for start in range(0, len(names), PIECE_ROWS):
            rows = slice(start, start + PIECE_ROWS)
            fields = np.column_stack([names[rows].astype(object), numbers[rows].astype(object)])
            stream.write((ROW * len(fields) % tuple(fields.ravel())).encode())


def _words(prefix: str, names: Sequence[str]) -> Array:
    """Each name as one ASCII word, which OVITO neither garbles nor takes for a number or a chemical element."""
    plain = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)) for name in names)  # without accents
    words = [f"{prefix}:" + re.sub(r"[^A-Za-z0-9.+-]", "_", name) for name in plain]
    return np.array([f"{word}:{row}" if word in words[:row] else word for row, word in enumerate(words)], object)


def _numbers(ids: Array, ends: Array, radius: Array | float, tension: Array | float) -> Array:
    span = ends[:, 1] - ends[:, 0]
    length, direction = norm(span), unit(span)
    # The quaternion (x, y, z, w) that turns the z axis to the direction, by way of the direction's meridian.
    tilt = np.arctan2(np.hypot(direction[:, 0], direction[:, 1]), direction[:, 2])
    meridian = np.arctan2(direction[:, 1], direction[:, 0])
    turn = [-np.sin(meridian) * np.sin(tilt / 2), np.cos(meridian) * np.sin(tilt / 2), 0.0, np.cos(tilt / 2)]
    columns: list[Any] = [ids, *ends.mean(axis=1).T, radius, radius, length, *turn, *direction.T, tension]
    return np.stack(np.broadcast_arrays(*columns), axis=1)
